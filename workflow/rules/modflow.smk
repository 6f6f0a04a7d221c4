REALISATION_ROW = "results/{study}/realisations/sample{sample}/realisation.json"


rule prepare_modflow:
    """Read a MODFLOW 6 model and run it unchanged, for all that its samples need."""
    input:
        key=INPUTS.known_key,
    output:
        "results/cache/modflow/{key}/model.npz",
    log:
        "results/cache/logs/modflow/{key}/model.log",
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.unmeasured_minutes,
    run:
        run_job("preparing", log, STUDIES.of(wildcards).problem.store_stage, 0)


rule prepare_scenario:
    """Do the same for the model with a scenario's changes."""
    input:
        key=INPUTS.known_key,
    output:
        "results/cache/modflow/{key}/scenario.npz",
    log:
        "results/cache/logs/modflow/{key}/scenario.log",
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.unmeasured_minutes,
    run:
        run_job("preparing", log, cached.store_further_stage, STUDIES.of(wildcards), wildcards.key)


rule write_realisation:
    """Run MODFLOW on one sample, and write a folder in which it runs again."""
    input:
        modflow_model=INPUTS.cached("modflow"),
        optimum=INPUTS.cached("optima"),
        marker=INPUTS.marker(REALISATION_ROW),
    output:
        REALISATION_ROW,
    log:
        "results/{study}/logs/realisation-{sample}.log",
    wildcard_constraints:
        sample=r"\d+",
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.unmeasured_minutes,
    run:
        run_job(
            "estimates",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            INPUTS.sources(wildcards, input),
            outputs.realisation_folder,
            wildcards.sample,
        )
