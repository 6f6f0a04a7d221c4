"""An elimination order that keeps the factor sparse."""

import numpy as np
import pymetis

from pmlmc.arrays import Ints, Sparse


def nested_dissection(graph: Sparse) -> Ints:
    """METIS's order of the vertices of a symmetric CSR graph without loops."""
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))
    return np.asarray(order, dtype=np.int64)
