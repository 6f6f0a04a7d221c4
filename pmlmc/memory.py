"""The memory that this process may use, and what to say when work does not fit in it.

Memory only decides whether work is refused. It must never decide a sample count or a level.
"""

import resource

import psutil

# The cost model's estimate is what a job asks a cluster for. Measured peaks are mostly a fifth to
# a half of it, and work is refused only if even the least of these would not fit.
_LEAST_SHARE = 0.2


def memory_limit() -> tuple[float, str]:
    """Return the megabytes that this process may use, and words for what sets that limit."""
    machine = psutil.virtual_memory().total
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY and address_space < machine:
        return address_space / 1e6, "`ulimit -v` allows"
    return machine / 1e6, "this machine has"


def shortfall(level: int, estimate: float) -> str:
    """Return what a level needs and what there is, if it cannot fit, or else "".

    `estimate` is the model's upper estimate for one job on that level, in megabytes.
    """
    least = _LEAST_SHARE * estimate
    available, source = memory_limit()
    if least <= available:
        return ""
    return (
        f"level {level} needs {least:,.0f} to {estimate:,.0f} MB of memory, "
        f"but {source} {available:,.0f} MB"
    )


def out_of_memory() -> str:
    """Return the message that takes the place of a `MemoryError`."""
    available, source = memory_limit()
    return (
        f"ran out of memory, of which {source} {available:,.0f} MB; use fewer cores, fewer levels "
        "or a coarser mesh, or run with more memory"
    )
