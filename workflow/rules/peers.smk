BENCHMARKS = Path(workflow.basedir).parent / "benchmarks"


rule peers:
    """Optional: our operator and deal.II's in turns. See benchmarks/peers/dealii/README.md."""
    output:
        table=RESULTS / "tables/peers.csv",
        ratios=RESULTS / "peers.txt",
    log:
        RESULTS / "logs/peers.log",
    threads: workflow.cores
    shell:
        "{PYTHON:q} {BENCHMARKS:q}/compare_dealii.py --csv {output.table:q}"
        " > {output.ratios:q} 2> {log:q} && cat {output.ratios:q}"
