"""A YAML file as nested lists, mappings and strings, with the line of every key.

Scalars stay strings until the schema asks for a number. YAML's own guesses would make `1e-3` a
string, `010` eight and a boundary called `no` false.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.text import read_text
from pmlmc.study.values import SYNONYMS

KeyPath = tuple[str | int, ...]


class Document:
    """A document is a parsed study file, which can say on what line each key stands."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[KeyPath, int] = {}
        text = read_text(path, limits.STUDY_BYTES)
        try:
            self._check_depth(text)
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.YAMLError as error:
            raise self._syntax_error(error, text) from None
        except (ValueError, OverflowError):
            raise self.error((), "not valid YAML; write a path in single quotes") from None
        if not isinstance(root, yaml.MappingNode):
            raise PmlmcError(f"{path}: expected 'key: value' lines; `pmlmc init` writes an example")
        self.data = self._convert(root, ())

    @property
    def has_synonyms(self) -> bool:
        """Tell whether the file says head or recharge, in place of pressure or source."""
        estimates = (self.data.get("estimates") or {}).values()
        words = [keys[-1] for keys in self._lines if keys[0] != "estimates" or len(keys) > 2]
        return any(str(word) in SYNONYMS for word in words + [e.get("quantity") for e in estimates])

    def error(self, keys: KeyPath, message: str) -> PmlmcError:
        """Return an error that names the file, the line, and the key as the user spelt it."""
        for word, key in SYNONYMS.items():
            if (
                keys[-1:] == (key,)
                and keys not in self._lines
                and (*keys[:-1], word) in self._lines
            ):
                keys = (*keys[:-1], word)
        known = [
            self._lines[keys[:end]] for end in range(len(keys) + 1) if keys[:end] in self._lines
        ]
        line = f", line {known[-1]}" if known else ""
        name = ".".join(key for key in keys if isinstance(key, str))
        return PmlmcError(f"{self.path}{line}: {name + ': ' if name else ''}{message}")

    @contextmanager
    def blame(self, *keys: str | int) -> Iterator[None]:
        """Add the file, the line and this key to any `PmlmcError` raised inside the block."""
        try:
            yield
        except PmlmcError as error:
            raise self.error(keys, str(error)) from None

    def _check_depth(self, text: str) -> None:
        """Refuse nesting so deep that composing the YAML would overflow the stack."""
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.STUDY_DEPTH:
                raise self._too_deep()

    def _too_deep(self) -> PmlmcError:
        return self.error((), f"nested more than the limit of {limits.STUDY_DEPTH} deep")

    def _convert(self, node: yaml.Node, keys: KeyPath) -> Any:
        """Return a YAML node as lists, dicts and strings, and note the line of each key."""
        if len(keys) > limits.STUDY_DEPTH:
            raise self._too_deep()
        if len(self._lines) > limits.STUDY_VALUES:
            raise self.error((), f"holds more than the limit of {limits.STUDY_VALUES:,} values")
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self._lines[*keys, index] = item.start_mark.line + 1
            return [self._convert(item, (*keys, index)) for index, item in enumerate(node.value)]
        return None if node.tag.endswith(":null") else node.value

    def _convert_mapping(self, node: yaml.MappingNode, keys: KeyPath) -> dict[str, Any]:
        """Return a mapping as a dict, with `<<` merged in. A repeated key is refused."""
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(keys, "a key must be plain text; check the brackets")
            self._lines[*keys, key.value] = key.start_mark.line + 1
            if key.value in mapping:
                raise self.error((*keys, key.value), "given twice; keep one")
            mapping[key.value] = self._convert(value, (*keys, key.value))
        return {**mapping.pop("<<"), **mapping} if isinstance(mapping.get("<<"), dict) else mapping

    def _syntax_error(self, error: yaml.YAMLError, text: str) -> PmlmcError:
        """Return YAML's own error as one line, with the likely remedy."""
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            return self.error((), "holds a control character; save it as plain UTF-8 text")
        advice = "check the indentation, colons, quotes and brackets"
        if "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
            advice = "use spaces in place of tabs"
        problem = getattr(error, "problem", "")
        return PmlmcError(
            f"{self.path}, line {mark.line + 1}: not valid YAML ({problem}); {advice}"
        )
