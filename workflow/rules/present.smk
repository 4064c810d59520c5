localrules:
    plot,
    report,


rule plot:
    input:
        table=RESULTS / "tables/{study}.csv",
        code=sorted(SCRIPTS.glob("figures/*.py")),
    output:
        multiext(str(RESULTS / "figures/{study}"), ".png", ".pdf"),
    log:
        RESULTS / "logs/{study}.plot.log",
    shell:
        "{PYTHON:q} {SCRIPTS:q}/plot.py {wildcards.study} {input.table:q} {output:q} > {log:q} 2>&1"


rule report:
    input:
        tables=[RESULTS / f"tables/{study}.csv" for study in STUDIES],
        figures=[RESULTS / f"figures/{study}.png" for study in STUDIES],
        measurements=[path for study in STUDIES for path in measurements_of(study)],
        code=[SCRIPTS / "report.html.jinja", *sorted(SCRIPTS.glob("claims/*.py"))],
    output:
        RESULTS / "report.html",
        RESULTS / "tables/claims.csv",
    log:
        RESULTS / "logs/report.log",
    shell:
        "{PYTHON:q} {SCRIPTS:q}/report.py {RESULTS:q} {input.measurements:q} > {log:q} 2>&1"
