rule solve_eigenpairs:
    """Solve for the modes of ln k on the bounding box, once for all levels."""
    input:
        key=INPUTS.known_key,
    output:
        "results/cache/eigenpairs/{key}.npz",
    log:
        "results/cache/logs/eigenpairs/{key}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job("eigenpairs", log, cached.solve_eigenpairs, STUDIES.of(wildcards))
