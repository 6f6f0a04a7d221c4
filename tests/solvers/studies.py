"""Studies in 3D: the cube, and a made-up block of sand over silt with a well through both."""

from tests.studies import DATA

BLOCK = {"upstream": {"pressure": 52}, "river": {"pressure": 48}, "well": {"pressure": 45}}
ROUGH = {"covariance": "exponential", "norm": 2, "variance": 1, "modes": "all"}


def cube(divisions):
    mesh = {"shape": "cube", "size": 1 / divisions}
    return {"mesh": mesh, "field": ROUGH | {"correlation_length": 0.2}}


def block(silt=-13.0, field=None, **flow):
    """Without randomness unless `field` adds it."""
    return {
        "mesh": {"file": str(DATA / "block.msh")},
        "field": {"variance": 0, "mean": {"sand": -9, "silt": silt}, "modes": 10} | (field or {}),
        "flow": {"boundaries": BLOCK | {"top": {"inflow": 1e-8}}} | flow,
    }
