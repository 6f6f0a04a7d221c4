"""`pmlmc run`: the workflow, from any folder."""

import gc
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise, takewhile
from pathlib import Path

from pmlmc.jobs.listing import BUNDLE, DEFAULT_STUDY, STAGES, study_path
from pmlmc.jobs.warm import SERVER

_SETS_CORES = "--cores", "-c", "--jobs", "-j", "--profile"
_TAKES_A_FILE = "--configfile", "--profile", "--workflow-profile"
# What Snakemake says on every run, before the log is open.
_CHATTER = re.compile("Assuming unrestricted shared filesystem|Config file .* is extended by")


def main(words: list[str]) -> None:
    leading = list(takewhile(lambda word: not word.startswith("-"), words))
    options = [_with_bundled_profile(*pair) for pair in pairwise(["", *words[len(leading) :]])]
    # A study may also come last, as in `pmlmc run --cores 4 study.yaml`.
    while options and _is_study_file(options[-1]) and not _gives(options[-2:-1], *_TAKES_A_FILE):
        leading.append(options.pop())
    targets = [word for word in leading if word in STAGES or _is_result(word)]
    given = [word for word in leading if word not in targets] or [DEFAULT_STUDY]
    paths = [str(study_path(word).absolute()) for word in given]
    studies = f"studies={json.dumps(paths, ensure_ascii=False)}"

    if not _gives(options, *_SETS_CORES):
        options += ["--cores", "all"]
    configs = [index for index, option in enumerate(options) if option in ("--config", "-C")]
    if configs:
        options.insert(configs[-1] + 1, studies)
    else:
        options += ["--config", studies]
    # Reading a workflow profile makes Snakemake parse its options twice, in a quarter of a second.
    if not _gives(options, "--workflow-profile") and not Path("profiles/default").exists():
        options = ["--workflow-profile", "none", "--scheduler", "greedy", *options]
    is_verbose = "--verbose" in options
    if is_verbose:
        options.remove("--verbose")  # a second one reaches Snakemake
    if not {"-n", "--dry-run", "--dryrun"}.intersection(options):
        SERVER.start()
        SERVER.preload(_slow_libraries(paths, has_figures=not targets))
    _snakemake([*targets, "--snakefile", str(BUNDLE / "Snakefile"), *options], is_verbose)


def _snakemake(arguments: list[str], is_verbose: bool) -> None:
    """In this process, so that whatever ends the one ends the other."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin as it loads
    gc.disable()
    # These take a second or two, which the server uses to load too.
    import snakemake.cli
    import snakemake.logging

    from pmlmc.cli.display import display
    from pmlmc.jobs.run import Run

    gc.freeze()
    gc.enable()
    if not is_verbose:
        Run.display = display
        snakemake.logging.logger.addFilter(lambda record: not _CHATTER.match(str(record.msg)))
    sys.argv = ["snakemake", *arguments]
    snakemake.cli.main(arguments)


def _slow_libraries(paths: list[str], has_figures: bool) -> Iterator[str]:
    """A guess, made before any study is read, so that they load while Snakemake does."""
    with suppress(OSError):
        if any(b"sobol" in Path(path).read_bytes() for path in paths):
            yield "scipy.stats.qmc"
    if has_figures:
        yield "pmlmc.jobs.outputs.figures"


def _gives(options: list[str], *flags: str) -> bool:
    return any(option.startswith(flags) for option in options)


def _is_study_file(word: str) -> bool:
    return Path(word).suffix.lower() in (".yaml", ".yml") and Path(word).is_file()


def _is_result(word: str) -> bool:
    return Path(word).is_relative_to("results") and not _is_study_file(word)


def _with_bundled_profile(before: str, word: str) -> str:
    flag = "--profile=" if word.startswith("--profile=") else ""
    given = Path(word.removeprefix(flag))
    bundled = BUNDLE / "workflow" / "profiles" / given.name
    if (flag or before == "--profile") and not given.exists() and bundled.is_dir():
        return f"{flag}{bundled}"
    return word
