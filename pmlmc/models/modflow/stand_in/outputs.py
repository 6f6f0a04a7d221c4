"""The stand-in's values of the model's own observations.

It has a cell's head and a boundname's flow. Any other output keeps the base run's value, so MODFLOW
alone gives its statistics.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from pmlmc.arrays import Sparse
from pmlmc.models.modflow.files.blocks import text_of
from pmlmc.models.modflow.prepared import PreparedModel


def output_matrix(prepared: PreparedModel) -> Sparse:
    """Return the matrix that takes changes of the heads and then the outflows to the asked outputs.

    An output follows a head or a flow that it equals, but for its sign, throughout the base run.
    """
    base = prepared.base
    accounts = prepared.accounts
    own = np.hstack([base.heads, base.outflows])
    matrix = sparse.lil_array((len(prepared.asked_outputs), own.shape[1]))
    for row, index in enumerate(prepared.asked_outputs.values()):
        output = prepared.outputs[index]
        is_named = accounts.boundnames == text_of(b"".join(output.place[:1]))
        is_own = accounts.packages[accounts.owners] == output.package
        columns = base.heads.shape[1] + np.flatnonzero(is_named & is_own)
        if not output.package:
            with suppress(ValueError):
                columns = prepared.grid.cells_of(prepared.flow_model.nodes_named([output.place]))
        for column in columns:
            for sign in 1, -1:
                if own[:, column].any() and np.allclose(
                    sign * own[:, column], base.outputs[:, row]
                ):
                    matrix[row, column] = sign
    return sparse.csr_array(matrix)
