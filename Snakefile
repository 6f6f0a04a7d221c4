from pmlmc.jobs.listing import BUNDLE, STAGES


configfile: str(BUNDLE / "config" / "config.yaml")


# A module takes its rules from the installed package, which they must match, whatever its URL.
RULES = "workflow/rules" if config.get("main_workflow") else BUNDLE / "workflow" / "rules"


include: f"{RULES}/common.smk"


rule all:
    input:
        *INPUTS.of_stage("report"),
    localrule: True


# Each of these targets stops after its stage. `pmlmc run` uses the last two for `--until`.
for stage in [*STAGES, "cached_meshes", "cached_samples"]:

    rule:
        name:
            stage
        input:
            *INPUTS.of_stage(stage),
        localrule: True


include: f"{RULES}/studies.smk"
include: f"{RULES}/eigenpairs.smk"
include: f"{RULES}/meshes.smk"
include: f"{RULES}/modflow.smk"
include: f"{RULES}/observations.smk"
include: f"{RULES}/samples.smk"
include: f"{RULES}/estimates.smk"
include: f"{RULES}/results.smk"


onstart:
    RUN.begin()


onsuccess:
    RUN.end(succeeded=True)


onerror:
    RUN.end(succeeded=False)
