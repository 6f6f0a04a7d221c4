"""`python -m pmlmc.jobs.kernels` compiles every kernel, so that the first run need not."""

from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    package = Path(__file__).parent.parent
    for path in sorted(package.rglob("*.py")):
        if "\n@kernel\n" in path.read_text("utf-8"):  # a kernel compiles as its module loads
            import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
