"""Compiling kernels, and caching them where concurrent jobs on unlike machines can share them.

Numba's cache is unsafe when two processors or two signatures race for one index file, and it
misses edits to inlined code. So each kernel has one signature, read from its annotations, and each
combination of processor, Numba and kernel source has a folder of its own. Jobs that race then
write the same bytes, and Numba writes by rename.
"""

import contextlib
import fcntl
import functools
import hashlib
import inspect
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from pmlmc.arrays import Floats
from pmlmc.lanes import processor

Values = Annotated[Floats, types.float64[::1]]
Table = Annotated[Floats, types.float64[:, ::1]]
Group = Table  # (entries, LANES)
Batch = Annotated[Floats, types.float64[:, :, ::1]]
Indices = Annotated[NDArray[np.int32], types.int32[::1]]

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counting (_nrt). They release the
# interpreter lock, so that jobs can run as threads.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CACHE_SETTING = threading.RLock()  # Numba's cache folder is global, so threads take turns


def inlined(function: Function) -> Function:
    """Mark a helper function to be compiled into each kernel that calls it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function with Numba, or load it from the disk cache, and return the result.

    The signature is read from the annotations. This happens on import, so that compile time is
    never counted as a sample's time.
    """
    parameters = inspect.signature(function).parameters.values()
    signature = tuple(_numba_type(parameter.annotation) for parameter in parameters)
    folder = _cache_folder(Path(inspect.getfile(function)))
    if folder is not None:
        try:
            with _CACHE_SETTING, _cached_in(folder):
                return numba.njit(signature, cache=True, **_OPTIONS)(function)
        except (OSError, EOFError, pickle.UnpicklingError):
            shutil.rmtree(folder, ignore_errors=True)  # damaged, or the disk is full
    return numba.njit(signature, **_OPTIONS)(function)


@contextlib.contextmanager
def _cached_in(folder: Path) -> Iterator[None]:
    """Point Numba's cache at a folder, and lock it, so that one job compiles and the others load.

    On a file system without locks, every job compiles.
    """
    handle = os.open(folder, os.O_RDONLY)
    default = numba.config.CACHE_DIR
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        numba.config.CACHE_DIR = str(folder)
        yield
    finally:
        numba.config.CACHE_DIR = default
        os.close(handle)


def _numba_type(annotation: Any) -> Any:
    """Return the Numba type of an annotation: `int`, a NamedTuple, or one of the array types."""
    if annotation is int:
        return types.intp
    if hasattr(annotation, "_fields"):
        members = [_numba_type(member) for member in annotation.__annotations__.values()]
        return types.BaseTuple.from_types(members, annotation)
    return annotation.__metadata__[0]


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    """Return a writable folder for this source file's compiled kernels, or None if there is none.

    The user's cache is tried first, and then the temporary folder. The installation is never used.
    """
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    places = [
        Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "pmlmc",
        Path(tempfile.gettempdir()) / f"pmlmc-{os.getuid()}",
    ]
    for place in places:
        folder = place / f"{source.stem}-{_fingerprint(source)}"
        try:
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            if place.stat().st_uid == os.getuid():  # cached kernels are code: trust only our own
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def _fingerprint(source: Path) -> str:
    """Return a hash of everything that the machine code of this source file depends on.

    That is the processor, Numba, Python, and the source of this package and of the file's own.
    """
    target = processor.NAME, processor.FEATURES, processor.LANES
    digest = hashlib.sha256(repr((target, numba.__version__, sys.version)).encode())
    for path in sorted({*Path(__file__).parent.glob("*.py"), *source.parent.glob("*.py")}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
