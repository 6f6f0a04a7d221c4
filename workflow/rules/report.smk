REPORT = "results/{study}/report.html"


rule write_report:
    """One page that holds it all."""
    input:
        RUN.inputs(REPORT, WIRING.for_report),
    output:
        REPORT,
    log:
        "results/{study}/logs/report.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: report"
    shell:
        job("write_report")
