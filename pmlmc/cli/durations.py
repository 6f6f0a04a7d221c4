"""Durations in the units that people would use for them."""


def duration(seconds: float) -> str:
    """Return a time in seconds, minutes or hours, whichever reads best.

    >>> duration(45), duration(600), duration(9000)
    ('45 s', '10 min', '2.5 h')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
