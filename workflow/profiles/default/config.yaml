# Paths carry the provenance, so Snakemake's own records, which no clone has, trigger nothing.
rerun-triggers: [mtime]
rerun-incomplete: true
show-failed-logs: true
# Each job takes one core, and the default scheduler starts an ILP solver for each round.
scheduler: greedy
