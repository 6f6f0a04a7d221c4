"""Loading kernels ahead of the jobs. `python -m pmlmc.jobs.kernels` compiles them all."""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from pmlmc.cache.keys import Keys
from pmlmc.jobs.job import HOMES

_PACKAGE = Path(__file__).parent.parent


def modules_for(studies: list[Keys], rules: set[str], is_local: bool) -> Iterator[str]:
    """What the server should load once for these rules. A job loads whatever else it needs."""
    if is_local and rules & {"sample_chunk", "plan_round"}:
        for study in (keys.study for keys in studies):
            if not study.own:
                solver = "direct" if study.domain.dimension > 1 else "line"
                yield from ("pmlmc.field.conductivity", f"pmlmc.models.darcy.{solver}")
    for job, home in HOMES.items():
        if job in rules and job != "solve_eigenpairs":  # which must not wait for the kernels
            yield from ("pandas", home) if job == "write_tables" else (home,)


def compile_all() -> None:
    """A kernel is compiled, or found in the user's cache, when its module loads."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        if "\n@kernel\n" in path.read_text("utf-8"):
            import_module(".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts))


if __name__ == "__main__":
    compile_all()
