"""`pmlmc prune`: free the space that the listed studies do not need."""

from contextlib import nullcontext

from pmlmc.cache.lock import claimed_folder
from pmlmc.cache.pruning import megabytes_of, remove, unneeded_files
from pmlmc.jobs.listing import study_paths
from pmlmc.loading.load import read_study


def main(studies: list[str], dry_run: bool) -> None:
    """Remove the cache files that none of these studies needs, and say how much that was."""
    listed = [read_study(path) for path in study_paths(studies).values()]
    with nullcontext() if dry_run else claimed_folder():
        files = unneeded_files(listed)
        amount = f"{len(files):,} files, {megabytes_of(files):,.1f} MB"
        if not dry_run:
            remove(files)
    print(f"{'Would remove' if dry_run else 'Removed'} {amount}.")
