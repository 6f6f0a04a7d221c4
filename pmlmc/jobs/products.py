"""The files under results/STUDY, whose names carry no key and so could go stale.

A *product* is the files that one job writes, and is named by its main file, the rule's output.
Its receipt lists them, with their digests, the key of the settings that they follow, and the files
that they were made from. A product is stale if any of that has changed. A file that no receipt
vouches for is the user's.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from pmlmc import limits
from pmlmc.cache.keys import Keys
from pmlmc.errors import PmlmcError
from pmlmc.jobs.provenance import made_from
from pmlmc.storage.archive import Sources
from pmlmc.storage.files import Damaged, as_json, draft_of, read_json, write_json
from pmlmc.storage.lineage import digest_of, have_changed, is_outdated, sources_of
from pmlmc.storage.versions import CACHE, RESULTS, VERSIONS, key_of
from pmlmc.version import __version__

FORMAT = 1
_WORDING = 5  # raise it when results say new things: they are written again from the cache
_RELEASE = __version__, _WORDING
RECEIPTS = ".receipts"
_ANY_KEY = 16 * "[0-9a-f]"  # as a glob
TABLES = "tables/tables.json"
FIGURES = "figures/figures.json"
REPORT = "report.html"
_PLACE_IN_LINE = {TABLES: 1, FIGURES: 2, REPORT: 3}  # each follows those that it is made from

Content = str | bytes | Callable[[Path], Any]  # or a function that writes the file
Files = dict[str, Content]


def mesh_name(level: int | str) -> str:
    return f"meshes/level{level}.vtu"


def estimate_name(name: str, suffix: str = "json") -> str:
    return f"estimates/{name}.{suffix}"


def gathered_files(keys: Keys) -> list[Path]:
    """Return the results that a study's tables are made from.

    Those are its estimates. A sweep has its combinations', and their tables of any experiments.
    """
    files = [RESULTS / keys.study.name / estimate_name(name) for name in keys.settings.estimates]
    for each in keys.combinations:
        files += gathered_files(each)
        if each.settings.has_experiments:
            files.append(RESULTS / each.study.name / TABLES)
    return files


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


def in_the_way(paths: list[Path]) -> PmlmcError:
    """Return the error that names the user's files which a run could replace."""
    more = f" (and {len(paths) - 1:,} more in that study's folder)" if paths[1:] else ""
    return PmlmcError(
        f"{paths[0]}{more}: pmlmc did not write this, or it was changed since, and a run could "
        "replace it; rename it, move it or delete it"
    )


class Receipt(NamedTuple):
    """A receipt lists a product's files. One with no `digests` vouches for them by name alone."""

    main: str
    key: str
    files: list[str]
    digests: list[str] | None
    sources: Sources


