# snakemake --workflow-profile slurm. docs/cluster.md says how to name an account and a partition.
executor: slurm
jobs: 200
# Files written on one node take a while to show on another.
latency-wait: 60
slurm-init-seconds-before-status-checks: 10

# As in the default profile, which this one replaces.
rerun-triggers: [mtime]
rerun-incomplete: true
show-failed-logs: true
scheduler: greedy
