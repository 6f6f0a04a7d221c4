"""The studies of one Snakefile, frozen so that an edit during a run cannot reach its jobs.

As the main workflow, pmlmc reads them with the Snakefile, and freezes them when the run starts.
As a module it cannot, since its host may have yet to make them. The checkpoint `read_study` then
does both.
"""

import re
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from pmlmc.cache.catalogue import Chunk
from pmlmc.cache.keys import Keys, Work
from pmlmc.cache.plans import planned_goals
from pmlmc.cache.stored import keys_of
from pmlmc.errors import PmlmcError
from pmlmc.jobs.job import run_folder
from pmlmc.jobs.listing import is_request, listed_name
from pmlmc.jobs.ownership import StudyFolder
from pmlmc.jobs.products import Products
from pmlmc.models.kinds import kind_of, read_study, study_from_json
from pmlmc.sampling.series import Span
from pmlmc.storage.archive import Archive, write_archive
from pmlmc.storage.files import Damaged
from pmlmc.storage.versions import CACHE, RESULTS, key_of
from pmlmc.study.document import Document
from pmlmc.study.study import Study
from pmlmc.study.sweep import combinations
from pmlmc.study.values import typed
from pmlmc.version import __version__

MODULE_STUDIES = CACHE / "studies"
_FILE_KEYS = "file", "files", "gis", "measurements", "heads", "wells", "zones", "python"
_BESIDE_A_SHAPEFILE = ".dbf", ".shx", ".prj", ".cpg"


def is_job_process() -> bool:
    """Return whether Snakemake started this process to run one job, as on a cluster's node."""
    return "--target-jobs" in sys.argv


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"Notice: {notice}", file=sys.stderr)


class Studies:
    """Gives the `Keys` of a study by its name, or by the key of one of its cache files."""

    def __init__(self, paths: dict[str, Path], is_module: bool) -> None:
        self.paths = paths
        self.is_module = is_module
        self.by_name: dict[str, Keys] = {}
        self.by_key: dict[str, Keys] = {}
        self._other_work: dict[str, Work] = {}  # by its key
        self.checkpoints: list[Any] = []  # from each reading of the Snakefile
        self._dates = {name: date_of(frozen_file(MODULE_STUDIES, name)) for name in paths}

    def __getitem__(self, name: str) -> Keys:
        listed = listed_name(name)
        if listed not in self.by_name:
            keys = keys_of(self._load(listed))
            for each in keys, *keys.combinations:
                self._add(each)
        if name not in self.by_name:
            known = [each.study.name for each in self.by_name[listed].combinations]
            advice = f"its first is {RESULTS / known[0]}" if known else "it has no `sweep`"
            sys.exit(f"Error: {self.paths[listed]} has no combination {RESULTS / name}; {advice}")
        return self.by_name[name]

    def _add(self, keys: Keys) -> None:
        """Note a study under its name, and under the key of each of its cache files."""
        self.by_name[keys.study.name] = keys
        work = {each.path.stem: each for each in keys.other_work()}
        self._other_work |= work
        further = (path.parent.name for path in keys.problem.further_stages())
        self.by_key |= dict.fromkeys([*keys.problem.stage_keys(), *further, *work], keys)
        self.by_key |= {key: keys.of(runs[0]) for key, runs in planned_goals(keys).items()}
        self.by_key |= {each.samples: each for each in keys.of_all_recordings()}
        if not is_job_process():
            self._check_folder(keys.study.name)

    def folder(self, name: str) -> StudyFolder:
        return StudyFolder(self.paths[listed_name(name)], self[name])

    def take_over(self, name: str) -> None:
        self.folder(name).take_over()

    def _check_folder(self, name: str) -> None:
        """Exit if the study may not write to its folder, before Snakemake removes any output."""
        folder = self.folder(name)
        try:
            folder.check()
        except PmlmcError as error:
            # After a checkpoint, Snakemake would not show a message given to `exit`.
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(1)
        print_notices(folder.notices())

    def of(self, wildcards: Any) -> Keys:
        """Return the keys of the study that a job belongs to."""
        key = wildcards.get("key")
        if not key:
            return self[wildcards.study]
        if is_job_process():  # which reads no more studies than it must
            for name in self.paths:
                if key not in self.by_key:
                    with suppress(PmlmcError):  # a host may not have made this one yet
                        self[name]
        if key not in self.by_key:
            sys.exit("Error: the study has changed since this job was submitted")
        return self.by_key[key]

    def work_of(self, wildcards: Any) -> Chunk | Work | None:
        """Return what a job solves samples for in the cache, or None for any other job."""
        keys = self.of(wildcards)
        if wildcards.get("chunk"):
            return Chunk(keys, Span.parse(wildcards.chunk))
        return self._other_work.get(wildcards.get("key"))

    def wait_for(self, checkpoint: str, **wildcards: Any) -> None:
        """Interrupt an input function until this checkpoint's job is done."""
        known = next(each for each in self.checkpoints if hasattr(each, checkpoint))
        getattr(known, checkpoint).get(**wildcards)

    def _load(self, name: str) -> Study:
        """Return the frozen study where there is one for this process, or else read its file."""
        path = self.paths[name]
        if is_request(path):
            return _thaw(path)
        if is_job_process():
            folder = MODULE_STUDIES if self.is_module else run_folder()
            if folder and frozen_file(folder, name).exists():
                return _thaw(frozen_file(folder, name))
        if is_job_process() or not self.is_module:
            return read_study(path)
        self.wait_for("read_study", study=name)
        frozen = frozen_file(MODULE_STUDIES, name)
        try:
            study = _thaw(frozen)
        except Damaged as damage:
            sys.exit(f"Error: {damage.remove()}; run again")
        if self._dates[name] == date_of(frozen) and content_key(path) != _key_of(study):
            sys.exit(
                f"Error: {path} has changed or cannot be read, but Snakemake saw no reason to read "
                f"it again; check it with `pmlmc check`, and delete {frozen}"
            )
        return study.model_copy(update={"folder": str(path.parent.absolute())})  # it may have moved


