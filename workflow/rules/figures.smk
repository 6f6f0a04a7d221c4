FIGURES = "results/{study}/figures/figures.json"


rule draw_figures:
    """All of a study's figures, as PNG and PDF."""
    input:
        WIRING.inputs(FIGURES, WIRING.tables_and_fields),
    output:
        FIGURES,
    log:
        "results/{study}/logs/figures.log",
    localrule: True
    threads: RESOURCES.drawing_cores
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: figures"
    shell:
        job("draw_figures")
