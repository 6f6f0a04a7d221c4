"""The files under results/STUDY, whose names carry no key and so could go stale.

A *product* is the files that one job writes, and is named by its main file, the rule's output.
Its receipt lists them, with the key of all that they were made from. A product whose receipt does
not match the study is stale.
"""

import re
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pmlmc import limits
from pmlmc.cache.files import as_json, draft_of, read_json, write_json
from pmlmc.cache.keys import RESULTS, VERSIONS, Keys, key_of
from pmlmc.errors import PmlmcError
from pmlmc.version import __version__

FORMAT = 1
TABLES, FIGURES, REPORT = "tables/tables.json", "figures/figures.json", "report.html"

Files = dict[str, str | bytes | Callable[[Path], Any]]  # contents, or a function that writes them


def mesh_name(level: int | str) -> str:
    return f"meshes/level{level}.vtu"


def estimate_name(name: str, suffix: str = "json") -> str:
    return f"estimates/{name}.{suffix}"


def realisation_name(level: int, sample: int = 0) -> str:
    return f"realisations/level{level}-sample{sample}.vtu"


def main_file(name: str) -> str:
    """Return the main file of the product that a file belongs to.

    >>> main_file("estimates/head.vtu"), main_file("provenance.json")
    ('estimates/head.json', 'tables/tables.json')
    """
    folder = Path(name).parent.name
    if folder == "estimates":
        return estimate_name(Path(name).stem)
    if folder == "realisations":
        return re.sub(r"sample\d+", "sample0", name)
    return FIGURES if folder in ("figures", "maps") else TABLES


def versioned_json(content: dict[str, Any]) -> str:
    return as_json({"format": FORMAT, **content})


class Products:
    """Writes, reads and checks the products of one study."""

    def __init__(self, keys: Keys) -> None:
        study, settings = keys.study, keys.study.settings
        self.folder = RESULTS / study.name
        self._receipts = self.folder / ".receipts"
        self.key = key_of(study.model_dump_json(exclude={"folder"}), VERSIONS, __version__)
        self._keys = dict.fromkeys((TABLES, FIGURES, REPORT), self.key)
        self._keys |= {mesh_name(level): keys.mesh for level in range(1, limits.LEVELS + 1)}
        if wanted := settings.realisations:
            self._keys[realisation_name(wanted.level)] = key_of(keys.samples, wanted.count)
        for name, estimate in settings.estimates.items():
            self._keys[estimate_name(name)] = key_of(keys.goal(estimate), __version__)

    def write(self, files: Files) -> None:
        """Write a product, whose first file is its main one.

        The receipt appears first and the main file last, so a kill leaves nothing unlisted.
        """
        main = next(iter(files))
        with ExitStack() as drafts:
            for name, content in files.items():
                write_content(drafts.enter_context(draft_of(self.folder / name)), content)
            receipt = {"main": main, "key": self._keys[main], "files": list(files)}
            write_json(self._receipt(main), {"format": FORMAT, **receipt})

    def read(self, main: str) -> dict[str, Any]:
        """Return the content of a main file in JSON, which must be current."""
        if read_json(self._receipt(main))["key"] != self._keys[main]:
            raise PmlmcError(f"{self.folder / main}: the study changed during the run; run again")
        return read_json(self.folder / main)

    def stale(self) -> set[Path]:
        """Return the files that the study no longer gives, or whose product is not whole."""
        stale = {self.folder / main for main in self._keys}
        for path in self._receipts.glob("*.json"):
            try:
                receipt = read_json(path)
                files = {self.folder / name for name in receipt["files"] if _is_inside(name)}
                is_current = self._keys.get(receipt["main"]) == receipt["key"]
            except (PmlmcError, KeyError, TypeError):
                continue
            if is_current and all(map(Path.exists, files)):
                stale -= files
            else:
                stale |= files | {path}
        return set(filter(Path.exists, stale))

    def marker(self, stale: set[Path]) -> Path:
        """Return the file whose absence makes Snakemake run `remove_stale_results`.

        It is named by the study's key, so an edit gives it a new name. If files are stale for
        another reason, such as that one of their product was deleted, they name it too.
        """
        marker = self._receipts / f"{self.key}.checked"
        if stale and marker.exists():
            return marker.with_stem(key_of(self.key, sorted(map(str, stale))))
        return marker

    def remove_stale(self) -> None:
        """Remove all stale files at once, so that the folder never mixes two versions."""
        for path in *self._receipts.glob("*.checked"), *self.stale():
            path.unlink(missing_ok=True)

    def _receipt(self, main: str) -> Path:
        return self._receipts / f"{key_of(main)}.json"


def write_content(path: Path, content: str | bytes | Callable[[Path], Any]) -> None:
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
