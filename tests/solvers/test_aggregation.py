"""Multigrid by aggregation converges to SciPy's solution, at a rate that size hardly changes."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pmlmc.solvers.aggregation import aggregates
from pmlmc.solvers.aggregation.aggregates import aggregate, graph_of
from pmlmc.solvers.aggregation.cycle import Cycle


def layered(side, vertical):
    """Return the links of three layers of square cells, and typical conductances."""
    nodes = np.arange(3 * side**2).reshape(3, side, side)
    pairs = [np.array([np.delete(nodes, n, axis).ravel() for n in (-1, 0)]) for axis in range(3)]
    return np.hstack(pairs), np.repeat([vertical, 1.0, 1.0], [each.shape[1] for each in pairs])


def errors(side, vertical, cycles):
    ends, typical = layered(side, vertical)
    count = 3 * side**2
    generator = np.random.default_rng(0)
    couplings = typical * generator.lognormal(0, 0.5, len(typical))
    own = np.where(np.arange(count) % side == 0, 1.0, 0.0)
    links = graph_of(ends, count, couplings)
    matrix = (sparse.diags_array(own + links.sum(axis=1)) - links).tocsc()
    inflows = generator.uniform(size=count)
    exact = spsolve(matrix, inflows)

    cycle = Cycle(ends, aggregate(ends, typical, np.ones(count, bool)))
    equations = cycle.equations(2)
    equations.couplings[1, :-1] = couplings[:, None]
    equations.own[1] = own[:, None]
    found = np.zeros(count)
    for _ in range(cycles):
        equations.inflows[1] = (inflows - matrix @ found)[:, None]
        cycle.solve(np.array([1], np.int32))
        found += equations.solution[1, :, -1]
        yield np.linalg.norm(found - exact) / np.linalg.norm(exact)


def test_a_small_network_is_solved_at_once():
    assert next(errors(10, 1, 1)) < 1e-7


@pytest.mark.parametrize("vertical", [1e-3, 1, 1e3])
@pytest.mark.parametrize("side", [16, 64])
def test_each_cycle_takes_a_good_share_of_the_error(monkeypatch, side, vertical):
    monkeypatch.setattr(aggregates, "COARSEST_NODES", 200)
    assert list(errors(side, vertical, 10))[-1] < 0.8**10


def test_aggregates_follow_the_strong_links_and_spare_the_marked_nodes():
    ends, typical = layered(20, 1e3)
    may_merge = np.arange(1200) != 7
    found = aggregate(ends, typical, may_merge)
    by_layer = found.parents[: found.stops[0]].reshape(3, 400)
    assert (np.delete(by_layer, 7, axis=1) == np.delete(by_layer[0], 7)).all()
    assert (by_layer == by_layer[0, 7]).sum() == 1
