"""From a table of boreholes to the field that they suggest."""

import os
from typing import Any

from pmlmc.errors import PmlmcError


def fit(table: str | os.PathLike[str], **options: Any) -> Any:
    raise PmlmcError("fitting is not available yet")
