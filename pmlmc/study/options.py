"""Types for the values that go to an own model, where no schema says what they should be."""

import re
from contextlib import suppress
from typing import Any

import yaml

from pmlmc import limits
from pmlmc.readers.text import read_text
from pmlmc.study.document import Document
from pmlmc.study.values import number

_WORDS = {"true": True, "false": False, ".inf": float("inf"), "-.inf": float("-inf")}


def typed(text: str) -> Any:
    """What a value without quotes stands for.

    >>> [typed(text) for text in ("010", "1e-3", "1/4", "True", "no", "1.2.3", "1_0")]
    [10, 0.001, 0.25, True, 'no', '1.2.3', '1_0']
    """
    if re.fullmatch(r"[-+]?[0-9]{1,100}", text):
        return int(text)
    if "_" not in text:
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)


def with_types(document: Document) -> Any:
    """The section `model`, with numbers and truth values in `options` and in each `config`."""
    root = yaml.compose(read_text(document.path, limits.STUDY_BYTES), yaml.SafeLoader)
    assert root
    return _convert(root, ())["model"]


def _convert(node: yaml.Node, keys: tuple[str, ...]) -> Any:
    if isinstance(node, yaml.MappingNode):
        mapping = {}
        for key, value in sorted(node.value, key=lambda item: item[0].value != "<<"):
            if key.value == "<<" and isinstance(value, yaml.MappingNode):
                mapping.update(_convert(value, keys))
            else:
                mapping[key.value] = _convert(value, (*keys, key.value))
        return mapping
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, keys) for item in node.value]
    if node.tag.endswith(":null"):
        return None
    is_free = keys[:2] == ("model", "options") or keys[:3] == ("model", "levels", "config")
    return typed(node.value) if is_free and not getattr(node, "style", None) else node.value
