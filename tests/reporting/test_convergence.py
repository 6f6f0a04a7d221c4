"""The table of cost against tolerance, and what the charts of convergence draw."""

import json
from functools import partial

import pytest

from pmlmc.models.kinds import problem_of
from pmlmc.problem.results import study_tables
from pmlmc.reporting import convergence_charts
from pmlmc.reporting.canvas import png_and_pdf
from pmlmc.reporting.figures import study_figures
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import LiveSource
from tests.studies import estimate_of, study_of

PHYSICS = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 50}}


def drawn(axes):
    return [list(line.get_ydata()) for line in axes.lines]


def test_the_figure_has_each_correction_beside_the_quantity():
    goal = {"method": "pmlmc", "samples": [400] * 3, "coupled_samples": [400, 400]}
    estimate = estimate_of(goal, **PHYSICS).as_dict()
    levels = estimate["levels"]
    figure = convergence_charts.convergence({"it": estimate})
    variances, means, _, kurtoses = map(drawn, figure.axes)
    assert [row["plain_variance"] for row in levels] in variances
    for column in "variance", "coupled_variance", "difference_variance":
        assert [row[column] for row in levels[1:]] in variances
    assert [row["difference_mean"] for row in levels[1:]] in means
    assert kurtoses == [[row["kurtosis"] for row in levels[1:]]]
    assert variances[-1][0] / variances[-1][1] == pytest.approx(2 ** estimate["rates"]["beta"])


def test_one_level_and_an_odd_name_can_be_drawn():
    estimate = estimate_of({"method": "mc", "samples": 1}, **PHYSICS).as_dict()
    draw = partial(convergence_charts.convergence, {r"_$\oops$": estimate})
    assert png_and_pdf(draw)[0].startswith(b"\x89PNG")
    assert "β not determined" in draw().legends[-1].texts[0].get_text()


def test_many_estimates_make_few_figures():
    estimate = estimate_of({"samples": [100] * 3}, **PHYSICS).as_dict()
    estimates = {f"e{n}": estimate | {"quantity": f"q{n // 10}"} for n in range(300)}
    maps = problem_of(study_of(**PHYSICS)).maps()
    names = [each.name for each in study_figures(maps, {}, estimates, {}, None)]
    ours = [name for name in names if name.startswith(("diagnostics", "convergence"))]
    assert ours == ["diagnostics", "convergence-e10", "convergence-e20", "convergence-e30"]


def test_complexity_gives_counts_and_the_cost_models_seconds():
    block = {"tolerances": [0.1, 0.0002], "methods": "mlmc", "samplings": "random", "budget": 1}
    block["quantity"] = {"pressure_at": [0.3, 0.4]}
    problem = problem_of(study_of(complexity=block, **PHYSICS))
    table = study_tables(problem, lambda each: LiveSource(problem.ensemble(each)), {})["complexity"]
    for row in table.rows:
        counts = enumerate(json.loads(row["samples"]), 1)
        seconds = sum(n * problem.model.seconds(Series("random", at, at > 1)) for at, n in counts)
        assert row["model_seconds"] == pytest.approx(seconds)
    measured, predicted = table.rows
    assert measured["rmse"] <= 0.1 and measured["note"] is None
    assert predicted["rmse"] > 0.0002 and "budget" in predicted["note"]
    assert predicted["cost"] == "predicted"
    assert [0.1**2 * measured["model_seconds"]] in drawn(
        convergence_charts.scaled_cost(table).axes[0]
    )
    assert drawn(convergence_charts.samples_by_level(table).axes[0]) == [
        json.loads(row["samples"]) for row in table.rows
    ]
