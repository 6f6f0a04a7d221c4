"""The made-up block: sand over silt, with a well through both."""

from tests.studies import DATA

BLOCK = {"upstream": {"pressure": 52}, "river": {"pressure": 48}, "well": {"pressure": 45}}


def block(silt=-13.0, field=None, **flow):
    """Without randomness unless `field` adds it."""
    return {
        "mesh": {"file": str(DATA / "block.msh")},
        "field": {"variance": 0, "mean": {"sand": -9, "silt": silt}, "modes": 10} | (field or {}),
        "flow": {"boundaries": BLOCK | {"top": {"inflow": 1e-8}}} | flow,
    }
