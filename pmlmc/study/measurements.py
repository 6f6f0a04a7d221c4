"""The keys under `field.measurements`."""

from typing import TypeAlias

Measurements: TypeAlias = str
