CHUNK = "results/cache/samples/{key}/{chunk}.npz"
TIMINGS = "results/cache/timings/{key}.npz"
REALISATION = "results/{study}/realisations/level{level}-sample0.vtu"


rule sample_chunk:
    """Solve a run of samples on one level, and keep their moments."""
    input:
        *INPUTS.of(CHUNK, INPUTS.for_samples),
    output:
        CHUNK,
    log:
        "results/cache/logs/samples/{key}/{chunk}.log",
    wildcard_constraints:
        chunk=r"[^/]+/\d+-\d+",
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    message:
        "samples {wildcards.chunk}"
    run:
        run_job("samples", log, cached.sample_chunk, STUDIES.of(wildcards), wildcards.chunk)


rule time_corrections:
    """Time MLMC's and PMLMC's correction steps in turn, for the paper's comparison."""
    input:
        *INPUTS.of(TIMINGS, INPUTS.for_samples),
    output:
        TIMINGS,
    log:
        "results/cache/logs/timings/{key}.log",
    priority: 1
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("samples", log, cached.time_corrections, STUDIES.of(wildcards))


rule draw_realisations:
    """Solve single samples to look at."""
    input:
        *INPUTS.of(REALISATION, INPUTS.for_samples),
    output:
        REALISATION,
    log:
        "results/{study}/logs/realisations-level{level}.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("estimates", log, outputs.write, STUDIES.of(wildcards), outputs.realisation_files)
