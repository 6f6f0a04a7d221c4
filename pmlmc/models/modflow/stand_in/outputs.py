"""The stand-in's values of the model's own observations.

It has heads and levels, a boundname's flow, and the flows of beds and outlets. Any other output
keeps the base run's value, so MODFLOW alone gives its statistics.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Mask, Sparse
from pmlmc.models.modflow.files.blocks import number_of, text_of
from pmlmc.models.modflow.outputs import Output
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.stand_in.network import OUTSIDE, Network, Outlets

_OF_LAKES_OUTLETS = "outlet", "ext-outflow", "to-mvr"  # whose numbers are not those of lakes


def output_matrix(prepared: PreparedModel, network: Network, outlets: Outlets) -> Sparse:
    """Return the matrix that takes a step's changes to those of the asked outputs.

    They are the changes of the heads, the outflows, the levels, and the beds' and outlets' flows.
    """
    accounts = prepared.accounts
    kinds = dict(zip(accounts.packages, accounts.kinds, strict=True))
    start = network.cells + len(accounts.owners)
    columns = start + len(network.bed_start) - 1 + len(network.floors) + len(outlets.levels)
    matrix = np.zeros((len(prepared.asked_outputs), columns))
    for row, index in enumerate(prepared.asked_outputs.values()):
        output = prepared.outputs[index]
        if kinds.get(output.package) in ("sfr", "lak", "maw"):
            matrix[row, start:] = _of_levels(prepared, network, outlets, output)
        else:
            matrix[row, :start] = _of_cells(prepared, output, prepared.base.outputs[:, row])
    return sparse.csr_array(matrix)


def _of_cells(prepared: PreparedModel, output: Output, values: Floats) -> Floats:
    """Return the weight of the head or outflow that an output equals, but for its sign."""
    base = prepared.base
    own = np.hstack([base.heads, base.outflows])
    columns = base.heads.shape[1] + np.flatnonzero(_accounts_named(prepared, output))
    if not output.package:
        with suppress(ValueError):
            columns = prepared.grid.cells_of(prepared.flow_model.nodes_named([output.place]))
    weights = np.zeros(own.shape[1])
    for column in columns:
        for sign in 1, -1:
            if own[:, column].any() and np.allclose(sign * own[:, column], values):
                weights[column] = sign
    return weights


def _of_levels(
    prepared: PreparedModel, network: Network, outlets: Outlets, output: Output
) -> Floats:
    """Return the weights of the levels, beds and outlets in an output of SFR, LAK or MAW."""
    accounts = prepared.accounts
    of_levels = prepared.arrays[f"{prepared.prefix}level_accounts"]
    own = np.flatnonzero(accounts.packages[accounts.owners] == output.package)
    is_own = np.isin(of_levels, own)
    number, connection, *_ = map(number_of, [*output.place, b"", b""])
    is_numbered = not np.isnan(number)
    chosen = np.isin(of_levels, np.flatnonzero(_accounts_named(prepared, output)))
    if is_numbered:
        chosen = is_own & (is_own.cumsum() == number)

    first = network.first_level
    owners = network.links.second[network.bed_start[0] :] - first
    beds = chosen[owners]
    if is_numbered and not np.isnan(connection):
        beds &= beds.cumsum() == connection
    leaves = chosen[outlets.levels - first]
    if is_numbered and output.kind in _OF_LAKES_OUTLETS:
        leaves = is_own[outlets.levels - first] & (outlets.features == number - 1)
    is_outside = outlets.targets == OUTSIDE
    enters = ~is_outside & np.isin(outlets.targets - first, np.flatnonzero(chosen))
    is_moved = outlets.is_moved == 1
    of_outlets = {
        "upstream-flow": 1.0 * enters,
        "inflow": 1.0 * (enters & ~is_moved),
        "from-mvr": 1.0 * (enters & is_moved),
        "to-mvr": -1.0 * (leaves & is_moved),
        "ext-outflow": -1.0 * (leaves & ~is_moved & is_outside),
        "outflow": -1.0 * (leaves & (is_moved | ~is_outside)),
        "downstream-flow": -1.0 * leaves,
        "outlet": -1.0 * leaves,
    }
    return np.concatenate(
        [
            chosen * (output.measure == "head"),
            beds * {"sfr": -1, "lak": -1, "maw": 1}.get(output.kind, 0),
            of_outlets.get(output.kind, 0.0 * leaves),
        ]
    )


def _accounts_named(prepared: PreparedModel, output: Output) -> Mask:
    """Return which accounts have the package and the boundname of an output."""
    accounts = prepared.accounts
    is_named = accounts.boundnames == text_of(b"".join(output.place[:1]))
    return is_named & (accounts.packages[accounts.owners] == output.package)
