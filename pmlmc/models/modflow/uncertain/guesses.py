"""The entries that `pmlmc init` suggests for a model's inputs. Their sizes are mere guesses."""

from collections.abc import Iterator
from contextlib import suppress

from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.keys.uncertain import UncertainSettings
from pmlmc.models.modflow.uncertain.entry import UncertainEntry
from pmlmc.models.modflow.uncertain.names import input_names
from pmlmc.models.modflow.uncertain.packages import LEVELS, packages_of
from pmlmc.readers.table.keys import one_line
from pmlmc.study.values import InvalidKey

_ERROR = 0.25
_FACTORS = {"q": 1.2, "recharge": 1.5, "rate": 1.5, "depth": 1.5, "sy": 2}
_OTHER_FACTOR = 5
_LEFT_OUT = "k", "kh", "pxdp", "petm", "petm0"  # the field varies the first two


def _guess(name: str) -> dict[str, float]:
    word = name.rpartition(".")[2].lower()
    return {"error": _ERROR} if word in LEVELS else {"factor": _FACTORS.get(word, _OTHER_FACTOR)}


def suggested_entries(model: FlowModel) -> Iterator[str]:
    """Yield a line of YAML for each input that can change something."""
    packages = packages_of(model)
    for name in input_names(packages):
        keys = {"input": name} | _guess(name)
        if name.rpartition(".")[2] not in _LEFT_OUT:
            with suppress(InvalidKey, PmlmcError):
                UncertainEntry(UncertainSettings.model_validate(keys), model, packages, None)
                yield f"{one_line(name.replace('.', '-'))}: {one_line(keys)}"
