REALISATION = "results/{study}/realisations/level{level}-sample0.vtu"


rule sample_chunk:
    """Solve a run of samples on one level, and keep their moments."""
    input:
        eigenpairs=INPUTS.eigenpairs,
        meshes=INPUTS.meshes,
        modflow_model=INPUTS.modflow_model,
        optimum=INPUTS.optimum,
    output:
        "results/cache/samples/{key}/{chunk}.npz",
    log:
        "results/cache/logs/samples/{key}/{chunk}.log",
    wildcard_constraints:
        chunk=r"[^/]+/\d+-\d+",
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    message:
        "samples {wildcards.chunk}"
    run:
        run_job("samples", log, cached.sample_chunk, STUDIES.of(wildcards), wildcards.chunk)


rule time_corrections:
    """Time MLMC's and PMLMC's correction steps in turn, for the paper's comparison."""
    input:
        eigenpairs=INPUTS.eigenpairs,
        meshes=INPUTS.meshes,
        modflow_model=INPUTS.modflow_model,
        optimum=INPUTS.optimum,
    output:
        "results/cache/timings/{key}.npz",
    log:
        "results/cache/logs/timings/{key}.log",
    priority: 1
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job("samples", log, cached.time_corrections, STUDIES.of(wildcards))


rule draw_realisations:
    """Solve single samples to look at."""
    input:
        eigenpairs=INPUTS.eigenpairs,
        meshes=INPUTS.meshes,
        modflow_model=INPUTS.modflow_model,
        optimum=INPUTS.optimum,
        marker=INPUTS.marker(REALISATION),
    output:
        REALISATION,
    log:
        "results/{study}/logs/realisations-level{level}.log",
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
            outputs.realisation_files,
        )
