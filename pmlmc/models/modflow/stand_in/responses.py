"""What the beds of lakes and wells do, as MODFLOW's runs of a steady model show it.

The stand-in has no such beds. Without observations that only costs runs. But samples are matched
to data on the stand-in, so it is then given each draw's own effect on the unchanged model.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from pmlmc.arrays import Floats
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.results import NO_HEAD
from pmlmc.models.modflow.uncertain.inputs import Changes, UncertainInputs
from pmlmc.models.modflow.uncertain.proof import Proof

_KNOTS = -4, -1.5, 0, 1.5, 4  # logarithms of a factor


def measure_responses(inputs: UncertainInputs, proof: Proof, accounts: Accounts) -> Floats:
    """Return the changes of the heads and then the outflows, as (draws, knots, those)."""
    beds = inputs.of_kind("lak", "maw")
    nodes = beds[0].model.grid.nodes
    responses = []
    for name, draw in inputs.draws_of_beds():
        values = []
        for knot in _KNOTS:
            amounts = {name: knot * np.eye(inputs.entries[name].count)[draw]}
            results = (
                proof.results(inputs.with_amounts(len(nodes), amounts), beds) if knot else None
            )
            heads, flows = results or proof.base
            values.append(np.append(heads[0][nodes], accounts.outflows(flows[0], 1)))
        is_wet = abs(np.array(values)).max(axis=0) < NO_HEAD
        responses.append((values - values[_KNOTS.index(0)]) * is_wet)
    return np.array(responses)


class Responses:
    """These are a prepared model's responses, interpolated between the knots."""

    def __init__(self, prepared: PreparedModel) -> None:
        self._draws = prepared.uncertain.draws_of_beds()
        self._curves = [PchipInterpolator(_KNOTS, each) for each in prepared.arrays["responses"]]

    def __call__(self, changes: Changes) -> Floats:
        """Return the changes of the heads and then the outflows, with a row for each sample."""
        amounts = [np.log(changes.amounts[name][draw]) for name, draw in self._draws]
        within = np.clip(amounts, _KNOTS[0], _KNOTS[-1])
        return np.sum([curve(each) for curve, each in zip(self._curves, within, strict=True)], 0)