def _thaw(path: Path) -> Study:
    return study_from_json(Archive(path).facts["study"])


def date_of(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0


def _key_of(study: Study | None) -> str:
    return key_of(study and study.model_dump_json(exclude={"folder"}), __version__)


def frozen_file(folder: Path, name: str) -> Path:
    return folder / f"{name}.npz"


def is_frozen(path: Path) -> bool:
    """Return whether this file is a study that pmlmc froze at this very place."""
    with suppress(PmlmcError):
        return "study" in Archive(path).facts
    return False


def freeze(study: Study, folder: Path) -> None:
    """Save the study, with all that its files said, where `Studies` looks for it."""
    write_archive(frozen_file(folder, study.name), [], {"study": study.model_dump_json()})


def freeze_for_module(path: Path) -> None:
    """Read a module's study, show its notices, and freeze it."""
    study = read_study(path)
    print_notices(study.notices)
    freeze(study, MODULE_STUDIES)


def source_files(path: Path) -> list[Path]:
    """Return a study file and the files that it names, which need not exist yet."""
    with suppress(PmlmcError):  # the job that reads the study says what is wrong
        whole = Document(path)
        documents = [whole]
        if whole.data.get("sweep"):
            documents = [each for _, each in combinations(whole)]
        files = [path]
        for document in documents:
            files += [path.parent / Path(name).expanduser() for name in _names(document.data)]
            files += kind_of(document.data).input_files(document)
        shapefiles = [file for file in files if file.suffix == ".shp"]
        beside = [file.with_suffix(end) for file in shapefiles for end in _BESIDE_A_SHAPEFILE]
        return list(dict.fromkeys([*files, *filter(Path.exists, beside)]))
    return [path]


def _names(value: Any, key: str = "") -> list[str]:
    """Return the names of files within a part of a study, as they are written there."""
    if isinstance(value, dict) and key != "options":
        return [name for inner in value for name in _names(value[inner], inner)]
    if isinstance(value, list):
        return [name for item in value for name in _names(item, key)]
    # A zone may be called wells too, but its value is a number.
    if key in _FILE_KEYS and isinstance(value, str) and isinstance(typed(value), str):
        return [value.rpartition(":")[0] if key == "python" else value]
    return []


def _current_study(path: Path) -> Study | None:
    """Return what a study's files say now, or None if they cannot be read yet."""
    with suppress(PmlmcError):
        return None if is_job_process() else _read(path, tuple(map(date_of, source_files(path))))
    return None


def stale_results(path: Path) -> set[Path]:
    study = _current_study(path)
    return Products(keys_of(study)).stale() if study else set()


def input_files(path: Path) -> list[Path]:
    """Return the `source_files` that Snakemake takes: none with a future date, or brackets."""
    return [
        each
        for each in source_files(path)
        if date_of(each) <= time.time_ns() and not re.search("[{}<>]", str(each))
    ]


def content_key(path: Path) -> str:
    return _key_of(_current_study(path))


@lru_cache
def _read(path: Path, dates: tuple[int, ...]) -> Study:
    """Read a study once for each set of its files' dates."""
    return read_study(path)
