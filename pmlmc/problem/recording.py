"""What is stored of each sample."""

from typing import Any, NamedTuple

REDRAWN = "redrawn"  # the variant whose samples give the inputs' total effects


class Recording(NamedTuple):
    """A recording names what is stored of each sample, and is part of the samples' cache key.

    `kind` is empty for the moments of the model's own state. `details` are what else the stored
    values depend on, such as a point or a threshold. `variant` names another model of the same
    study, with samples of its own.
    """

    kind: str = ""
    details: tuple[Any, ...] = ()
    variant: str = ""

    @classmethod
    def of(cls, kind: str, *details: Any) -> "Recording":
        return cls(kind, details)

    def redrawn(self) -> "Recording":
        """Return the recording of these states with each uncertain input drawn again."""
        return self._replace(variant=REDRAWN)

    def key_parts(self) -> list[Any]:
        """Return what the samples' key covers of this recording."""
        return [*filter(None, (self.variant, self.kind)), *self.details]


MOMENTS = Recording()
SCALARS = Recording("scalars")  # the value of each scalar that every solve records
