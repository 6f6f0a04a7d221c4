from pathlib import Path

from pmlmc.jobs.listing import STAGES


configfile: str(Path(workflow.basedir, "config", "config.yaml"))


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        WIRING.targets("report"),
    localrule: True


for stage in STAGES:

    rule:
        name:
            stage
        input:
            WIRING.targets(stage),
        localrule: True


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
