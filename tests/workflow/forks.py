"""Commands forked from this process, which saves each the two seconds of loading Snakemake."""

import atexit
import os
import runpy
import sys
import traceback

import snakemake.cli  # noqa: F401 (so that it is loaded before the fork)

import pmlmc.cli.display
import pmlmc.cli.main

ENTRANCES = {
    "pmlmc": pmlmc.cli.main.main,
    "snakemake": lambda: runpy.run_module("snakemake", run_name="__main__"),
}


def fork(folder, words, output):
    """The process's number. It leads a group of its own, so it can be killed with its jobs."""
    if child := os.fork():
        return child
    status = 1
    try:
        os.setsid()
        os.chdir(folder)
        with output.open("w") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        sys.stdout, sys.stderr, sys.argv = sys.__stdout__, sys.__stderr__, list(map(str, words))
        atexit._clear()
        status = ENTRANCES[words[0]]()
    except SystemExit as end:
        status = int(bool(end.code))
        print(end.code or "", file=sys.stderr)
    except BaseException:  # noqa: BLE001
        traceback.print_exc()
    finally:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(status)


def finish(folder, words, output):
    """The exit status, and what was printed."""
    status = os.waitpid(fork(folder, words, output), 0)[1]
    return os.waitstatus_to_exitcode(status), output.read_text()
