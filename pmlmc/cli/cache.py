"""`pmlmc cache`: what the cache holds."""

from pmlmc.cache.pruning import STAGE_NAMES, cached_files, megabytes_of
from pmlmc.reporting.table import Table
from pmlmc.storage.versions import CACHE


def main() -> None:
    """Print the number and the size of the cached files of each stage."""
    groups = {stage: list(cached_files([stage])) for stage in STAGE_NAMES}
    groups["total"] = [path for paths in groups.values() for path in paths]
    rows = [
        {"stage": name, "files": len(paths), "MB": megabytes_of(paths)}
        for name, paths in groups.items()
    ]
    print(f"{CACHE.absolute()}\n{Table.of('', '', rows).as_text()}")
