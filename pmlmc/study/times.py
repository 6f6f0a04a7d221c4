"""The forms in which a study gives times: a model time or a date, a list, a range, or `all`."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, create_model

from pmlmc.study.values import Section, not_negative

ALL_TIMES = "all"


def _moment(given: Any) -> float | str:
    """Parse a model time, or a date, which is returned in ISO's form."""
    text = str(given).strip()
    if not re.search(r"\d[-/.]\d+[-/.]\d|[A-Za-z]{3}.* \d{4}", text):
        return not_negative(given)
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None).isoformat()
    raise ValueError(f"'{text[:40]}' is no date; write one as 2021-12-27, or 2021-12-27 06:00")


Moment = Annotated[float | str, BeforeValidator(_moment)]

# Python allows no field called `from` in the body of a class.
_ENDS: dict[str, Any] = dict.fromkeys(("from", "to"), (Moment | None, None))
_WithEnds: Any = create_model("_WithEnds", __base__=Section, **_ENDS)


class TimeRange(_WithEnds):
    """A range runs `from` one time `to` another. Either may be left open."""

    @property
    def start(self) -> float | str | None:
        return getattr(self, "from")


def _times(given: Any) -> Any:
    """Parse an estimate's `time`."""
    if isinstance(given, dict | TimeRange):
        return TimeRange.model_validate(given)
    if isinstance(given, list | tuple):
        if not given:
            raise ValueError("is empty; give a time, or `all`")
        return tuple(map(_moment, given))
    return ALL_TIMES if str(given).lower() == ALL_TIMES else _moment(given)


Times = Annotated[float | str | tuple[float | str, ...] | TimeRange, BeforeValidator(_times)]
