"""The `sweep` block, which makes one study file stand for many studies."""

import json
import math
import re
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

from pmlmc import limits
from pmlmc.errors import suggest
from pmlmc.storage.versions import key_of
from pmlmc.study.document import Document, KeyPath, is_for_the_model
from pmlmc.study.values import SYNONYMS, typed, whole

SEED = "seed"
_LONGEST_NAME = 100
_OTHER_WORD = SYNONYMS | {key: word for word, key in SYNONYMS.items()}

Values = dict[str, Any]  # one value for each swept key, by its path


def combinations(document: Document) -> Iterator[tuple[Values, Document]]:
    """Yield each combination's values as a table shows them, and its document with no `sweep`."""
    sweep = document.data["sweep"]
    if not isinstance(sweep, dict):
        raise document.error(("sweep",), "must hold paths and values, as in {seed: [1, 2]}")
    paths = {}
    choices = []
    for path, given in sweep.items():
        try:
            paths[path] = _keys_of(path, document.data)
            choices.append(_choices(given, is_for_the_model(paths[path])))
        except ValueError as error:
            raise document.error(("sweep", path), str(error)) from None
    for inner, outer in permutations(paths, 2):
        if paths[inner][: len(paths[outer])] == paths[outer]:
            raise document.error(("sweep", inner), f"`{outer}` sets this too; keep one of them")
    count = math.prod(map(len, choices))
    if count > limits.COMBINATIONS:
        raise document.error(
            ("sweep",),
            f"makes {count:,} combinations, above the limit of {limits.COMBINATIONS:,}; give fewer "
            "values, or split them among several studies",
        )
    blamed: dict[KeyPath, KeyPath] = {keys: ("sweep", path) for path, keys in paths.items()}
    for chosen in product(*choices):
        values = dict(zip(paths, chosen, strict=True))
        written = {paths[path]: own[values[path]] for path, own in zip(paths, choices, strict=True)}
        other = document.with_values(written, blamed)
        del other.data["sweep"]
        yield values, other


def folder_name(values: Values) -> str:
    """Return the name of a combination's folder, which stays the same when others are added.

    >>> folder_name({"field.variance": 0.5, "seed": 3})
    'field.variance-0.5_seed-3'
    """
    return file_name("_".join(f"{path}-{value}" for path, value in values.items()))


def file_name(text: str) -> str:
    """Return text as it is if every file system takes it, and otherwise with a hash of it."""
    safe = re.sub(r"[^a-z0-9_.+-]+", "", text.lower())[:_LONGEST_NAME]
    return text if safe == text else f"{safe}-{key_of(text)[:8]}"


def _keys_of(path: str, data: Any) -> KeyPath:
    """Return the keys that a dotted path stands for. A name that the study has may hold dots."""
    keys: list[str | int] = []
    parts = path.split(".")
    while parts:
        key: str | int = parts[0]
        if isinstance(data, list):
            if not parts[0].isdecimal() or int(key) >= len(data):
                raise ValueError(f"`{keys[-1]}` is a list; give an index from 0 to {len(data) - 1}")
            key = int(key)
            data = data[key]
        elif isinstance(data or {}, dict):
            data = data or {}
            spellings = [".".join(parts[:end]) for end in range(len(parts), 0, -1)]
            spellings.append(_OTHER_WORD.get(parts[0], ""))
            key = next((each for each in spellings if each in data), key)
            if keys == ["estimates"] and key not in data:
                raise ValueError(f"no such estimate; {suggest(parts[0], data, 'estimates')}")
            data = data.get(key)
        else:
            raise ValueError(f"`{keys[-1]}` is one value in this study; sweep it whole")
        keys.append(key)
        del parts[: str(key).count(".") + 1]
    if keys[0] in ("sweep", "format", "description"):
        raise ValueError("cannot be swept; leave it out")
    return tuple(keys)


def _choices(given: Any, is_typed: bool) -> dict[Any, Any]:
    """Return a key's values by their cells, from a list or from a range with both its ends."""
    if isinstance(given, dict) and given.keys() == {"from", "to"}:
        first = whole(0, 2**64)(given["from"])
        last = whole(first, 2**64)(given["to"])
        if last - first >= limits.COMBINATIONS:
            raise ValueError(f"has more values than the limit of {limits.COMBINATIONS:,}")
        given = list(range(first, last + 1))
    if not isinstance(given, list) or not given:
        raise ValueError("give a list of values, or whole numbers as in {from: 1, to: 20}")
    by_cell = {}
    for value in given:
        cell = _as_cell(typed(value) if isinstance(value, str) and not is_typed else value)
        if cell in by_cell:
            raise ValueError(f"has {cell} twice; keep one")
        by_cell[cell] = value
    return by_cell


def _as_cell(value: Any) -> Any:
    """Return a value as a number or as one line of text.

    >>> _as_cell(0.25), _as_cell(2.0), _as_cell({"quantile": "0.05"})
    (0.25, 2, '{quantile: 0.05}')
    """
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, str) or (isinstance(value, int | float) and math.isfinite(value)):
        return value
    return json.dumps(value, ensure_ascii=False).replace('"', "")
