rule find_optimum:
    """Fit the field to the observations, choose the first level, and refuse what does not fit."""
    input:
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        modflow_model=INPUTS.cached("modflow"),
    output:
        "results/cache/optima/{key}.npz",
    log:
        "results/cache/logs/optima/{key}.log",
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.unmeasured_minutes,
    run:
        run_job("planning", log, cached.store_optima, STUDIES.of(wildcards))


rule measure_impact:
    """Sample without and with the observations, for the report to show what they change."""
    input:
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        modflow_model=INPUTS.cached("modflow"),
        optimum=INPUTS.cached("optima"),
    output:
        "results/cache/impacts/{key}.npz",
    log:
        "results/cache/logs/impacts/{key}.log",
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.unmeasured_minutes,
    run:
        run_job("samples", log, cached.store_impact, STUDIES.of(wildcards))
