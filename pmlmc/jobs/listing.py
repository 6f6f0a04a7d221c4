"""Finding the study files that a run lists, and the workflow's own files."""

import re
from pathlib import Path
from typing import Any

from pmlmc.errors import PmlmcError, suggest

DEFAULT_STUDY = "study.yaml"
STAGES = "eigenpairs", "meshes", "samples", "estimates", "tables", "figures"

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the Snakefile and its folders inside the package. A clone has them beside it.
BUNDLE = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parent


def study_path(given: str) -> Path:
    """Return the study file that a path or the name of an example stands for."""
    examples = {path.stem: path for path in sorted(BUNDLE.glob("config/studies/*.yaml"))}
    path = Path(given)
    if path.is_file() or (path.suffix and given not in examples):
        return path
    if given not in examples:
        raise PmlmcError(f"no file or example '{given}'; {suggest(given, examples, 'examples')}")
    return examples[given]


def study_paths(listed: Any) -> dict[str, Path]:
    """Return each study's file by its name, given a list or names with commas between them."""
    names = listed if isinstance(listed, list) else str(listed or "").split(",")
    paths: dict[str, Path] = {}
    for path in (study_path(name) for given in names if (name := str(given).strip())):
        if path.stem.lower() == "cache" or re.search(r"[{}\n]|^\.", path.stem):
            raise PmlmcError(f"{path}: this name cannot be a folder of results; rename the file")
        if (other := paths.setdefault(path.stem, path)).resolve() != path.resolve():
            raise PmlmcError(f"{other} and {path} would share results/{path.stem}; rename one")
    if not paths:
        raise PmlmcError("no studies are listed; give some, as in --config studies=quick")
    return paths
