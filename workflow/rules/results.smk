TABLES = "results/{study}/tables/tables.json"
FIGURES = "results/{study}/figures/figures.json"
REPORT = "results/{study}/report.html"
OTHER_FILE = "results/{study}/{file}"
OTHER_FILES = [
    r"tables/.+\.(csv|tex)",
    r"figures/.+\.(png|pdf)",
    r"maps/.+\.tif",
    r"estimates/.+\.vtu",
    r"realisations/.+-sample[1-9]\d*\.vtu",
    r"provenance\.json",
]


rule write_tables:
    """Write all of a study's tables, as CSV and LaTeX. The JSON file holds them all."""
    input:
        *INPUTS.of(TABLES, INPUTS.for_tables),
    output:
        TABLES,
        report(
            directory("results/{study}/.report/tables"),
            patterns=["{name}.csv"],
            caption="../report/table.rst",
            category="{study}",
            subcategory="Tables",
            labels={"table": "{name}"},
        ),
    log:
        "results/{study}/logs/tables.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("tables", log, outputs.write, STUDIES.of(wildcards), outputs.table_files)


rule draw_figures:
    """Draw all of a study's figures, as PNG and PDF. The JSON file lists them."""
    input:
        *INPUTS.of(FIGURES, INPUTS.for_figures),
    output:
        FIGURES,
        report(
            directory("results/{study}/.report/figures"),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{study}",
            subcategory="Figures",
            labels={"figure": "{name}"},
        ),
    log:
        "results/{study}/logs/figures.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("figures", log, outputs.write, STUDIES.of(wildcards), outputs.figure_files)


rule write_report:
    """Write one page that holds every answer, table and figure."""
    input:
        *INPUTS.of(REPORT, INPUTS.for_report),
    output:
        report(REPORT, caption="../report/page.rst", category="{study}", subcategory="Report"),
    log:
        "results/{study}/logs/report.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("report", log, outputs.write, STUDIES.of(wildcards), outputs.report_files)


rule remake_file:
    """Make one table, figure or VTU file again, when it is asked for by its own name."""
    input:
        *INPUTS.of(OTHER_FILE, INPUTS.for_other_file),
    output:
        update(OTHER_FILE),  # which is not removed first, since another job may be reading it
    log:
        "results/{study}/logs/{file}.log",
    wildcard_constraints:
        file="|".join(OTHER_FILES),
    localrule: True
    run:
        run_job("report", log, outputs.remake_file, STUDIES.of(wildcards), wildcards.file)
