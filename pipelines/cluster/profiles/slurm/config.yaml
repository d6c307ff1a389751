# A Slurm cluster whose nodes share the working folder, and ddsopf itself.
executor: slurm
jobs: 200
retries: 2
rerun-incomplete: true
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 120
