EIGENPAIRS = "results/cache/eigenpairs/{key}.npz"


rule solve_eigenpairs:
    """The modes of ln k on the bounding box, once for all levels."""
    output:
        EIGENPAIRS,
    log:
        "results/cache/logs/eigenpairs/{key}.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: eigenpairs"
    shell:
        job("solve_eigenpairs")
