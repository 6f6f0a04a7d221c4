"""Does `norm: max` hold its tolerance at the worst node? Many seeds against scikit-fem."""

import numpy as np
import skfem
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.linalg import solveh_banded
from scipy.stats import norm, qmc

from tests.benchmarks.timing import print_table
from tests.studies import darcy_of, estimate_of

WELL, RATE, THRESHOLD = (0.5, 0.5), -0.5, 0.4
PHYSICS = {
    "mesh": {"size": 1 / 8},
    "field": {"correlation_length": 0.5, "variance": 0.5, "norm": 1, "modes": 8},
    "flow": {"wells": [{"at": list(WELL), "rate": RATE}]},
}
GOALS = {
    "Mean head": {"tolerance": 0.01},
    f"P(head < {THRESHOLD})": {"statistic": {"below": THRESHOLD}, "tolerance": 0.04},
}
# The reference's squares along a side, twice the runs' usual, and its points in each scrambling.
REFERENCES = dict(zip(GOALS, [(128, 128), (64, 2048)], strict=True))
SCRAMBLINGS = 4


def run(seeds=50):
    rows = []
    for name, goal in GOALS.items():
        side, count = REFERENCES[name]
        mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, side + 1)] * 2)
        heads = _reference_heads(mesh, count)
        means = (heads < THRESHOLD if "statistic" in goal else heads).mean(axis=1, dtype=float)
        own_error = means.std(axis=0, ddof=1) / np.sqrt(SCRAMBLINGS)
        for sampling in ("random", "sobol"):
            asked = goal | {"norm": "max", "sampling": sampling}
            runs = [estimate_of(asked, seed=seed, **PHYSICS) for seed in range(1, seeds + 1)]
            outside = np.linalg.norm(mesh.p.T - WELL, axis=1) > runs[0].excluded_wells[0]["radius"]
            errors = [_map_at(mesh.p, each) - means.mean(axis=0) for each in runs]
            worst = np.sqrt(np.mean(np.square(errors), axis=0))[outside].max()
            ratios = worst, np.mean([each.rmse for each in runs]), own_error[outside].max()
            rows.append(
                (
                    *(name, sampling, goal["tolerance"], sum(each.converged for each in runs)),
                    *(f"{each / goal['tolerance']:.2f}" for each in ratios),
                    f"{np.mean([each.cpu_seconds for each in runs]):.2f}",
                )
            )
    header = ["Map", "Sampling", "Tolerance", "Converged", "Worst node's RMSE / tolerance"]
    print_table([*header, "As stated", "Reference's error", "CPU s"], rows)


def _map_at(points, estimate):
    """Interpolate an estimate's map at points of shape (2, n)."""
    values = estimate.mean if estimate.probability is None else estimate.probability
    triangles = Triangulation(*estimate.points[:, :2].T, estimate.cells)
    return LinearTriInterpolator(triangles, values)(*points).filled(np.nan)


def _reference_heads(mesh, count):
    """Return heads as (scramblings, samples, nodes). Only the field's modes come from pmlmc."""
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    field = PHYSICS["field"]
    spectrum = darcy_of(**PHYSICS).preprocessor.spectrum
    modes = np.sqrt(field["variance"]) * spectrum.scaled_modes(mesh.p[:, mesh.t].mean(axis=1).T)
    x = mesh.p[0]
    free, fixed_heads = np.flatnonzero((x > 0) & (x < 1)), 1.0 * (x == 0)
    load = RATE * basis.point_source(np.array(WELL))
    unit = skfem.BilinearForm(lambda u, v, _: (u.grad * v.grad).sum(axis=0)).coo_data(basis)
    (rows, columns), cells = unit.indices, np.tile(np.arange(mesh.nelements), 9)
    number = np.full(len(x), -1)
    number[free] = np.arange(len(free))
    lower = (number[columns] >= 0) & (number[rows] >= number[columns])
    band = (number[rows] - number[columns])[lower]
    places, width = band * len(free) + number[columns][lower], band.max() + 1

    def solve(normals):
        entries = unit.data * np.exp(modes @ normals)[cells]
        matrix = np.bincount(places, entries[lower], width * len(free)).reshape(width, -1)
        right = load - np.bincount(rows, entries * fixed_heads[columns], len(x))
        heads = fixed_heads.copy()
        heads[free] = solveh_banded(matrix, right[free], lower=True, check_finite=False)
        return heads.astype(np.float32)

    points = (qmc.Sobol(field["modes"], rng=n).random(count) for n in range(SCRAMBLINGS))
    return np.array([[solve(normals) for normals in norm.ppf(each)] for each in points])
