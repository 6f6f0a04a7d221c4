"""Finding the studies that a run lists, and the workflow's own files."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pmlmc.errors import PmlmcError, suggest

if TYPE_CHECKING:
    from pmlmc.study.study import Study

DEFAULT_STUDY = "study.yaml"
STAGES = "eigenpairs", "meshes", "samples", "estimates", "tables", "figures"

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the Snakefile and its folders inside the package. A clone has them beside it.
BUNDLE = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parent


def study_path(given: str, bundle: Path = BUNDLE) -> Path:
    """A path, or the name of a file in config/studies."""
    examples = {path.stem: path for path in sorted(bundle.glob("config/studies/*.yaml"))}
    path = Path(given)
    if path.is_file() or (path.suffix and given not in examples):
        return path
    if given not in examples:
        raise PmlmcError(f"no file or example '{given}'; {suggest(given, examples, 'examples')}")
    return examples[given]


def listed_studies(listed: Any, bundle: Path = BUNDLE) -> "list[Study]":
    """From a list, or from names with commas between them."""
    # These take half a second, and `pmlmc run` starts its server first.
    from pmlmc.cache.keys import CACHE
    from pmlmc.loading.load import read_study

    names = listed if isinstance(listed, list) else str(listed or "").split(",")
    paths: dict[str, Path] = {}
    for path in (study_path(name, bundle) for given in names if (name := str(given).strip())):
        if path.stem.lower() == CACHE.name or re.search(r"[{}\n]|^\.", path.stem):
            raise PmlmcError(f"{path}: this name cannot be a folder of results; rename the file")
        if (other := paths.setdefault(path.stem, path)).resolve() != path.resolve():
            raise PmlmcError(f"{other} and {path} would share results/{path.stem}; rename one")
    if not paths:
        raise PmlmcError("no studies are listed; give some, as in --config studies=quick")
    return [read_study(path) for path in paths.values()]
