FIGURES = "results/{study}/figures/figures.json"


rule draw_figures:
    """All of a study's figures, as PNG and PDF."""
    input:
        RUN.inputs(FIGURES, WIRING.for_figures),
    output:
        FIGURES,
    log:
        "results/{study}/logs/figures.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: figures"
    shell:
        job("draw_figures")
