"""The keys under `model`, and what loading learns of that model."""

from pydantic import BaseModel, ConfigDict

from pmlmc.study.values import Section


class ModelSettings(Section):
    python: str | None = None
    umbridge: str | None = None


class OwnFacts(BaseModel):
    """Enough about an own model to plan a run without loading it."""

    model_config = ConfigDict(frozen=True)

    digest: str  # of all that its samples depend on
    levels: int  # the finest that it has
