"""How an own model fails."""

from pmlmc.errors import PmlmcError


class Fault(PmlmcError):
    """Its message reads on from "the model". `row` is the sample at fault, where that is known."""

    def __init__(self, deed: str, row: int | None = None) -> None:
        super().__init__(deed, row)
        self.deed, self.row = deed, row

    def __str__(self) -> str:
        return f"the model {self.deed}"


class Overdue(Fault):
    pass


class Unreachable(Fault):
    pass
