"""The outflow through one or several boundaries."""

from collections.abc import Sequence

from scipy import sparse

from pmlmc.arrays import Sparse
from pmlmc.models.darcy.model import Darcy
from pmlmc.sampling.model import Model
from pmlmc.sampling.quantity import Quantity
from pmlmc.study.requests import outflow_name


class Outflow(Quantity):
    """The sum of these boundaries' outflows, in the states of `model`, which begin with Darcy's.

    Moments hold no covariance between outflows, so a sum of several must be kept for each sample.
    """

    def __init__(self, model: Model, darcy: Darcy, boundaries: Sequence[str]) -> None:
        super().__init__(model, outflow_name(" + ".join(boundaries)))
        self._darcy = darcy
        self._scalars = [darcy.scalars.index(outflow_name(name)) for name in boundaries]

    def make_reader(self, level: int, onto: int) -> Sparse:
        first = self._darcy.entries(level) - len(self._darcy.scalars)
        columns = [first + index for index in self._scalars]
        entries = [1.0] * len(columns), ([0] * len(columns), columns)
        return sparse.csr_array(entries, (1, self.model.entries(level)))
