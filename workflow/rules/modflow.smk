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
