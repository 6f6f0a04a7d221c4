"""Keeping the samples of unlike random streams apart.

Neither NumPy nor SciPy promises that a seed gives the same numbers in its next version. A series
that went on with other numbers would match no clean run, and its Sobol' points would lose their
balance. So a series takes new chunks only from the streams that began it.
"""

import hashlib
from functools import cache
from importlib.metadata import version

import numpy as np

from pmlmc.cache.keys import Keys
from pmlmc.errors import PmlmcError
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from pmlmc.storage.files import read_json, write_json

# The fingerprints of a series that has no stamp, as those of pmlmc's first release have none.
USUAL = {"random": "d7a1e237ea0c5ad6", "sobol": "a12c2533391ddf11"}
_USUAL_VERSIONS = "NumPy 2.4.6 and SciPy 1.17.1"


@cache
def fingerprint(stream: str) -> str:
    """Return a hash of the first normals that the installed libraries draw for this stream.

    There are enough to reach the tails, rounded so that the processor makes no difference.
    """
    rows = np.empty((1024, 16))
    normals_of(0, Series(stream, 1), rows.shape[1]).fill(rows, 0)
    return hashlib.sha256(np.round(rows * 1e4).astype("<i4").tobytes()).hexdigest()[:16]


def check_streams(keys: Keys, series: Series) -> None:
    """Raise an error if the series' cached chunks came from other random numbers than ours."""
    stream = "sobol" if series.stream == "sobol" else "random"
    folder = keys.series_folder(series)
    stamp = folder / "streams.json"
    usual = {"fingerprint": USUAL[stream], "versions": _USUAL_VERSIONS}
    theirs = read_json(stamp) if stamp.exists() else usual
    if theirs["fingerprint"] == fingerprint(stream):
        return
    versions = f"NumPy {version('numpy')} and SciPy {version('scipy')}"
    if any(folder.glob("*.npz")):
        raise PmlmcError(
            f"{folder}: {versions} draw other random numbers than these samples had; to add to "
            f"them, install {theirs['versions']}, or else delete {folder.parent} to start afresh"
        )
    write_json(stamp, {"format": 1, "fingerprint": fingerprint(stream), "versions": versions})
