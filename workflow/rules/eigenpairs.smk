EIGENPAIRS = "results/cache/eigenpairs/{key}.npz"


rule solve_eigenpairs:
    """The modes of ln k on the bounding box, once for all levels."""
    output:
        EIGENPAIRS,
    log:
        "results/cache/logs/eigenpairs/{key}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: eigenpairs"
    shell:
        job("solve_eigenpairs")
