# `adductspec run --profile slurm`. Memory, time and the grouping of rules come from the workflow.
executor: slurm
jobs: 100
latency-wait: 60 # seconds for a node's files to show on a shared disk

# `sacct` waits forever on a cluster without accounting. `squeue` forgets a job after MinJobAge, and the
# plugin returns to `sacct` if that is under three of these intervals, which is its longest pause.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 60

# Otherwise the submitting shell expands a `$` in a path.
slurm-pass-command-as-script: true

# No `retries`: Snakemake would resubmit refused inputs too. `adductspec run` retries only the others.

# In a copy of this file:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
