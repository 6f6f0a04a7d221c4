TABLES = "results/{study}/tables/tables.json"


rule write_tables:
    """All of a study's tables, as CSV and LaTeX."""
    input:
        WIRING.inputs(TABLES, WIRING.estimates_and_chunks),
    output:
        TABLES,
    log:
        "results/{study}/logs/tables.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: tables"
    shell:
        job("write_tables")
