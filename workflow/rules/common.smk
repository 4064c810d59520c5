import json
import shlex
import sys
from pathlib import Path

RESULTS = Path(config["results"])
STUDIES = ["convergence", "single_ball"]
SCRIPTS = Path(workflow.basedir) / "scripts"
PYTHON = shlex.quote(sys.executable)


wildcard_constraints:
    study="|".join(STUDIES),
