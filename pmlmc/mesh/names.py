"""Finding a mesh's group by its name or its number."""

from collections.abc import Collection

from pmlmc.errors import PmlmcError, suggest


def resolve(
    given: str, groups: Collection[str], numbers: dict[str, str], kind: str, plural: str
) -> str:
    if given in groups:
        return given
    if given in numbers:
        return numbers[given]
    hint = suggest(given, groups, plural)
    listing = f"its {plural} are {', '.join(groups)}" if groups else f"it names no {plural}"
    nearest = f"; {hint}" if hint.endswith("?") else ""
    raise PmlmcError(f"the mesh has no {kind} '{given}'; {listing}{nearest}")
