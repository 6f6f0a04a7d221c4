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
            "the pressure at a point well is infinite",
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
