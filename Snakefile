from pmlmc.jobs.listing import BUNDLE, TARGETS


configfile: str(BUNDLE / "config" / "config.yaml")


# A module takes its rules from the installed package, which they must match, whatever its URL.
RULES = "workflow/rules" if config.get("main_workflow") else BUNDLE / "workflow" / "rules"


include: f"{RULES}/common.smk"


rule all:
    input:
        *INPUTS.of_target("report"),
    localrule: True


# Each of these targets stops after its stage. `pmlmc run` uses the last two for `--until`.
for target in [*TARGETS, "cached_meshes", "cached_samples"]:

    rule:
        name:
            target
        input:
            *INPUTS.of_target(target),
        localrule: True


include: f"{RULES}/studies.smk"
include: f"{RULES}/darcy.smk"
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
