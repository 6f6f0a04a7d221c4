from pmlmc.jobs.listing import BUNDLE, STAGES


configfile: str(BUNDLE / "config" / "config.yaml")


include: "workflow/rules/common.smk"


rule all:
    input:
        *INPUTS.of_stage("report"),
    localrule: True


# Each of these targets stops after its stage. `pmlmc run` uses the last three for `--until` and
# for single files.
for stage in [*STAGES, "cached_meshes", "cached_samples", "current_results"]:

    rule:
        name:
            stage
        input:
            *INPUTS.of_stage(stage),
        localrule: True


include: "workflow/rules/studies.smk"
include: "workflow/rules/eigenpairs.smk"
include: "workflow/rules/meshes.smk"
include: "workflow/rules/samples.smk"
include: "workflow/rules/estimates.smk"
include: "workflow/rules/results.smk"


onstart:
    RUN.begin()


onsuccess:
    RUN.end(succeeded=True)


onerror:
    RUN.end(succeeded=False)
