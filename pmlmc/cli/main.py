"""The `pmlmc` command: its verbs and their arguments."""

import argparse
import os
import select
import signal
import sys
from importlib import import_module
from typing import Any

from pmlmc.cli import fit
from pmlmc.errors import PmlmcError
from pmlmc.memory import out_of_memory
from pmlmc.version import __version__

_STUDIES: dict[str, Any] = {"metavar": "STUDY", "help": "a YAML file, or the name of an example"}


def main() -> int:
    """Run the command and return its exit status. If its output is cut off, end quietly."""
    try:
        try:
            return _run_verb()
        finally:
            if sys.stdout:
                sys.stdout.flush()  # at exit, a failure to flush could no longer be caught
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        closed = _closed_outputs()
        if not closed:
            raise  # some other pipe broke, which must not pass unnoticed
        for descriptor in closed:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        return 128 + signal.SIGPIPE  # what a shell reports for any other tool


def _closed_outputs() -> list[int]:
    """Return the descriptors of standard output and standard error that have lost their reader."""
    outputs = select.poll()
    for descriptor in (1, 2):
        outputs.register(descriptor, select.POLLOUT)
    broken = select.POLLERR | select.POLLHUP
    return [descriptor for descriptor, events in outputs.poll(0) if events & broken]


def _run_verb() -> int:
    """Parse the arguments and run their verb. A user's error is printed without a traceback."""
    words = sys.argv[1:]
    if words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"]):
        arguments = {"verb": "run", "words": words[1:]}  # Snakemake's options pass untouched
    else:
        arguments = vars(_parser().parse_args(fit.with_negatives_attached(words)))
    verb = arguments.pop("verb")
    try:
        import_module(f"pmlmc.cli.{verb}").main(**arguments)
    except PmlmcError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print(f"Error: {out_of_memory()}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("pmlmc", description="Uncertainty in groundwater flow.")
    parser.add_argument("--version", action="version", version=f"pmlmc {__version__}")
    verbs = parser.add_subparsers(dest="verb", required=True)

    def verb(name: str, text: str) -> argparse.ArgumentParser:
        return verbs.add_parser(name, help=text, description=text)

    init = verb("init", "Write a commented study to start from.")
    init.add_argument("file", nargs="?", help="default: study.yaml, or the example's name")
    source = init.add_mutually_exclusive_group()
    source.add_argument("--example", help="copy an example and its data instead, such as aquifer")
    source.add_argument("--modflow", metavar="FOLDER", help="write it for this MODFLOW 6 model")
    source.add_argument(
        "--gis",
        nargs="+",
        metavar="FILE",
        help="write it for this GeoJSON, shapefile or GeoPackage, or add to what `fit` printed",
    )
    init.add_argument("--model", help="with --modflow, the flow model if there are several")
    fit.add_arguments(verb("fit", "Fit a field to a table of boreholes, and print it as YAML."))
    check = verb("check", "Validate studies and say what they will cost.")
    check.add_argument("studies", nargs="+", **_STUDIES)
    check.add_argument("--no-pilot", action="store_true", help="solve no samples for a forecast")
    check.add_argument(
        "--cluster", action="store_true", help="do not hold the study to this machine's memory"
    )
    run = verb("run", "Run studies into ./results.")
    run.usage = "pmlmc run [STUDY ...] [STAGE or RESULT ...] [--cores N] [Snakemake's options]"
    run.epilog = (
        "STUDY defaults to study.yaml. --profile also takes slurm and cluster-generic. "
        "--verbose shows Snakemake's log in place of the progress."
    )
    verb("cache", "Show the size of ./results/cache.")
    prune = verb("prune", "Remove from ./results/cache what none of these studies needs.")
    prune.add_argument("studies", nargs="*", **_STUDIES)
    prune.epilog = "With no STUDY, it keeps what every study with results in ./results needs."
    prune.add_argument("-n", "--dry-run", action="store_true", help="only say what would go")
    return parser
