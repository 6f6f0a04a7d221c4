"""A field is affine in its normals, so unit vectors give its exact law, with no sampling noise."""

import numpy as np

from tests.oracles import as_rows


def mean_and_responses(field, inputs):
    """The field at zero, and a row for what each normal adds to it."""
    starts = range(-1, inputs, 256)
    rows = np.vstack([field(np.eye(256, inputs, start)) for start in starts])
    return rows[0], rows[1 : inputs + 1] - rows[0]


def law_of_ln_k(model, levels, chosen=slice(None)):
    """On the cells of the last of the levels."""
    sample = model.conductivity.sampler(levels)
    return mean_and_responses(
        lambda normals: np.log(as_rows(sample(normals)[-1][:, chosen])), model.inputs(levels[0])
    )
