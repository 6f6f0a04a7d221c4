"""Finding the columns that the name of an input stands for, or saying why there are none."""

from typing import NamedTuple

import numpy as np

from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.files.blocks import text_of, words_of
from pmlmc.models.modflow.keys.uncertain import UncertainSettings
from pmlmc.models.modflow.uncertain.packages import INPUTS, LEVELS, OF_THE_AQUIFER, Package
from pmlmc.study.values import InvalidKey

_MOST_LISTED = 30  # boundnames


class Target(NamedTuple):
    """A target is a column of a package: all of it, or the rows with one boundname."""

    package: Package
    column: str
    boundname: str


def input_names(packages: list[Package]) -> list[str]:
    """Return the names of all of a model's inputs, but for those by type or by boundname."""
    return [
        word if each.kind in OF_THE_AQUIFER else f"{each.entry.name}.{word}"
        for each in packages
        for word in each.words
    ]


def targets_of(given: str, settings: UncertainSettings, packages: list[Package]) -> list[Target]:
    """Return the columns of an input such as "ss" or "river.cond", if the keys suit them."""
    name, _, word = given.lower().rpartition(".")
    owners = [(each, "") for each in packages if each.kind in OF_THE_AQUIFER]
    if name:
        owners = _named(name, packages)
    elif word in INPUTS["sto"] and all(each.is_steady for each in packages[0].model.periods):
        raise InvalidKey("input", f"{word} changes nothing in a steady model; leave it out")
    targets = [Target(each, column, n) for each, n in owners for column in each.columns(word)]
    if not targets and name:
        words = ", ".join(dict.fromkeys(word for each, _ in owners for word in each.words))
        raise InvalidKey("input", f"'{name}' has no column '{word}' to vary; it has {words}")
    if not targets:
        advice = f"the model's inputs are {', '.join(input_names(packages))}"
        raise InvalidKey("input", f"unknown input '{given}'; {advice}")
    if word in LEVELS and not settings.is_added:
        advice = f"{given} is a level, so a factor would depend on the datum; give an `error`"
        raise InvalidKey("input", f"{advice}, which is the standard deviation to add")
    if settings.is_added and word not in LEVELS:
        raise InvalidKey(
            "error", f"is for levels, and {given} is none; give `factor` or `variance`"
        )
    for package, column, _ in targets:
        _check(given, settings, package, column)
    return targets


def _named(name: str, packages: list[Package]) -> list[tuple[Package, str]]:
    """Return the packages that a name stands for, each with that name if it is a boundname."""
    own = [each for each in packages if each.kind not in OF_THE_AQUIFER]
    is_a_package = any(name in (each.entry.name, each.kind) for each in own)
    boundnames = [[] if is_a_package else _boundnames(each) for each in own]
    accounts = Accounts.of([each.entry for each in own], [boundnames])
    meanings = accounts.possible_meanings(name)
    if not meanings:
        advice = f"its inputs are {', '.join(input_names(packages))}"
        others = list(dict.fromkeys(filter(None, accounts.boundnames.tolist())))
        if others:
            advice += f"; or give a boundname: {', '.join(others[:_MOST_LISTED])}"
        raise InvalidKey(
            "input", f"the model has no package or boundname '{name}' to vary; {advice}"
        )
    chosen = np.flatnonzero(next(iter(meanings.values())))
    is_boundname = next(iter(meanings)) == "a boundname"
    return [(own[n], name * is_boundname) for n in np.unique(accounts.owners[chosen])]


def _boundnames(package: Package) -> list[str]:
    if "boundnames" not in package.stress.options:
        return []
    return sorted({str(name) for rows in package.rows for name in np.unique(rows.boundnames)})


def _check(given: str, settings: UncertainSettings, package: Package, column: str) -> None:
    """Refuse an input that cannot vary as the keys ask, or that the model overrides or ignores."""
    model = package.model
    if settings.is_timed and not package.has_periods:
        key = "correlation_time" if settings.correlation_time else "each"
        raise InvalidKey(key, f"{given} cannot change with time; leave this out")
    file = package.stress.file
    is_reset = package.kind == "sfr" and any(
        text_of(word) == "bedk"
        for block in file.up_to(len(model.periods))
        for line in file.lines_of(block)
        for word in words_of(line)[1:2]
    )
    if is_reset or "tvs6" in package.stress.options:
        setting = "BEDK" if is_reset else "TVS6"
        raise InvalidKey("input", f"the model sets {given} anew with {setting}; remove one of them")
    if column != "kv" or np.ptp(model.grid.layers) or "angle2" in model.arrays("npf"):
        return
    if not any(entry.kind == "lak" for entry in model.simulation.packages):  # lakes lie on cells
        raise InvalidKey("input", "kv changes nothing in a model of one layer; leave it out")
