rule measure:
    output:
        RESULTS / "tables/{study}.csv",
    log:
        RESULTS / "logs/{study}.log",
    threads: workflow.cores  # Timings run alone.
    params:
        settings=lambda wildcards: json.dumps(config[wildcards.study]),
    shell:
        "{PYTHON} {SCRIPTS:q}/measure.py {wildcards.study} {params.settings:q} {output:q} 2> {log:q}"


rule plot:
    input:
        RESULTS / "tables/{study}.csv",
    output:
        multiext(str(RESULTS / "figures/{study}"), ".png", ".pdf"),
    log:
        RESULTS / "logs/{study}.plot.log",
    shell:
        "{PYTHON} {SCRIPTS:q}/plot.py {wildcards.study} {input:q} {output:q} 2> {log:q}"
