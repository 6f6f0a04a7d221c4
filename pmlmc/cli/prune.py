"""`pmlmc prune`: free the space that the listed studies do not need."""

import sys
from contextlib import nullcontext
from pathlib import Path

from pmlmc.cache.lock import claimed_folder
from pmlmc.cache.pruning import megabytes_of, remove, unneeded_files
from pmlmc.errors import PmlmcError
from pmlmc.jobs.listing import is_same_study, study_paths
from pmlmc.jobs.ownership import owners
from pmlmc.models.kinds import read_study
from pmlmc.storage.versions import RESULTS


def main(studies: list[str], dry_run: bool) -> None:
    """Remove the cache files that none of these studies needs, and say how much that was.

    With no studies, those that have results here are meant.
    """
    paths = study_paths(studies) if studies else _studies_with_results()
    listed = [read_study(path) for path in paths.values()]
    with nullcontext() if dry_run else claimed_folder():
        files = unneeded_files(listed)
        amount = f"{len(files):,} files, {megabytes_of(files):,.1f} MB"
        unlisted = _unlisted_folders(paths)
        if files and unlisted:
            print(
                f"The studies of {', '.join(unlisted)} are not listed, so they lose every sample "
                "that the listed ones do not share. `pmlmc prune` with no study keeps those.",
                file=sys.stderr,
            )
            if not dry_run and sys.stdin.isatty() and not _is_confirmed(amount):
                raise PmlmcError("nothing was removed")
        if not dry_run:
            remove(files)
    print(f"{'Would remove' if dry_run else 'Removed'} {amount}.")


def _is_confirmed(amount: str) -> bool:
    print(f"Remove {amount}? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _studies_with_results() -> dict[str, Path]:
    """Return the study file of every folder of results, by its name."""
    paths = {}
    for name, owner in owners().items():
        if not (owner and owner.exists()):
            raise PmlmcError(
                f"{RESULTS / name}: its study file is not known; run that study again, or list "
                "the studies to keep, as in `pmlmc prune a.yaml b.yaml`"
            )
        paths[name] = owner
    if not paths:
        raise PmlmcError(f"no study has results in {RESULTS}; list the studies to keep")
    return paths


def _unlisted_folders(paths: dict[str, Path]) -> list[str]:
    """Return the folders of results that belong to none of these studies."""
    return [
        str(RESULTS / name)
        for name, owner in owners().items()
        if name not in paths or (owner and not is_same_study(owner, paths[name]))
    ]
