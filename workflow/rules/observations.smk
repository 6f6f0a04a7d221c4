OPTIMA = "results/cache/optima/{key}.npz"
IMPACT = "results/cache/impacts/{key}.npz"


rule find_optimum:
    """Fit the field to the observations, choose the first level, and refuse what does not fit."""
    input:
        *INPUTS.of(OPTIMA, INPUTS.for_optimum),
    output:
        OPTIMA,
    log:
        "results/cache/logs/optima/{key}.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("planning", log, cached.store_optima, STUDIES.of(wildcards))


rule measure_impact:
    """Sample without and with the observations, for the report to show what they change."""
    input:
        *INPUTS.of(IMPACT, INPUTS.for_samples),
    output:
        IMPACT,
    log:
        "results/cache/logs/impacts/{key}.log",
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("samples", log, cached.store_impact, STUDIES.of(wildcards))
