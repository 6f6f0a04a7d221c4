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
        lambda wildcards: f"results/{wildcards.study}/{owner_of(wildcards.file).main}",
    output:
        "results/{study}/{file}",
    log:
        "results/{study}/logs/{file}.log",
    wildcard_constraints:
        file="|".join(OTHER_FILES),
    localrule: True
    params:
        study=WIRING.study_name,
        job=lambda wildcards: owner_of(wildcards.file).job,
    shell:
        job("{params.job:q}")
