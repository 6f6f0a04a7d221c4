"""Whose a folder of results is, so that a run replaces nothing but its own study's results."""

import os
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from pmlmc.cache.keys import Keys
from pmlmc.errors import PmlmcError
from pmlmc.jobs.job import is_job_log
from pmlmc.jobs.listing import EXAMPLES, is_example, is_same_study
from pmlmc.jobs.products import FORMAT, RECEIPTS, Products, Receipts, in_the_way
from pmlmc.jobs.reserved import log_names, result_names
from pmlmc.storage.files import Damaged, read_json, write_json
from pmlmc.storage.versions import RESULTS


def record_file(name: str) -> Path:
    return RESULTS / name / RECEIPTS / "owner.json"


def owner_of(name: str) -> Path | None:
    """Return the study file that results/NAME was made from, or None if it does not say."""
    try:
        place = read_json(record_file(name))["study"]
    except Damaged:
        return None
    if place is None:
        return EXAMPLES / f"{Path(name).parts[0]}.yaml"  # a combination has its sweep's file
    return Path(os.path.relpath((RESULTS / name).resolve() / place))


def owners() -> dict[str, Path | None]:
    """Return the study file of each folder of results, by the folder's name."""
    names = sorted(path.parent.name for path in RESULTS.glob(f"*/{RECEIPTS}"))
    return {name: owner_of(name) for name in names}


class StudyFolder:
    """This is results/STUDY, as the study in the file `path` finds it."""

    def __init__(self, path: Path, keys: Keys) -> None:
        self._path = path
        self._keys = keys
        self._products = Products(keys)
        self._folder = self._products.folder
        self._record = record_file(keys.study.name)
        self._owner = owner_of(keys.study.name)
        self._is_own = self._owner and is_same_study(self._owner, path)
        self._may_replace = self._is_own or (self._owner and is_example(self._owner))

    def check(self) -> None:
        """Refuse a run that would replace another study's results, or a file of the user's."""
        owner = self._owner
        if owner and not self._may_replace:
            if is_example(self._path):
                raise PmlmcError(
                    f"{self._folder} holds the results of {owner}, which the example {self._path} "
                    "would replace; name that file, or run the example in another folder"
                )
            if owner.exists():
                raise PmlmcError(
                    f"{self._folder} holds the results of {owner}, which {self._path} would "
                    "replace; rename one of the two studies, or move that folder"
                )
        # Snakemake empties the folders that its own report shows.
        shown = (path.relative_to(self._folder) for path in self._folder.glob(".report/*/[!.]*"))
        listed = [name for each in self._products.receipts().values() for name in each.files]
        foreign = self._products.foreign([*result_names(self._keys), *listed, *map(str, shown)])
        if owner or not self._record.parent.exists():  # otherwise `take_over` keeps them
            foreign += self._foreign_logs()
        if foreign:
            raise in_the_way(foreign)

    def stale(self) -> set[Path]:
        """Return the stale results, and the record of their study if that has to change."""
        stale = self._products.stale()
        if self._owner and not self._is_own:
            stale.add(self._record)
        return stale

    def notices(self) -> list[str]:
        """Say where the results go that `take_over` will keep."""
        if not self._to_keep():
            return []
        return [
            f"{self._folder} may hold another study's results, so those that this run replaces "
            f"move to {self._spare_folder()}."
        ]

    def take_over(self) -> None:
        """Clear the folder of stale results, and record that it is this study's."""
        self.check()  # again, now that no other run can be writing
        spare = self._spare_folder()
        for path in self._to_keep():
            kept = spare / path.relative_to(self._folder)
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(path, kept)
        self._products.remove_stale()
        self._remove_former_combinations()
        # An example has no lasting place, since it moves with the installation.
        located = self._path.parent.resolve() / self._path.name
        place = None if is_example(self._path) else os.path.relpath(located, self._folder.resolve())
        write_json(self._record, {"format": FORMAT, "study": place, "name": self._folder.name})

    def _remove_former_combinations(self) -> None:
        """Remove the results of combinations that the study no longer has. Samples are kept."""
        current = {RESULTS / each.study.name for each in self._keys.combinations}
        for folder in filter(_has_its_own_name, {*self._folder.glob("sweep/*")} - current):
            Receipts(folder).remove_all()
            for log in filter(is_job_log, folder.glob("logs/**/*.log")):
                log.unlink()
            for inner, _, _ in os.walk(folder, topdown=False):
                with suppress(OSError):  # it holds a file of the user's
                    Path(inner).rmdir()

    def give_up(self) -> None:
        """Remove what `--delete-all-output` left, and free the folder if no result remains."""
        for each in self._keys.combinations:
            StudyFolder(self._path, each).give_up()
        self._products.remove_stale()
        if not self._products.receipts():
            self._record.unlink(missing_ok=True)

    def _to_keep(self) -> list[Path]:
        """Return the files in this run's way, unless they are surely its own or an example's."""
        if self._may_replace:
            return []
        stale = (path.relative_to(self._folder) for path in self._products.stale())
        visible = [self._folder / name for name in stale if not str(name).startswith(".")]
        return visible + self._foreign_logs()

    def _foreign_logs(self) -> list[Path]:
        logs = (self._folder / name for name in log_names(self._keys))
        return [path for path in logs if path.is_file() and not is_job_log(path)]

    def _spare_folder(self) -> Path:
        folders = (Path(f"{self._folder}-earlier-{number}") for number in count(1))
        return next(folder for folder in folders if not folder.exists())


def _has_its_own_name(folder: Path) -> bool:
    """Return whether pmlmc made this folder, and not the user as a copy of one."""
    with suppress(Damaged):
        return bool(read_json(folder / RECEIPTS / "owner.json").get("name") == folder.name)
    return False
