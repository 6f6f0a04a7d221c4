"""Going between a model's times and dates."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from pmlmc.errors import PmlmcError

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "yr": 31_557_600}  # as MODFLOW has them
_MONTHS = "January February March April May June July August September October November December"


class Calendar(NamedTuple):
    """A calendar has the date of time 0 in ISO's form, or "" for none, and the unit of time."""

    start: str = ""
    seconds: float = 0

    def time_of(self, moment: float | str) -> float:
        """Return the model time of a date, and refuse one before the start."""
        time = self.time_from(moment)
        if time < 0:
            raise PmlmcError(f"the simulation starts later, on {self.in_words(0)}")
        return time

    def time_from(self, moment: float | str) -> float:
        """Return the model time of any date. A time is returned as it is."""
        if not isinstance(moment, str):
            return moment
        if not self.start:
            raise PmlmcError(
                "the model has no dates; give a model time, or put TIME_UNITS and "
                "START_DATE_TIME, as in 2020-12-31, in its TDIS file"
            )
        since = datetime.fromisoformat(moment) - datetime.fromisoformat(self.start)
        return since.total_seconds() / self.seconds

    def date_of(self, time: float) -> datetime | None:
        """Return a time's date, to the second, or None if it has none."""
        with suppress(OverflowError, ValueError):
            since = timedelta(seconds=round(time * self.seconds))
            return datetime.fromisoformat(self.start) + since
        return None

    def in_figures(self, time: float) -> str | None:
        """Return a time's date as in 2022-09-23, with any hour, or None if it has none."""
        date = self.date_of(time)
        return date.isoformat(" ").removesuffix(" 00:00:00") if date else None

    def in_words(self, time: float) -> str:
        """Return a time's date, or "" if it has none.

        >>> calendar = Calendar("2020-12-31", SECONDS["d"])
        >>> calendar.in_words(631), calendar.in_words(1.25)
        ('23 September 2022', '1 January 2021, 06:00')
        """
        date = self.date_of(time)
        if not date:
            return ""
        hour = date.time().isoformat().removesuffix(":00")
        day = f"{date.day} {_MONTHS.split()[date.month - 1]} {date.year}"
        return day if hour == "00:00" else f"{day}, {hour}"

    def described(self, time: float) -> str:
        """Return a time as text, with any date after it."""
        date = self.in_words(time)
        return f"{time:.13g} ({date})" if date else f"{time:.13g}"
