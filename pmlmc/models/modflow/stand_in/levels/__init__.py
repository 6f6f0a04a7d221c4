"""The reaches of SFR, the lakes of LAK and the wells of MAW, as levels with beds and outlets.

MODFLOW's base run gives each level and each bed's wetted area. Rain, inflows and rates keep the
base run's values, so only what changes with a level is read from the input.
"""

from pmlmc.models.modflow.stand_in.levels.lakes import Lakes
from pmlmc.models.modflow.stand_in.levels.package import Levels
from pmlmc.models.modflow.stand_in.levels.reaches import Reaches
from pmlmc.models.modflow.stand_in.levels.wells import Wells

KINDS: dict[str, type[Levels]] = {"sfr": Reaches, "lak": Lakes, "maw": Wells}
