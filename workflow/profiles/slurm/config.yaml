# pip install snakemake-executor-plugin-slurm
# snakemake --profile workflow/profiles/slurm
#
# Each measurement gets one node to itself. Tables, figures and the report are made where
# Snakemake runs. Set `cores` to a node's physical cores, and add your partition and account.
executor: slurm
jobs: 8
cores: 32
latency-wait: 60
default-resources:
  # slurm_partition: compute
  # slurm_account: my-project
  runtime: 60
  mem_mb: 64000
  nodes: 1
  slurm_extra: "'--exclusive'"
