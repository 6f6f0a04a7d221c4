OTHER_FILE = "results/{study}/{file}"
OTHER_FILES = [
    r"tables/.+\.(csv|tex)",
    r"figures/.+\.(png|pdf)",
    r"estimates/.+\.vtu",
    r"realisations/.+-sample[1-9]\d*\.vtu",
    r"provenance\.json",
]


rule remake_file:
    """Any other file by name: the job that writes it runs again."""
    input:
        WIRING.inputs(OTHER_FILE, WIRING.main_file),
    output:
        OTHER_FILE,
    log:
        "results/{study}/logs/{file}.log",
    wildcard_constraints:
        file="|".join(OTHER_FILES),
    localrule: True
    params:
        study=WIRING.study,
        job=lambda wildcards: owner_of(wildcards.file).job,
    shell:
        job("{params.job:q}")
