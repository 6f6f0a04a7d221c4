PLAN = "results/cache/plans/{key}/round{round}.npz"
ESTIMATE = "results/{study}/estimates/{estimate}.json"


checkpoint plan_round:
    """Decide which samples a run to a tolerance needs next."""
    input:
        *INPUTS.of(PLAN, INPUTS.for_plan),
    output:
        PLAN,
    log:
        "results/cache/logs/plans/{key}/round{round}.log",
    priority: 2
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job(
            "planning",
            log,
            cached.plan_round,
            STUDIES.of(wildcards),
            wildcards.key,
            wildcards.round,
        )


rule aggregate_estimate:
    """Merge the chunks into an estimate and its errors."""
    input:
        *INPUTS.of(ESTIMATE, INPUTS.for_estimate),
    output:
        ESTIMATE,
    log:
        "results/{study}/logs/estimate-{estimate}.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job(
            "estimates",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            outputs.estimate_files,
            wildcards.estimate,
        )
