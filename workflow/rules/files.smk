rule remake_file:
    """Any other file by name: the job that writes it runs again."""
    input:
        lambda wildcards: f"results/{wildcards.study}/{owner_of(wildcards.file).main}",
    output:
        "results/{study}/{file}",
    log:
        "results/{study}/logs/{file}.log",
    wildcard_constraints:
        file=r"tables/.+\.(csv|tex)|figures/.+\.(png|pdf)|estimates/.+\.vtu|realisations/.+-sample[1-9]\d*\.vtu|provenance\.json",
    localrule: True
    params:
        study=WIRING.study_name,
        job=lambda wildcards: owner_of(wildcards.file).job,
    shell:
        job("{params.job:q}")
