EIGENPAIRS = "results/cache/eigenpairs/{key}.npz"


rule solve_eigenpairs:
    """Solve for the modes of ln k on the bounding box, once for all levels."""
    input:
        *INPUTS.of(EIGENPAIRS, INPUTS.for_nothing),
    output:
        EIGENPAIRS,
    log:
        "results/cache/logs/eigenpairs/{key}.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("eigenpairs", log, cached.solve_eigenpairs, STUDIES.of(wildcards))
