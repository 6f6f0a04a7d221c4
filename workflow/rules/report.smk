REPORT = "results/{study}/report.html"


rule write_report:
    """One page that holds it all."""
    input:
        WIRING.inputs(REPORT, WIRING.tables_and_figures),
    output:
        REPORT,
    log:
        "results/{study}/logs/report.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: report"
    shell:
        job("write_report")
