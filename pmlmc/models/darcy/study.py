"""A study of the built-in model: its top-level keys, and what its files said."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from pmlmc import limits
from pmlmc.models.darcy.keys.flow import FlowSettings
from pmlmc.models.darcy.keys.mesh import MeshSettings
from pmlmc.study.settings import Settings
from pmlmc.study.study import DEFAULT_MAX_LEVEL, Study
from pmlmc.study.values import one_of

DEFAULT_MAX_CELLS = 1_000_000
DEFAULT_MAX_CELLS_OF_A_WHOLE_FIELD = 2_500_000  # a rough field's bias falls only as h
# With observations, every level is factorised, and holds a change of ln k for each observation.
DEFAULT_MAX_OBSERVED_CELLS = {1: 600_000, 2: 600_000, 3: 200_000}  # by dimension
DEFAULT_MAX_CELLS_TIMES_OBSERVATIONS = 30_000_000


class DarcySettings(Settings):
    """These are the keys of a study that names no other model."""

    kind = "the built-in model"
    unused_keys = ("model", "modflow", "uncertain", "scenarios")

    view: Annotated[str, BeforeValidator(one_of("plan", "section"))] | None = None
    mesh: MeshSettings = MeshSettings()
    flow: FlowSettings = FlowSettings()


class DarcyStudy(Study):
    """This is a checked study of the built-in model."""

    settings: DarcySettings
    footprint: dict[str, Any] | None = None  # with `modes: all`, the field's Footprint as JSON
    has_transmissivities: bool = True  # in plan view, unless its boreholes may be conductivities

    def default_max_level(self) -> int:
        """Return the finest level whose cells are affordable, and at least 2 if that fits."""
        levels = range(1, DEFAULT_MAX_LEVEL + 1)
        most = DEFAULT_MAX_CELLS
        if self.settings.field.modes == "all":
            levels = range(1, limits.LEVELS + 1)
            most = DEFAULT_MAX_CELLS_OF_A_WHOLE_FIELD
        if self.observation_count:
            most = DEFAULT_MAX_OBSERVED_CELLS[self.domain.dimension]
            most = min(most, DEFAULT_MAX_CELLS_TIMES_OBSERVATIONS // self.observation_count)
        affordable = sum(self.domain.cells_on(level) <= most for level in levels)
        return max(affordable, 2 if self.domain.fits(2) else 1)

    def remark_on(self, head: float) -> str:
        """Return a remark if a head breaks the maximum principle, and otherwise an empty string."""
        flow = self.settings.flow
        sides = list((flow.boundaries or {}).values())
        given = [each for side in sides for each in side.heads]
        sources = list(flow.source.values()) if isinstance(flow.source, dict) else [flow.source]
        sources += [well.rate for well in flow.wells]
        sources += [side.inflow or side.rate or 0 for side in sides]
        if given and head > max(given) and max(sources) <= 0:
            return (
                f". With no recharge, no head can lie above the highest boundary's, {max(given):g}"
            )
        if given and head < min(given) and min(sources) >= 0:
            return f". With no pumping, no head can lie below the lowest boundary's, {min(given):g}"
        return ""
