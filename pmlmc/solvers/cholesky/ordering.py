"""An elimination order that keeps the factor sparse."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Ints, Sparse

try:
    import pymetis
except ImportError:  # it has no wheel for Linux on ARM
    pymetis = None

_TRIES = 4  # for each separator; more gain nothing


def nested_dissection(graph: Sparse) -> Ints:
    """Return METIS's nested dissection order of a symmetric CSR graph without self-loops.

    Where METIS is not installed, return the minimum degree order.
    """
    if pymetis is None:
        return minimum_degree(graph)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    order, _ = pymetis.nested_dissection(adjacency, options=pymetis.Options(nseps=_TRIES))
    return np.asarray(order, dtype=np.int64)


def minimum_degree(graph: Sparse) -> Ints:
    """Return SuperLU's minimum degree order of a symmetric graph.

    SciPy gives that order only with a factor, so this asks for one that drops every entry.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # most runs need neither
    from scipy.sparse.linalg import spilu

    # SuperLU breaks ties by node number, and a refined mesh's numbering gives much fill.
    banded = reverse_cuthill_mckee(graph, symmetric_mode=True)
    matrix = (graph[banded][:, banded] != 0) + 1e6 * sparse.eye_array(len(banded))
    factor = spilu(
        matrix.tocsc(),
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return banded[np.argsort(factor.perm_c)].astype(np.int64)
