TABLES = "results/{study}/tables/tables.json"


rule write_tables:
    """All of a study's tables, as CSV and LaTeX."""
    input:
        RUN.inputs(TABLES, WIRING.for_tables),
    output:
        TABLES,
    log:
        "results/{study}/logs/tables.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: tables"
    shell:
        job("write_tables")
