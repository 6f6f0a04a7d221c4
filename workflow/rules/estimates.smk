PLAN = "results/cache/plans/{key}/round{round}.npz"
ESTIMATE = "results/{study}/estimates/{estimate}.json"


checkpoint plan_round:
    """Decide what a run to a tolerance needs next. On one machine, solve that too, to the end."""
    input:
        WIRING.inputs(PLAN, WIRING.last_plan_and_its_chunks),
    output:
        PLAN,
    log:
        "results/cache/logs/plans/{key}/round{round}.log",
    localrule: True
    threads: RESOURCES.sampling_cores
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
        to_finish=WIRING.goals_to_finish,
    message:
        "{params.study}: round {wildcards.round} towards a tolerance"
    shell:
        job("plan_round {wildcards.key} {wildcards.round} {params.to_finish}")


rule aggregate_estimate:
    """Merge the chunks into a mean and its errors."""
    input:
        WIRING.inputs(ESTIMATE, WIRING.chunks_of_estimate),
    output:
        ESTIMATE,
    log:
        "results/{study}/logs/estimate-{estimate}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: estimate {wildcards.estimate}"
    shell:
        job("aggregate_estimate {wildcards.estimate:q}")
