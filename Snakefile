from pathlib import Path

from pmlmc.stages.listing import STAGES


configfile: str(Path(workflow.basedir, "config", "config.yaml"))


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    localrule: True
    input:
        WIRING.targets("report"),


for stage in STAGES:

    rule:
        name:
            stage
        localrule: True
        input:
            WIRING.targets(stage),


include: "workflow/rules/eigenpairs.smk"
include: "workflow/rules/meshes.smk"
include: "workflow/rules/samples.smk"
include: "workflow/rules/estimates.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/files.smk"


onsuccess:
    RUN.print_results()


onerror:
    RUN.print_failures()
