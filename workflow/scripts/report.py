"""Judges the paper's claims, and writes tables/claims.csv and one self-contained report.html.

python workflow/scripts/report.py results results/measurements/*.json
"""

import argparse
import base64
import json
from pathlib import Path
from typing import Any

import configuration
import jinja2
import pandas as pd
import yaml
from atomic import replacing
from claims import CLAIMS, judge
from collect import read_measured

Record = dict[str, Any]


def section(results: Path, study: str, records: list[Record]) -> dict[str, Any]:
    """What the page shows of one study."""
    jobs, paper = [record["job"] for record in records], configuration.paper()
    rows = [row for record in records for row in record["rows"]]
    spreads = [(r["seconds_max"] - r["seconds_min"]) / r["seconds"] for r in rows if "seconds" in r]
    cases = [job["cases"] for job in jobs]
    paper_cases = [job["cases"] for job in configuration.jobs(paper, study)]
    return {
        "image": base64.b64encode((results / f"figures/{study}.png").read_bytes()).decode(),
        "ranks": sorted({count for record in records for count in record["ranks"]}),
        "wall_seconds": sum(record["wall_seconds"] for record in records),
        "spread": pd.Series(spreads).median() if spreads else None,
        "settings": yaml.safe_dump(jobs, default_flow_style=None, sort_keys=False),
        "full_size": all(case in cases for case in paper_cases),
        "skipped": [row for row in rows if "skipped" in row],
    }


def machine_facts(records: list[Record]) -> dict[str, list[str]]:
    """Each fact has several values if a run was resumed on another machine or commit."""
    facts = pd.DataFrame(record["machine"] | {"Measured on": record["date"]} for record in records)
    return {name: list(facts[name].unique()) for name in facts.columns}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder that holds tables/ and figures/")
    parser.add_argument("measurements", type=Path, nargs="+")
    options = parser.parse_args()
    results, records = options.results, [json.loads(p.read_text()) for p in options.measurements]
    sections = {
        study: section(results, study, [r for r in records if r["study"] == study])
        for study in dict.fromkeys(record["study"] for record in records)
    }
    tables = {study: read_measured(results / f"tables/{study}.csv") for study in sections}
    claims = [judge(claim, tables.get(claim.study)) for claim in CLAIMS]

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("report.html.jinja").render(
        sections=sections, claims=claims, machine=machine_facts(records)
    )
    with replacing(results / "tables/claims.csv") as draft:
        columns = ["claim", "paper", "criterion", "ours", "verdict", "reason"]
        pd.DataFrame(claims)[columns].to_csv(draft, index=False)
    with replacing(results / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
