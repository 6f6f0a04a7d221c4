rule remove_stale_results:
    """Remove every result that the study no longer gives. The marker is named by its key."""
    input:
        study=INPUTS.study,
    output:
        touch("results/{study}/.receipts/{version}.checked"),
    log:
        "results/cache/logs/studies/{study}/{version}.log",
    localrule: True
    run:
        run_job("starting", log, STUDIES.take_over, wildcards.study)


# In a module, the host's own rules may make a study and the files that it names.
if STUDIES.is_module:

    checkpoint find_study:
        """Wait for the study file, which says what other files there are to wait for."""
        input:
            INPUTS.study_files,
        output:
            # A folder has no checksum, so its new date always makes `read_study` follow.
            touch(directory("results/cache/studies/{study}.found")),
        localrule: True
        params:
            key=lambda wildcards: studies.content_key(STUDIES.paths[wildcards.study]),

    checkpoint read_study:
        """Check the study and its files, and freeze what they say for the later jobs."""
        input:
            INPUTS.found_study_files,
        output:
            "results/cache/studies/{study}.npz",
        log:
            "results/cache/logs/studies/{study}.log",
        localrule: True
        params:
            key=lambda wildcards: studies.content_key(STUDIES.paths[wildcards.study]),
        run:
            run_job("starting", log, studies.freeze_for_module, STUDIES.paths[wildcards.study])
