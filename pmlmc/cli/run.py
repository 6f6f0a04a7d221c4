"""`pmlmc run`: Snakemake on the bundled workflow, with its progress in place of its log."""

import argparse
import gc
import json
import os
import runpy
import signal
import sys
from itertools import pairwise, takewhile
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.jobs.listing import (
    BUNDLE,
    DEFAULT_STUDY,
    TARGETS,
    check_config,
    exit_if_a_target_follows_config,
    is_dry,
    is_request,
    study_path,
)
from pmlmc.study.document import Document

# As in profiles/default, which gives the reasons. These hold under a user's own profile too.
_ALWAYS = "--nolock", "--ignore-incomplete", "--rerun-triggers", "mtime"
_MOST_THREADS = 16  # about as many cores as one interpreter can keep busy with samples
_TAKES_A_FILE = "--configfile", "--configfiles", "--profile", "--workflow-profile"
# With --until, Snakemake stops at a rule's first jobs, and drops those that wait for a checkpoint.
_UNTIL = {
    "refine_mesh": "cached_meshes",
    "sample_chunk": "cached_samples",
    "plan_round": "cached_samples",
    "aggregate_estimate": "estimates",
    "write_tables": "tables",
}
# For its limit on the rate of jobs, Snakemake keeps a timer's thread for each finished job, and
# each timer has it go through all waiting jobs again. No option turns that off.
_MANY_JOBS = "--max-jobs-per-timespan", "1000000/1m", "--scheduler-subsample", "32"
# `all` would also hide that there was nothing to do, which is how we know to print the answers.
_ALL_BUT_NOTICES = "host", "progress", "reason", "rules"
_RESTARTED = "PMLMC_RESTARTED"


def main(words: list[str]) -> None:
    """Run Snakemake in this process, so that whatever ends the one ends the other."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin as it loads
    gc.set_threshold(200_000)  # or it scans the libraries' objects again and again as they load
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a library could swallow the exception
    from pmlmc.cli.display import Display
    from pmlmc.cli.memory import check_memory
    from pmlmc.jobs.outputs import unanswered
    from pmlmc.jobs.ownership import StudyFolder
    from pmlmc.jobs.run import Run

    known = _known_options(words)

    def begin(run: Run) -> None:
        if not _may_submit(known):  # a cluster's jobs check the memory of their own nodes
            for path, keys in run.all_keys.items():
                check_memory(path, keys)
        display.begin(run)

    sys.argv = ["snakemake", *snakemake_arguments(words)]
    status = None
    with Display("--verbose" in words, is_quiet=known.quiet is not None) as display:
        Run.on_begin = begin
        Run.on_stop = display.stop
        try:
            runpy.run_module("snakemake", run_name="__main__")
        except SystemExit as end:
            status = end.code
            display.is_refused = isinstance(status, str)
    start = Path.cwd()
    run = Run.latest
    if not run:
        sys.exit(status)
    os.chdir(run.directory)
    if not display.has_run:
        if "--delete-all-output" in words and not status and not is_dry(words):
            for path, keys in run.all_keys.items():
                StudyFolder(path, keys).give_up()  # Snakemake knows only each product's main file
        run.release()
        sys.exit(status)
    damage = run.remove_damaged_files() if status else []
    failure = display.failure(run) if status else ""
    run.release()
    if damage and _RESTARTED not in os.environ:
        print(*(f"Warning: {text}." for text in damage), sep="\n", file=sys.stderr, flush=True)
        os.environ[_RESTARTED] = "1"
        os.chdir(start)
        os.execv(sys.executable, [sys.executable, "-P", "-m", "pmlmc", "run", *words])
    try:
        if not failure:
            run.print_answers()
            failure = "\n".join(
                error for keys in run.all_keys.values() for error in unanswered(keys)
            )
    except PmlmcError as error:
        failure = f"Error: {error}"
    if failure:
        print(failure, file=sys.stderr, flush=True)
    os._exit(bool(failure))  # all is written, and Python would wait for Snakemake's timers


def snakemake_arguments(words: list[str]) -> list[str]:
    """Translate the words after `pmlmc run` into Snakemake's command line."""
    leading = list(takewhile(lambda word: not word.startswith("-"), words))
    options = [_with_bundled_profile(*pair) for pair in pairwise(["", *words[len(leading) :]])]
    # A study may also come last, as in `pmlmc run --cores 4 study.yaml`.
    while options[1:] and _is_study_file(options[-1]) and options[-2] not in _TAKES_A_FILE:
        leading.append(options.pop())
    targets = [word for word in leading if word in TARGETS or _is_result(word)]
    given = [word for word in leading if word not in targets]
    exit_if_a_target_follows_config(options)
    known = _known_options(options)
    config_keys = [entry.partition("=")[0] for entry in known.config]
    config_keys += [key for name in known.configfile for key in Document(Path(name)).data]
    check_config(config_keys)
    if given and "studies" in config_keys:
        raise PmlmcError(
            f"{given[0]} is named, but --config or --configfile lists `studies` too; "
            "name them all after `pmlmc run`"
        )
    start = Path.cwd() if known.directory else Path()
    paths = [str(start / study_path(word)) for word in given or [DEFAULT_STUDY]]
    studies = json.dumps(paths, ensure_ascii=False)
    for index, (option, rule) in enumerate(pairwise(options)):
        if option in ("--until", "-U") and rule in _UNTIL and known.until == [rule]:
            targets = [_UNTIL[rule]]
            options = options[:index] + options[index + 2 :]
    if "--verbose" in options:
        options.remove("--verbose")  # a second one reaches Snakemake
    if known.quiet == ["all"] and not is_dry(options):
        options += ["--quiet", *_ALL_BUT_NOTICES]  # the last one counts
    if "studies" not in config_keys:
        options += ["--config", f"studies={studies}"]
    return [
        *targets,
        *_defaults(known, studies),
        "--snakefile",
        str(BUNDLE / "Snakefile"),
        *options,
    ]


