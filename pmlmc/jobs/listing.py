"""Finding the study files that a run lists, and the workflow's own files."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pmlmc import limits
from pmlmc.errors import PmlmcError, suggest
from pmlmc.storage.versions import CACHE

DEFAULT_STUDY = "study.yaml"
STAGES = "eigenpairs", "meshes", "samples", "estimates", "tables", "figures"
LEVEL_TARGETS = {f"samples_level{level}": level for level in range(1, limits.LEVELS + 1)}
TARGETS = *STAGES, *LEVEL_TARGETS

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the Snakefile and its folders inside the package. A clone has them beside it.
BUNDLE = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parent
EXAMPLES = BUNDLE / "config" / "studies"
REQUESTS = CACHE / "requests"
_CONFIG_KEYS = "studies", "main_workflow"


def example_path(name: str) -> Path:
    """Return the file of the bundled example with this name."""
    examples = {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}
    if name not in examples:
        raise PmlmcError(f"no example '{name}'; {suggest(name, examples, 'examples')}")
    return examples[name]


def is_example(path: Path) -> bool:
    return path.parent.resolve() == EXAMPLES.resolve()


def is_request(path: Path) -> bool:
    """Return whether this is a study that `pmlmc.estimate` has frozen for the workflow."""
    return path.suffix == ".npz" and path.parent.parent == REQUESTS


def study_path(given: str) -> Path:
    """Return the study file that a path or a name stands for. An example is the last resort."""
    path = Path(given)
    if path.is_file():
        return path
    own = [each for each in (Path(f"{given}.yaml"), Path(f"{given}.yml")) if each.is_file()]
    if len(own) > 1:
        raise PmlmcError(f"'{given}' may be {own[0]} or {own[1]}; give the whole name")
    if own:
        return own[0]
    if path.suffix:
        return path  # a host's rule may yet make it
    try:
        return example_path(given)
    except PmlmcError as error:
        raise PmlmcError(f"no file {given}.yaml, and {error}") from None


def is_same_study(one: Path, other: Path) -> bool:
    """Return whether two paths give one study: the same file, with the same data files round it."""
    if one.exists() and other.exists():
        return one.samefile(other) and one.parent.samefile(other.parent)
    return one.resolve() == other.resolve()


def study_paths(listed: Any) -> dict[str, Path]:
    """Return each study's file by its name, given a list or names with commas between them."""
    names = listed
    if not isinstance(listed, list):
        text = str(listed or "")
        names = [text] if os.path.isfile(text) else text.split(",")  # noqa: PTH113 (it may be too long)
    paths: dict[str, Path] = {}
    for name in filter(None, (str(given).strip() for given in names)):
        path = study_path(name)
        if path.stem.lower() == "cache" or re.search(r"[{}<>\n]|^\.", path.stem):
            raise PmlmcError(f"{path}: this name cannot be a folder of results; rename the file")
        other = paths.setdefault(path.stem.casefold(), path)  # some file systems ignore case
        if not is_same_study(other, path):
            raise PmlmcError(f"{other} and {path} would share results/{path.stem}; rename one")
    if not paths:
        raise PmlmcError("no studies are listed; give some, as in --config studies=quick")
    return {path.stem: path for path in paths.values()}


def is_dry(words: list[str]) -> bool:
    return bool({"-n", "--dry-run", "--dryrun"} & {*words})


def exit_if_a_target_follows_config(words: list[str]) -> None:
    """Exit with advice if `--config` would swallow a target, at which Snakemake would crash."""
    option = ""
    for word in words:
        if word.startswith("-"):
            option = word
        elif option in ("--config", "-C") and "=" not in word:
            sys.exit(f"Error: --config takes `{word}` for a setting; put the target first")


def check_config(keys: Iterable[str]) -> None:
    """Refuse the keys of Snakemake's config that the workflow would ignore."""
    for key in keys:
        if key not in _CONFIG_KEYS:
            raise PmlmcError(
                f"--config and --configfile take only `studies`; set `{key}` in the study file"
            )


def listed_name(name: str) -> str:
    """Return the name of the sweep that a combination belongs to, or any other name as it is."""
    return name.partition("/")[0]


def is_combination(name: str) -> bool:
    """Return whether a study's name is that of one combination of a sweep."""
    return listed_name(name) != name
