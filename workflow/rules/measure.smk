localrules:
    collect,


rule measure:
    """One group of a study's cases."""
    output:
        RESULTS / "measurements/{study}.{job}.json",
    log:
        RESULTS / "logs/{study}.{job}.log",
    threads: workflow.cores  # Timings run alone.
    params:
        job=lambda wildcards: json.dumps(JOBS[wildcards.study][wildcards.job]),
    shell:
        "{PYTHON:q} {SCRIPTS:q}/measure.py {wildcards.study} {output:q}"
        " --job {params.job:q} --cores {threads} > {log:q} 2>&1"


rule collect:
    input:
        lambda wildcards: measurements_of(wildcards.study),
    output:
        RESULTS / "tables/{study}.csv",
    log:
        RESULTS / "logs/{study}.collect.log",
    shell:
        "{PYTHON:q} {SCRIPTS:q}/collect.py {output:q} {input:q} > {log:q} 2>&1"