def _defaults(known: argparse.Namespace, studies: str) -> list[str]:
    """Return the options that go before the user's own, which can therefore override them."""
    options = list(_ALWAYS)
    cores = int(known.cores) if str(known.cores).isdecimal() else os.cpu_count() or 1
    if known.report and not known.report_after_run:
        options.append("--rerun-incomplete")  # it ignores --ignore-incomplete, and runs nothing
    if cores <= _MOST_THREADS and not _may_submit(known):
        options += _MANY_JOBS
    if not known.cores and not known.profile:
        options += ["--cores", "all"]
    # Snakemake cannot pass an apostrophe in its config to a process that it starts.
    if cores <= _MOST_THREADS or known.profile or "'" in studies:
        options.append("--force-use-threads")
    # Reading a workflow profile makes Snakemake parse its options twice, in a quarter of a second.
    if not known.workflow_profile and not Path("profiles/default").exists():
        options += ["--workflow-profile", "none", "--scheduler", "greedy"]
    return options


def _known_options(words: list[str]) -> argparse.Namespace:
    """Return the values of those of Snakemake's options that matter here.

    >>> known = _known_options(["-c32", "--config", "seed=1", "-k", "--config=studies=a"])
    >>> known.cores, known.config
    ('32', ['seed=1', 'studies=a'])
    """
    parser = argparse.ArgumentParser("pmlmc run", add_help=False, allow_abbrev=False)
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[])
    parser.add_argument("--cores", "-c", "--jobs", "-j", nargs="?", const="all")
    parser.add_argument("--until", "-U", nargs="+")
    parser.add_argument("--quiet", "-q", nargs="*")
    parser.add_argument("--report", "--reporter", nargs="?", const=True)
    parser.add_argument("--report-after-run", action="store_true")
    parser.add_argument("--directory", "-d")
    parser.add_argument("--executor", "-e")
    parser.add_argument("--profile")
    parser.add_argument("--workflow-profile")
    return parser.parse_known_args(words)[0]


def _may_submit(known: argparse.Namespace) -> bool:
    """Return whether jobs may go to a cluster."""
    return bool(known.profile or known.executor) or "SNAKEMAKE_PROFILE" in os.environ


def _is_study_file(word: str) -> bool:
    return Path(word).suffix.lower() in (".yaml", ".yml") and Path(word).is_file()


def _is_result(word: str) -> bool:
    return (
        Path(word).is_relative_to("results")
        and not _is_study_file(word)
        and not is_request(Path(word))
    )


def _with_bundled_profile(before: str, word: str) -> str:
    """Return the word, with its path filled in if it names one of pmlmc's cluster profiles."""
    flag = "--profile=" if word.startswith("--profile=") else ""
    given = Path(word.removeprefix(flag))
    bundled = BUNDLE / "workflow" / "profiles" / given.name
    if (flag or before == "--profile") and not given.exists() and bundled.is_dir():
        return f"{flag}{bundled}"
    return word
