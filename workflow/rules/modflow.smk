MODFLOW = "results/cache/modflow/{key}/model.npz"


rule prepare_modflow:
    """Read a MODFLOW 6 model and run it unchanged, for all that its samples need."""
    input:
        *INPUTS.of(MODFLOW, INPUTS.for_nothing),
    output:
        MODFLOW,
    log:
        "results/cache/logs/modflow/{key}/model.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("preparing", log, store_modflow, STUDIES.of(wildcards))
