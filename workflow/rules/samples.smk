REALISATION = "results/{study}/realisations/level{level}-sample0.vtu"


rule sample_chunk:
    """Solve chunks into results/cache/samples/KEY. The only rule that a cluster is given.

    Its output is a marker, since Snakemake may delete an output that another job has finished.
    """
    input:
        WIRING.eigenpairs_and_meshes,
    output:
        "results/cache/jobs/{mode}-{run}/{key}/{chunks}.done",
    log:
        "results/cache/logs/samples/{key}/{chunks}-{mode}-{run}.log",
    wildcard_constraints:
        mode="new|again",
        run=r"[0-9a-f]+",
        chunks=r"batch\d+|[^/]+/\d+-\d+",
    threads: RESOURCES.sampling_cores
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
        chunks=WIRING.chunk_names,
    message:
        "{params.study}: samples {params.chunks}"
    shell:
        job("sample_chunk {wildcards.key} {output} {wildcards.mode} {params.chunks}")


rule draw_realisations:
    """Single samples to look at."""
    input:
        WIRING.inputs(REALISATION, WIRING.eigenpairs_and_mesh),
    output:
        REALISATION,
    log:
        "results/{study}/logs/realisations-level{level}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: realisations"
    shell:
        job("draw_realisations")
