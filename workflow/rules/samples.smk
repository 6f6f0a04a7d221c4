CHUNK = "results/cache/samples/{key}/{chunk}.npz"
REALISATION = "results/{study}/realisations/level{level}-sample0.vtu"


rule sample_chunk:
    """Solve a run of samples and keep their moments. The only rule that a cluster is given."""
    input:
        RUN.inputs(CHUNK, WIRING.for_chunk),
    output:
        CHUNK,
    log:
        "results/cache/logs/samples/{key}/{chunk}.log",
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: samples {wildcards.chunk}"
    shell:
        job("sample_chunk {wildcards.key} {wildcards.chunk}")


rule draw_realisations:
    """Single samples to look at."""
    input:
        RUN.inputs(REALISATION, WIRING.for_realisations),
    output:
        REALISATION,
    log:
        "results/{study}/logs/realisations-level{level}.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: realisations"
    shell:
        job("draw_realisations")
