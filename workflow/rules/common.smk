import fcntl
import json
import os
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

SCRIPTS = Path(workflow.basedir) / "scripts"
sys.path.insert(0, str(SCRIPTS))

import configuration

try:
    SETTINGS = configuration.resolve(config)
except configuration.ConfigError as error:
    raise WorkflowError(str(error)) from None

PYTHON = sys.executable
RESULTS = Path(SETTINGS["results"])
STUDIES = SETTINGS["studies"]
# A measurement's file is named after its settings, so it never stands in for other settings.
JOBS = {
    study: {configuration.digest(job): job for job in configuration.jobs(SETTINGS, study)}
    for study in STUDIES
}


wildcard_constraints:
    study="|".join(STUDIES),
    job="[0-9a-f]+",


def measurements_of(study):
    return [RESULTS / f"measurements/{study}.{job}.json" for job in JOBS[study]]


def lock_results():
    """Unlike Snakemake's own lock, this one ends with its process, so a killed run resumes."""
    RESULTS.mkdir(parents=True, exist_ok=True)
    try:
        fcntl.flock(os.open(RESULTS, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise WorkflowError(f"Another run is writing to {RESULTS}. Wait for it to end.") from None
    except OSError as error:
        logger.warning(f"Cannot lock {RESULTS} ({error}). Start no other run in it.")
