"""An elimination order that keeps the factor sparse."""

import numpy as np
import pymetis

from pmlmc.arrays import Ints, Sparse

_TRIES = 4  # for each separator; more gain nothing


def nested_dissection(graph: Sparse) -> Ints:
    """METIS's order of the vertices of a symmetric CSR graph without loops."""
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    order, _ = pymetis.nested_dissection(adjacency, options=pymetis.Options(nseps=_TRIES))
    return np.asarray(order, dtype=np.int64)
