"""`pmlmc run`: the workflow, from any folder."""

import json
import os
import sys
from itertools import pairwise, takewhile
from pathlib import Path

from pmlmc.cache.keys import RESULTS
from pmlmc.jobs.listing import BUNDLE, DEFAULT_STUDY, STAGES, study_path

_SETS_CORES = "--cores", "-c", "--jobs", "-j", "--profile"


def main(words: list[str]) -> None:
    leading = list(takewhile(lambda word: not word.startswith("-"), words))
    options = [_with_bundled_profile(*pair) for pair in pairwise(["", *words[len(leading) :]])]
    # A study may also come last, as in `pmlmc run --cores 4 study.yaml`.
    while (
        options
        and _is_study_file(options[-1])
        and options[-2:-1] not in (["--configfile"], ["--profile"])
    ):
        leading.append(options.pop())
    targets = [word for word in leading if word in STAGES or _is_result(word)]
    given = [word for word in leading if word not in targets] or [DEFAULT_STUDY]
    paths = [str(study_path(word).absolute()) for word in given]
    studies = f"studies={json.dumps(paths, ensure_ascii=False)}"

    if not any(option.startswith(_SETS_CORES) for option in options):
        options += ["--cores", "all"]
    configs = [index for index, option in enumerate(options) if option in ("--config", "-C")]
    if configs:
        options.insert(configs[-1] + 1, studies)
    else:
        options += ["--config", studies]
    snakemake = [sys.executable, "-P", "-m", "snakemake", *targets]
    os.execv(sys.executable, [*snakemake, "--snakefile", str(BUNDLE / "Snakefile"), *options])


def _is_study_file(word: str) -> bool:
    return Path(word).suffix.lower() in (".yaml", ".yml") and Path(word).is_file()


def _is_result(word: str) -> bool:
    return Path(word).is_relative_to(RESULTS) and not _is_study_file(word)


def _with_bundled_profile(before: str, word: str) -> str:
    flag = "--profile=" if word.startswith("--profile=") else ""
    given = Path(word.removeprefix(flag))
    bundled = BUNDLE / "workflow" / "profiles" / given.name
    if (flag or before == "--profile") and not given.exists() and bundled.is_dir():
        return f"{flag}{bundled}"
    return word
