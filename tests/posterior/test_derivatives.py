import numpy as np
import pytest

from pmlmc.lanes.layout import as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.observations.predictor import DarcyPredictor
from pmlmc.models.darcy.quantities.pressure import PressureAt
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.series import Series
from tests.studies import darcy_of

SIDES = {"left": {"head": 101}, "right": {"head": 100, "conductance": 3}}
PLANE = {"boundaries": SIDES | {"top": {"head": 100.5}}, "source": 2}
CASES = {
    "line": ("interval", {"boundaries": SIDES, "source": 2}, [(0.03,), (0.6,)]),
    "plane": ("square", PLANE, [(0.03, 0.4), (0.6, 0.7), (1.0, 0.2)]),
    "nonconforming": ("square", PLANE | {"element": "crouzeix-raviart"}, [(0.6, 0.7)]),
    "solid": ("cube", {"boundaries": SIDES}, [(0.3, 0.4, 0.9)]),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("count", [3, 11])
def test_predictions_and_derivatives_agree_with_the_model_and_with_differences(case, count):
    shape, flow, points = CASES[case]
    model = darcy_of(mesh={"shape": shape, "size": 0.25}, field={"norm": 1, "modes": 9}, flow=flow)
    predictor, random = (
        DarcyPredictor(model, points, ["left", "right"], 1),
        np.random.default_rng(0),
    )
    normals = random.standard_normal((2 * LANES, predictor.inputs))
    fields = predictor.conductivities(normals).copy()
    directions = random.standard_normal((predictor.cells, count))
    values, slopes = predictor.along(directions)(fields)

    states = as_rows(model.solver(Series("random", 1))(normals, len(normals))["fine"])
    heads = [PressureAt(model, point).values(1, states.T, 1)[0] for point in points]
    names = [model.scalars.index(f"outflow through {name}") for name in ("left", "right")]
    flows = states[:, np.subtract(names, len(model.scalars))]
    assert values == pytest.approx(np.column_stack([*heads, flows]), abs=1e-10)

    def moved(step):
        return predictor.predict(as_batch(as_rows(fields) * np.exp(step)).copy())

    for column, direction in enumerate(1e-4 * directions.T):
        difference = (moved(direction) - moved(-direction)) / 2e-4
        assert slopes[:, :, column] == pytest.approx(difference, abs=1e-6)
    by_adjoints = [predictor.gradients(field)[1] @ directions for field in as_rows(fields[:1])]
    assert np.array(by_adjoints) == pytest.approx(slopes[:LANES], abs=1e-9)
