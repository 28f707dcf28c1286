# Paths carry the provenance, so Snakemake's own records, which no clone has, trigger nothing.
rerun-triggers: [mtime]
rerun-incomplete: true
show-failed-logs: true
# Jobs are all of one size, and the default scheduler starts an ILP solver for each round.
scheduler: greedy
