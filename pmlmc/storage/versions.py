"""The cache's folder, the version of each stage, and the hash that names a stage's files."""

import hashlib
import json
from pathlib import Path
from typing import Any

RESULTS = Path("results")
CACHE = RESULTS / "cache"

# Raise one only when its stage's numbers change: it discards all that users cached downstream.
VERSIONS = {
    "eigenpairs": 1,
    "meshes": 1,
    "modflow": 4,  # the prepared model, and so every run and sample of it
    "stand-in": 3,  # its samples, and only those runs that started from its heads
    "samples": 1,
    "cell means": 1,  # the samples of `auto` that use them
    "tracking": 1,  # travel times
    "matching": 1,  # optima and weights
    "search": 1,  # for other peaks; samples stay unless `Optima.about` changes
    "estimates": 2,
}

KEY_PATTERN = "[0-9a-f]{16}"


def key_of(*parts: Any) -> str:
    """Return a short hash of any values that can be written as JSON."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
