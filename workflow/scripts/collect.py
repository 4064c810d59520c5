"""Joins the measurements of one study into its table, with one row per case.

python workflow/scripts/collect.py convergence.csv out.json
"""

import argparse
import json
from pathlib import Path

import pandas as pd
from atomic import replacing


def read_measured(path: Path) -> pd.DataFrame:
    """The rows of a table that were not skipped."""
    table = pd.read_csv(path)
    return table[table["skipped"].isna()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("measurements", type=Path, nargs="+")
    options = parser.parse_args()
    records = [json.loads(path.read_text()) for path in options.measurements]
    if len(studies := {record["study"] for record in records}) > 1:
        parser.error(f"A table holds one study, but these files are of {sorted(studies)}.")
    # As objects, counts stay integers beside the gaps that skipped cases leave.
    table = pd.DataFrame([row for record in records for row in record["rows"]], dtype=object)
    columns = [*table.columns.drop("skipped", errors="ignore"), "skipped"]
    with replacing(options.table) as draft:
        table.reindex(columns=columns).to_csv(draft, index=False)


if __name__ == "__main__":
    main()
