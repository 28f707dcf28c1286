# The study, from a map to results. docs/architecture.md explains the keyed paths.


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        PUBLISHED,


include: "workflow/rules/scene.smk"
include: "workflow/rules/solves.smk"
include: "workflow/rules/results.smk"
