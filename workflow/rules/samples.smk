rule sample_chunk:
    """Solve a run of samples on one level, and keep their moments."""
    input:
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        modflow_model=INPUTS.cached("modflow"),
        optimum=INPUTS.cached("optima"),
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