class Receipts:
    """These tell which files in a folder of results are pmlmc's own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._receipts = folder / RECEIPTS

    def receipts(self) -> dict[Path, Receipt]:
        """Return each receipt that can be read, by its path."""
        found = {}
        for path in self._receipts.glob(f"{_ANY_KEY}.json"):
            with suppress(Damaged):
                found[path] = _read_receipt(path)
        return found

    def foreign(self, names: Iterable[str]) -> list[Path]:
        """Return those of these files that exist, but that pmlmc did not write."""
        # These are found before the receipts are read, since a live run writes those first.
        present = {name for name in names if os.path.lexists(self.folder / name)}
        receipts = list(self.receipts().values()) if present else []
        # Some file systems ignore case, so a renamed estimate can meet its former files.
        by_name = {name.casefold(): each for each in receipts for name in each.files}
        return [
            self.folder / name
            for name in sorted(present)
            if _is_foreign(self.folder / name, by_name.get(name.casefold()))
        ]

    def remove_all(self) -> None:
        """Remove every result that is still as pmlmc wrote it, and then the receipts."""
        names = [name for receipt in self.receipts().values() for name in receipt.files]
        for path in {self.folder / name for name in names} - {*self.foreign(names)}:
            path.unlink(missing_ok=True)
        shutil.rmtree(self._receipts)


class Products(Receipts):
    """Writes, reads and checks the products of one study."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(RESULTS / keys.study.name)
        content = keys.study.model_dump_json(exclude={"folder"})
        self.key = key_of(content, VERSIONS, _RELEASE, *keys.searched)
        self._study_keys = keys
        # Each estimate's name, by its main file.
        self.estimates = {estimate_name(name): name for name in keys.settings.estimates}
        self._keys = dict.fromkeys((TABLES, FIGURES, REPORT), self.key)
        for mesh in keys.problem.stage_keys()[1:]:  # there is at most one
            self._keys |= {mesh_name(level): mesh for level in range(1, limits.LEVELS + 1)}
        for main in keys.settings.realisation_products():
            self._keys[main] = keys.realisations

    def write(self, files: Files, inputs: Iterable[str]) -> None:
        """Write a product, whose first file is its main one, and which was made from `inputs`."""
        main = next(iter(files))
        with suppress(Damaged):
            former = {*_read_receipt(self._receipt(main)).files} - files.keys()
            for path in {self.folder / name for name in former} - {*self.foreign(former)}:
                path.unlink(missing_ok=True)  # or it would pass for the user's
        self._write(main, list(files), files, sources_of(inputs))

    def rewrite(self, name: str, content: Content) -> None:
        """Write one file of a product again, and leave the rest alone."""
        receipt = _read_receipt(self._receipt(main_file(name)))
        self._write(receipt.main, receipt.files, {name: content}, receipt.sources)

    def _write(self, main: str, listed: list[str], files: Files, sources: Sources) -> None:
        """Write some of the listed files of a product.

        The receipt appears first and the main file last. It also vouches for the files that are
        about to be replaced, so a kill leaves none that would pass for the user's.
        """
        present = [name for name in listed if os.path.lexists(self.folder / name)]
        foreign = self.foreign(present)
        if foreign:
            raise in_the_way(foreign)
        digests = {digest_of(self.folder / name) for name in present}
        with ExitStack() as drafts:
            for name, content in files.items():
                draft = drafts.enter_context(draft_of(self.folder / name))
                if callable(content):
                    content(draft)
                else:
                    draft.write_bytes(content.encode() if isinstance(content, str) else content)
                digests.add(digest_of(draft))
            receipt = Receipt(main, self._key(main), listed, sorted(digests), sources)
            write_json(self._receipt(main), {"format": FORMAT, **receipt._asdict()})

    def read(self, main: str) -> dict[str, Any]:
        """Return the content of a main file in JSON, which must be current."""
        if _read_receipt(self._receipt(main)).key != self._key(main):
            raise PmlmcError(f"{self.folder / main}: the study changed during the run; run again")
        return read_json(self.folder / main)

    def stale(self) -> set[Path]:
        """Return the files of each product that is not current, or made from one that is not."""
        mains = {*self._keys, *self.estimates}
        stale = {self.folder / main for main in mains}
        outdated = set[str]()
        receipts = self.receipts().items()
        for path, receipt in sorted(receipts, key=lambda item: _PLACE_IN_LINE.get(item[1].main, 0)):
            files = {self.folder / name for name in receipt.files}
            is_current = receipt.main in mains and self._key(receipt.main) == receipt.key
            if not is_current or _has_outdated_sources(receipt) or outdated & {*receipt.sources}:
                outdated.add(str(self.folder / receipt.main))
            elif all(map(Path.exists, files)):
                stale -= files
                continue
            stale |= files | {path}
        return set(filter(Path.exists, stale))

    def is_current(self, main: str, stale: set[Path]) -> bool:
        """Return whether a main file has been written, and is not among the `stale` files."""
        path = self.folder / main
        return path.exists() and path not in stale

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
        # Receipts go last, or a kill would leave files that pass for the user's.
        stale = sorted(self.stale(), key=lambda path: path.parent == self._receipts)
        for path in *self._receipts.glob(f"{_ANY_KEY}.checked"), *stale:
            path.unlink(missing_ok=True)
        for folder in {path.parent for path in stale if path.parent.parent.name == "realisations"}:
            with suppress(OSError):  # it holds a file of the user's
                folder.rmdir()

    def _key(self, main: str) -> str:
        """Return the key of all that a product holds."""
        if main not in self.estimates:
            return self._keys[main]
        study = self._study_keys.study
        name = self.estimates[main]
        numbers = self._study_keys.goal(study.settings.estimates[name])
        words = study.notices, study.is_site  # which its warnings draw on
        return key_of(numbers, made_from(study, name), words, _RELEASE)

    def _receipt(self, main: str) -> Path:
        return self._receipts / f"{key_of(main)}.json"


def _has_outdated_sources(receipt: Receipt) -> bool:
    # Earlier rounds' plans are never mended, and the last one's chunks are sources themselves.
    paths = (
        path for path in map(Path, receipt.sources) if not path.is_relative_to(CACHE / "plans")
    )
    return have_changed(receipt.sources) or is_outdated(*paths)


def _read_receipt(path: Path) -> Receipt:
    content = read_json(path)
    try:
        files = list(filter(_is_inside, content["files"]))
        return Receipt(
            content["main"],
            content["key"],
            files,
            content.get("digests"),
            content.get("sources", {}),
        )
    except (KeyError, TypeError):
        raise Damaged(path) from None


def _is_foreign(path: Path, receipt: Receipt | None) -> bool:
    """Return whether something lies at this path that the receipt does not vouch for."""
    if not (receipt and path.is_file()):
        return os.path.lexists(path)
    with suppress(FileNotFoundError):  # a live run may just have removed it
        return receipt.digests is not None and digest_of(path) not in receipt.digests
    return False


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
