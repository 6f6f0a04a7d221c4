"""Sorting a model's boundary flows by package and by boundname."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError, suggest
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.results import Flows

_WITHIN_CELLS = "sto", "csub"
_ALIASES = {"rcha": "rch", "evta": "evt"}


class Accounts(NamedTuple):
    """An account gathers the flows of one package that bear one boundname, or none.

    Account p holds the unnamed flows of package p, and the named ones follow. The lists of
    boundaries change with time, so `of_features` has a part for each package in each stress period.
    """

    packages: Any  # an array of names
    kinds: Any  # each package's type, such as riv
    owners: Ints  # each account's package
    boundnames: Any  # each account's
    of_features: Ints  # the account of each row of a package's list
    parts: Ints  # (periods, packages, 2): where such a part starts and stops

    @classmethod
    def of(cls, entries: list[Entry], boundnames: list[list[list[str]]]) -> "Accounts":
        """Return the accounts of packages, given each one's boundnames in each stress period."""
        numbers = {(package, ""): package for package in range(len(entries))}
        of_features: list[int] = []
        parts = np.zeros((len(boundnames), len(entries), 2), int)
        for period, by_package in enumerate(boundnames):
            for package, names in enumerate(by_package):
                if period and names == boundnames[period - 1][package]:
                    parts[period, package] = parts[period - 1, package]
                    continue
                own = [numbers.setdefault((package, name), len(numbers)) for name in names]
                parts[period, package] = len(of_features), len(of_features) + len(own)
                of_features += own
        return cls(
            packages=np.array([entry.name for entry in entries], str),
            kinds=np.array([entry.kind for entry in entries], str),
            owners=np.array([package for package, _ in numbers], int),
            boundnames=np.array([name for _, name in numbers], str),
            of_features=np.array(of_features, int),
            parts=parts,
        )

    def package_of(self, flows: Flows) -> int:
        """Return the number of the package that has these flows."""
        if flows.kind in _WITHIN_CELLS:  # MODFLOW does not name those
            return self.kinds.tolist().index(flows.kind)
        found = np.flatnonzero(
            (self.packages == flows.package) & ~np.isin(self.kinds, _WITHIN_CELLS)
        )
        if len(found) != 1:
            raise PmlmcError(
                f"MODFLOW has flows of a package '{flows.package}', and the model's name file "
                f"lists {len(found)} of that name; give each package there a name of its own"
            )
        return int(found[0])

    def of_flows(self, flows: Flows, period: int) -> Ints:
        """Return the account of each of a package's flows in a stress period."""
        return self.of_rows(self.package_of(flows), flows.features, period)

    def of_rows(self, package: int, rows: Ints, period: int) -> Ints:
        """Return the account of some rows of a package's list in a stress period, from 1."""
        named = self.of_features[slice(*self.parts[period - 1, package])]
        return named[rows] if len(named) else np.full(len(rows), package)

    def number_of(self, entry: Entry) -> int:
        """Return the number of a package that the name file lists."""
        return int(np.argmax((self.packages == entry.name) & (self.kinds == entry.kind)))

    def outflows(self, saved: list[Flows], period: int) -> Floats:
        """Return each account's flow out of the aquifer, from the flows of a step in a period."""
        outflows = np.zeros(len(self.owners))
        for flows in saved:
            outflows -= np.bincount(self.of_flows(flows, period), flows.inflows, len(outflows))
        return outflows

    def by_package(self) -> Floats:
        """Return the matrix that sums the accounts' flows into the packages'."""
        return 1.0 * (self.owners == np.arange(len(self.packages))[:, None])

    def named(self, names: Sequence[str]) -> Mask:
        """Return which accounts belong to any of these packages, types or boundnames.

        A name that the model lacks has none.
        """
        chosen = np.zeros(len(self.owners), bool)
        for name in names:
            chosen |= next(iter(self.possible_meanings(name).values()), False)
        return chosen

    def meanings(self, name: str) -> dict[str, Mask]:
        """Return the `possible_meanings` of a name, and refuse one that has none."""
        found = self.possible_meanings(name)
        if not found:
            names = np.concatenate([self.packages, self.kinds, self.boundnames]).tolist()
            advice = suggest(name, list(filter(None, dict.fromkeys(names)))[:60], "names")
            raise PmlmcError(f"the model has no package or boundname '{name}'; {advice}")
        return found

    def possible_meanings(self, name: str) -> dict[str, Mask]:
        """Return the accounts that a name could stand for, by what it would be, likeliest first."""
        word = name.lower()
        packages = self.packages[self.owners]
        kinds = self.kinds[self.owners]
        meanings = {
            "a package": packages == word,
            "a type of package": kinds == word,
            "a boundname": self.boundnames == word,
            "a name file's type of package": kinds == _ALIASES.get(word, word).removesuffix("6"),
        }
        return {meaning: chosen for meaning, chosen in meanings.items() if chosen.any() and word}
