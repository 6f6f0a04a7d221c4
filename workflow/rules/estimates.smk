PLAN = "results/cache/plans/{key}/round{round}.npz"
ESTIMATE = "results/{study}/estimates/{estimate}.json"


checkpoint plan_round:
    """Decide what a run to a tolerance needs next."""
    input:
        RUN.inputs(PLAN, WIRING.for_plan),
    output:
        PLAN,
    log:
        "results/cache/logs/plans/{key}/round{round}.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: round {wildcards.round} towards a tolerance"
    shell:
        job("plan_round {wildcards.key} {wildcards.round}")


rule aggregate_estimate:
    """Merge the chunks into a mean and its errors."""
    input:
        RUN.inputs(ESTIMATE, WIRING.for_estimate),
    output:
        ESTIMATE,
    log:
        "results/{study}/logs/estimate-{estimate}.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: estimate {wildcards.estimate}"
    shell:
        job("aggregate_estimate {wildcards.estimate:q}")
