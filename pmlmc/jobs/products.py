"""The files under results/STUDY, whose names carry no key and so could go stale.

A product is the files that one job writes. Its receipt lists them, with the key of all that they
were made from. A product whose receipt does not match is stale.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pmlmc import limits
from pmlmc.cache.files import as_json, draft_of, read_json, write_json
from pmlmc.cache.keys import RESULTS, VERSIONS, Keys, key_of
from pmlmc.errors import PmlmcError
from pmlmc.jobs.workers import share_out
from pmlmc.version import __version__

FORMAT = 1
TABLES, FIGURES, REPORT = "tables/tables.json", "figures/figures.json", "report.html"

Content = str | Callable[[Path], Any]  # text, or a function that writes the file


def mesh_name(level: int) -> str:
    return f"meshes/level{level}.vtu"


def estimate_name(name: str, suffix: str = "json") -> str:
    return f"estimates/{name}.{suffix}"


def realisation_name(level: int, sample: int = 0) -> str:
    return f"realisations/level{level}-sample{sample}.vtu"


class Owner(NamedTuple):
    main: str
    job: list[str]


def owner_of(name: str) -> Owner:
    """The product that a file belongs to, and the job that writes it.

    >>> owner_of("estimates/head.vtu")
    Owner(main='estimates/head.json', job=['aggregate_estimate', 'head'])
    """
    path = Path(name)
    if path.parent.name == "estimates":
        return Owner(estimate_name(path.stem), ["aggregate_estimate", path.stem])
    if path.parent.name == "realisations":
        return Owner(re.sub(r"sample\d+", "sample0", name), ["draw_realisations"])
    if path.parent.name == "figures":
        return Owner(FIGURES, ["draw_figures"])
    return Owner(TABLES, ["write_tables"])


def versioned_json(content: dict[str, Any]) -> str:
    return as_json({"format": FORMAT, **content})


class Products:
    """A product is named by its main file, which is the output of its rule."""

    def __init__(self, keys: Keys) -> None:
        study, settings = keys.study, keys.study.settings
        self.folder = RESULTS / study.name
        self._receipts = self.folder / ".receipts"
        self._keys = {mesh_name(level): keys.mesh for level in range(1, limits.LEVELS + 1)}
        if wanted := settings.realisations:
            self._keys[realisation_name(wanted.level)] = key_of(keys.samples, wanted.count)
        for name, estimate in settings.estimates.items():
            self._keys[estimate_name(name)] = key_of(keys.goal(estimate), __version__)
        everything = study.model_dump_json(exclude={"folder"})
        self._keys |= dict.fromkeys(
            (TABLES, FIGURES, REPORT), key_of(everything, VERSIONS, __version__)
        )

    def write(self, main: str, files: dict[str, Content]) -> None:
        """The main file comes last and the receipt first, so a kill leaves nothing unlisted."""
        with ExitStack() as drafts:
            # The formats of one figure stay together.
            writers = defaultdict[str, list[Callable[[], Any]]](list)
            for name in sorted(files, key=lambda name: name != main):
                draft, content = drafts.enter_context(draft_of(self.folder / name)), files[name]
                if isinstance(content, str):
                    draft.write_text(content, "utf-8")
                else:
                    writers[Path(name).stem].append(partial(content, draft))
            share_out(list(writers.values()))
            receipt = {
                "format": FORMAT,
                "main": main,
                "key": self._keys[main],
                "files": list(files),
            }
            write_json(self._receipt(main), receipt)

    def stale(self) -> set[Path]:
        """Files that the study no longer gives, or whose product is not whole."""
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

    def files(self, main: str) -> list[Path]:
        """All that its receipt lists, and the receipt."""
        try:
            names = filter(_is_inside, read_json(self._receipt(main))["files"])
            return [*(self.folder / name for name in names), self._receipt(main)]
        except (PmlmcError, KeyError, TypeError):
            return []

    def _receipt(self, main: str) -> Path:
        return self._receipts / f"{key_of(main)}.json"


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
