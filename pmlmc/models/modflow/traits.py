"""The traits by which scouts are picked: those at whose extremes MODFLOW may leave its stand-in.

MODFLOW cuts the flows of wells, lakes and streams where K in their cells is low, or the head goes
far the way that they push it. The stand-in follows that only in part. So those traits count for as
much as all the rest.
"""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.factors import FactorSampler
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.posterior.predictor import as_rows

_STRESSED_CELLS = 64
_OTHER_CELLS = 256
_DRAWS = 8  # of each uncertain input


class Traits:
    """This gives heads and K in the most stressed cells, other heads, outflows and draws."""

    def __init__(self, prepared: PreparedModel) -> None:
        self._factors = FactorSampler(prepared.parent or prepared)
        self._stand_in = StandIn(prepared)
        self._by_package = prepared.accounts.by_package()
        held = prepared.arrays[f"{prepared.prefix}held_flows"]  # shares in what may be cut
        self._stressed = np.argsort(-abs(held), kind="stable")[:_STRESSED_CELLS]
        self._others = np.linspace(0, len(held) - 1, min(len(held), _OTHER_CELLS)).astype(int)
        places = prepared.uncertain.places.values()
        self._draws = [len(held) + n for own in places for n in range(own.start, own.stop)[:_DRAWS]]
        flows = held[self._stressed]
        groups = [  # the weights of the traits' low ends, and of their high ends
            np.maximum([-flows, flows], 0),
            np.array([abs(flows), 0 * flows]),
            np.ones((2, len(self._others))),
            np.ones((2, len(self._by_package))),
            np.ones((2, len(self._draws))),
        ]
        self.weights = np.hstack([group / (group.sum() or 1) for group in groups])

    def __call__(self, normals: Floats) -> Floats:
        """Return a row of traits for each row of normals."""
        groups = normals.reshape(-1, LANES, normals.shape[1])  # one at a time, to save memory
        return np.vstack([self._of_group(group) for group in groups])

    def _of_group(self, normals: Floats) -> Floats:
        factors = self._factors(normals)
        heads, outflows, _ = self._stand_in(factors)[-1]
        parts = [heads[:, self._stressed], factors[:, self._stressed], heads[:, self._others]]
        parts += [self._by_package @ outflows, factors[:, self._draws]]
        return as_rows(np.concatenate(parts, axis=1))
