from pathlib import Path

from pmlmc.jobs.warm import SERVER

BUNDLE = Path(str(workflow.current_basedir))

# First of all, so that it loads while the rest does. It writes no results.
if workflow.is_main_process and not workflow.output_settings.dryrun:
    SERVER.start()


configfile: str(BUNDLE / "config" / "config.yaml")


include: "workflow/rules/common.smk"


rule all:
    input:
        *WIRING.stage("report"),
    localrule: True


for stage in STAGES:

    rule:
        name:
            stage
        input:
            *WIRING.stage(stage),
        localrule: True


include: "workflow/rules/eigenpairs.smk"
include: "workflow/rules/meshes.smk"
include: "workflow/rules/samples.smk"
include: "workflow/rules/estimates.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/files.smk"
