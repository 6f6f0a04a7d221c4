"""Durations in the units that people would use for them."""


def duration(seconds: float) -> str:
    """Return a time in seconds, minutes or hours, whichever reads best.

    >>> duration(0.25), duration(45), duration(600), duration(9000)
    ('0.25 s', '45 s', '10 min', '2.5 h')
    """
    if seconds < 10:
        return f"{seconds:.2g} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
