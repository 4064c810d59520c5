# Snakemake reads this by itself. A killed run resumes without further flags.
rerun-incomplete: true
nolock: true  # rules/common.smk takes a lock that cannot go stale.
show-failed-logs: true
scheduler: greedy
