TABLES = "results/{study}/tables/tables.json"
FIGURES = "results/{study}/figures/figures.json"
REPORT = "results/{study}/report.html"
OTHER_FILE = "results/{study}/{file}"
OTHER_FILES = [
    r"tables/.+\.(csv|tex)",
    r"figures/.+\.(png|pdf)",
    r"maps/.+\.(tif|geojson)",
    r"estimates/.+\.vtu",
    r"realisations/.+-sample[1-9]\d*\.vtu",
    r"provenance\.json",
]


rule write_tables:
    """Write all of a study's tables, as CSV and LaTeX. The JSON file holds them all."""
    input:
        estimates=INPUTS.estimates,
        realisations=INPUTS.realisation_rows,
        impact=INPUTS.cached("impacts"),
        timings=INPUTS.cached("timings"),
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        modflow_model=INPUTS.cached("modflow"),
        optimum=INPUTS.cached("optima"),
        plans=INPUTS.plans,
        next_round=INPUTS.next_round,
        chunks=INPUTS.chunks,
        marker=INPUTS.marker(TABLES),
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
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job(
            "tables",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            INPUTS.sources(wildcards, input),
            outputs.table_files,
        )


rule draw_figures:
    """Draw all of a study's figures, as PNG and PDF. The JSON file lists them."""
    input:
        tables=TABLES,
        estimates=INPUTS.estimates,
        realisations=INPUTS.realisations,
        impact=INPUTS.cached("impacts"),
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        modflow_model=INPUTS.cached("modflow"),
        optimum=INPUTS.cached("optima"),
        marker=INPUTS.marker(FIGURES),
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
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job(
            "figures",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            INPUTS.sources(wildcards, input),
            outputs.figure_files,
        )


rule write_report:
    """Write one page that holds every answer, table and figure."""
    input:
        tables=TABLES,
        figures=FIGURES,
        estimates=INPUTS.estimates,
        marker=INPUTS.marker(REPORT),
    output:
        report(REPORT, caption="../report/page.rst", category="{study}", subcategory="Report"),
    log:
        "results/{study}/logs/report.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job(
            "report",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            INPUTS.sources(wildcards, input),
            outputs.report_files,
        )


rule remake_file:
    """Make one table, figure or VTU file again, when it is asked for by its own name."""
    input:
        main_file=INPUTS.main_file,
        marker=INPUTS.marker(OTHER_FILE),
    output:
        update(OTHER_FILE),  # which is not removed first, since another job may be reading it
    log:
        "results/{study}/logs/{file}.log",
    wildcard_constraints:
        file="|".join(OTHER_FILES),
    localrule: True
    run:
        run_job("report", log, outputs.remake_file, STUDIES.of(wildcards), wildcards.file)
