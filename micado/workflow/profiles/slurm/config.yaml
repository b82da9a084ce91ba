# Needs snakemake-executor-plugin-slurm. Add your site's account and partition below.
executor: slurm
jobs: 200
retries: 1
latency-wait: 60
rerun-incomplete: true
# A scan takes seconds, so send 50 to the queue as one job.
groups:
  scan: scans
group-components:
  scans: 50
cores: 4
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
