# This machine: a job on each core. Snakemake finds this profile by its place.
cores: all
retries: 1
rerun-incomplete: true
