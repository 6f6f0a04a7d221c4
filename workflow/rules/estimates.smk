ESTIMATE = "results/{study}/estimates/{estimate}.json"


checkpoint plan_round:
    """Decide which samples a run to a tolerance needs next."""
    input:
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        modflow_model=INPUTS.cached("modflow"),
        optimum=INPUTS.cached("optima"),
        last_plan=INPUTS.plans,
        chunks=INPUTS.chunks,
    output:
        "results/cache/plans/{key}/round{round}.npz",
    log:
        "results/cache/logs/plans/{key}/round{round}.log",
    priority: 2
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job(
            "planning",
            log,
            cached.plan_round,
            STUDIES.of(wildcards),
            wildcards.key,
            wildcards.round,
            INPUTS.sources(wildcards, input),
        )


rule aggregate_estimate:
    """Merge the chunks into an estimate and its errors."""
    input:
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        modflow_model=INPUTS.cached("modflow"),
        optimum=INPUTS.cached("optima"),
        plans=INPUTS.plans,
        next_round=INPUTS.next_round,
        chunks=INPUTS.chunks,
        marker=INPUTS.marker(ESTIMATE),
    output:
        ESTIMATE,
    log:
        "results/{study}/logs/estimate-{estimate}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job(
            "estimates",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            INPUTS.sources(wildcards, input),
            outputs.estimate_files,
            wildcards.estimate,
        )


rule cache_estimate:
    """Gather the samples of one estimate, which `pmlmc.estimate` then reads from the cache."""
    input:
        optimum=INPUTS.cached("optima"),
        plans=INPUTS.plans,
        next_round=INPUTS.next_round,
        chunks=INPUTS.chunks,
    output:
        touch("results/cache/requests/{study}/{estimate}.cached"),
    localrule: True
