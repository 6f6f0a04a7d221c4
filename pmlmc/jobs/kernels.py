"""Compiles every kernel ahead of the first run: `python -m pmlmc.jobs.kernels`."""

from importlib import import_module
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def compile_all() -> None:
    """A kernel is compiled, or found in the user's cache, when its module loads."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        if "\n@kernel\n" in path.read_text("utf-8"):
            import_module(".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts))


if __name__ == "__main__":
    compile_all()
