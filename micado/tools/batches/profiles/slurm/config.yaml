# Needs snakemake-executor-plugin-slurm. Add your site's account and partition below.
executor: slurm
jobs: 200
retries: 1
keep-going: true
latency-wait: 60
rerun-incomplete: true
# With the plugin's own choice, sacct, it waits for ever on a cluster that keeps no accounts.
slurm-status-command: squeue
# A scan on one graph takes seconds, so send up to 50 of a cohort to the queue as one job.
groups:
  scan: scans
  scan_group: scans
cores: 4
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
