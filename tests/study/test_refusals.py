"""Each fault gets one line that names the file, the place and the mend."""

import pytest

AQUIFER = "mesh: {file: aquifer.msh}\n"
WET = AQUIFER + "flow: {boundaries: {river: {pressure: 1}}}\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "seed: 1\nfield: {varience: 1}",
            "line 2: field.varience: unknown key; did you mean 'variance'?",
        ),
        ("field: {variance: -1}", "field.variance: must be 0 or more"),
        ("field: {variance: 1,5}", "write decimals with a point"),
        ("field: {variance:1}", "put a space after the colon"),
        ("field: {covariance: matern}", "field.smoothness: the matern covariance needs it"),
        ("mesh: {file: aquifer.msh, size: 50}", "mesh.size: does not apply to a mesh file"),
        ("estimates: {a: {samples: 9, quantity: speed}}", "outflow, pressure_at"),
        (
            "flow: {wells: [{at: [0.5, 0.5], rate: 1}]}\n"
            "estimates: {a: {samples: 9, quantity: {pressure_at: [0.5, 0.5]}}}",
            "this point is in a well",
        ),
        ("estimates: {a: {samples: [10.5]}}", "estimates.a.samples: must be a whole number"),
        ("estimates: {a: {method: mlcm, samples: 1}}", "did you mean 'mlmc'?"),
        ("estimates: {a: {method: mc}}", "give either `samples` or `tolerance`"),
        ("estimates: {../a: {samples: 1}}", "becomes a file name"),
        (
            "estimates: {a: {method: pmlmc, tolerance: 1, quantity: {outflow: left}}}",
            "no balanced flux",
        ),
        ("seed: 1\nseed: 2", "line 2: seed: given twice"),
        ("field:\n\tmodes: 3", "use spaces in place of tabs"),
        ("format: 2", "for a newer pmlmc"),
        ("field: {correlation_length: [1, 2, 3]}", "one for each axis"),
        ("field: {modes: 1e9}", "above the limit of 20,000"),
        ("field: {covariance: gaussian, modes: 5000}", "above the limit of 4,000"),
        ("mesh: {size: 1e-5}", "above the limit of 5,000,000"),
        ("estimates: {a: {method: mc, level: 12, samples: 1}}", "above the limit of 5,000,000"),
        ("estimates: {a: {method: mc, level: 99, samples: 1}}", "above the limit of 12"),
        ("chunk_size: 1\nestimates: {a: {samples: 1e9}}", "above the limit of 50,000"),
        ("estimates: {a: {tolerance: 1e-300}}", "estimates.a.tolerance: must be from 1e-50"),
        ("estimates: {a: {tolerance: 1e300}}", "estimates.a.tolerance: must be from 1e-50"),
        ("complexity: {tolerances: [1e-300]}", "complexity.tolerances: must be from 1e-50"),
        ("estimates: {a: {samples: 9, statistic: {quantile: 1e-300}}}", "must be at least 1e-50"),
        ("field: {variance: 1e300}", "field.variance: must be 0 or more, up to 10,000"),
        ("field: {mean: -1e300}", "field.mean: must be the logarithm of k"),
        ("field: {mean_error: {sand: 1e300}}", "field.mean_error: must be a standard deviation"),
        ("field: {correlation_length: 1e300}", "field.correlation_length: must be from"),
        ("field: {correlation_length: 1e-12}", "1e-09 of the domain's longest side"),
        ("field: {correlation_length: [1, 1e15]}", "field.correlation_length: these differ"),
        ("flow: {source: 1e300}", "flow.source: must be from"),
        ("flow: {porosity: 1e300}", "flow.porosity: must be from"),
        ("flow: {anisotropy: [1, 1e300]}", "flow.anisotropy: must be from"),
        ("flow: {boundaries: {left: {head: 1e300}}}", "left.head: must be from"),
        ("flow: {wells: [{at: [0.5, 0.5], rate: -1e300}]}", "flow.wells.rate: must be from"),
        ("observations: {outflows: {left: {value: 1, error: 1e-300}}}", "error: must be from"),
        ("model: {umbridge: 'http://127.0.0.1', levels: {cost: 1e300}}", "cost: must be from"),
        ("field: {variance_kept: 0.9999}", "variance_kept: needs more than the limit of 4,000"),
        ("field: {variance_kept: 0.9999, norm: 1}", "more than the limit of 20,000 modes"),
        ("field: {variance_kept: 0.9999, correlation_length: 3}", "limit of 4,000 modes"),
        ("mesh: {shape: cube}\nfield: {variance_kept: 0.9}", "limit of 4,000 modes"),
        pytest.param(
            "estimates:\n" + "".join(f"  e{n}: {{samples: 2}}\n" for n in range(2001)),
            "line 1: estimates: makes 2,001 estimates, above the limit of 2,000",
            id="estimates",
        ),
        pytest.param(
            f"complexity: {{tolerances: {[0.1] * 300}}}",
            "complexity.tolerances: makes 2,400 estimates",
            id="complexity",
        ),
        pytest.param("seed: " + "[" * 5000, "nested more than", id="deep"),
        pytest.param("#" * 2_000_000, "larger than the limit", id="large"),
        pytest.param(
            "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "more than the limit",
            id="aliases",
        ),
        ("mesh: {file: absent.msh}", "absent.msh: cannot be read"),
        (
            AQUIFER + "flow: {boundaries: {rivr: {pressure: 1}}}",
            "boundaries are upstream, river, well, north",
        ),
        (WET + "field: {mean: {clay: 1}}", "no zone 'clay'; its zones are sand, silt"),
        (WET + "field: {mean: {sand: 1}}", "add silt"),
        (AQUIFER, "no pressure is fixed anywhere"),
        ("flow: {boundaries: {left: {inflow: 1}}}", "no pressure is fixed anywhere"),
        (
            "flow: {wells: [{at: [2, 0.5], rate: 1}]}",
            "flow.wells.at: [2.0, 0.5] lies outside the domain",
        ),
        (
            WET + "estimates: {a: {samples: 9, quantity: {pressure_at: [600, 550]}}}",
            "outside the domain",
        ),
        (WET + "estimates: {a: {samples: 9, quantity: {outflow: sea}}}", "no boundary 'sea'"),
        (
            WET + "estimates: {a: {samples: 9, quantity: effective_conductivity}}",
            "needs a flow cell",
        ),
        (
            "flow: {source: 1}\nestimates: {a: {samples: 9, quantity: effective_conductivity}}",
            "needs a flow cell",
        ),
    ],
)
def test_a_faulty_study(refusal, text, expected):
    assert expected in refusal(text)
