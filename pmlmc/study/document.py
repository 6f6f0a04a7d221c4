"""A YAML file as nested lists, mappings and strings, with the line of every key.

Scalars stay strings until the schema asks for a number. YAML's own guesses would make `1e-3` a
string, `010` eight and a boundary called `no` false. The schema cannot say what an own model's
`options` and `config` hold, so their unquoted values are read as `typed` says.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy, deepcopy
from pathlib import Path
from typing import Any, Self

import yaml

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.text import read_text
from pmlmc.study.values import SYNONYMS, InvalidKey, typed

KeyPath = tuple[str | int, ...]
_Entries = dict[str, tuple[yaml.ScalarNode, yaml.Node]]  # a mapping's keys and values, by key

_STANDARD = "tag:yaml.org,2002:"  # which a file writes as !!
_TAGS = "empty", "plain", "!!map", "!!seq", "!!str", "!!int", "!!float"
_TOO_DEEP = f"nested more than the limit of {limits.STUDY_DEPTH} deep"


class _Loader(yaml.BaseLoader):
    """This guesses no types. It tags unquoted values as empty or plain, and quoted ones as text."""


_Loader.add_implicit_resolver("empty", re.compile(r"(~|null|Null|NULL|)$"), None)
_Loader.add_implicit_resolver("plain", re.compile(""), None)


class Document:
    """A document is a parsed study file, which can say on what line each key stands.

    Given its `data`, it reads no file. `path` then says where relative paths start.
    """

    def __init__(self, path: Path, data: dict[str, Any] | None = None) -> None:
        self.path = path
        self._label = str(path) if data is None else "the study"
        self._lines: dict[KeyPath, int] = {}  # 0 for a key that no file holds
        self.origins: dict[KeyPath, str] = {}  # the row of each entry that a table gave
        self._values = 0
        self._characters = 0
        self.data = self._read(path) if data is None else data
        if data:
            self._place(data, (), 0)

    def with_values(self, values: dict[KeyPath, Any], blamed: dict[KeyPath, KeyPath]) -> Self:
        """Return a copy with these values, each as if it stood on the line of its `blamed` key."""
        other = copy(self)
        other._lines = dict(self._lines)
        other.data = deepcopy(self.data)
        for keys, value in values.items():
            parent: Any = other.data
            line = self._lines[blamed[keys]]
            for depth, key in enumerate(keys[:-1], 1):
                if isinstance(parent, dict) and parent.get(key) is None:
                    parent[key] = {}
                    other._lines[keys[:depth]] = line
                parent = parent[key]
            parent[keys[-1]] = deepcopy(value)
            other._place(value, keys, line)
        return other

    def _place(self, value: Any, keys: KeyPath, line: int) -> None:
        """Note the line of a value, and of all that it holds."""
        if len(keys) > limits.STUDY_DEPTH:
            raise self.error((), _TOO_DEEP)
        if keys:
            self._lines[keys] = line
        if isinstance(value, dict | list):
            for key in value if isinstance(value, dict) else range(len(value)):
                self._place(value[key], (*keys, key), line)

    def _read(self, path: Path) -> Any:
        text = read_text(path, limits.STUDY_BYTES)
        try:
            root = yaml.compose(text, _Loader)
        except yaml.YAMLError as error:
            raise self._syntax_error(error, text) from None
        except (ValueError, OverflowError):
            raise self.error((), "not valid YAML; write a path in single quotes") from None
        except RecursionError:
            raise self.error((), _TOO_DEEP) from None
        if not isinstance(root, yaml.MappingNode):
            raise PmlmcError(f"{path}: expected 'key: value' lines; `pmlmc init` writes an example")
        return self._convert(root, ())

    @property
    def has_synonyms(self) -> bool:
        """Tell whether the file says head or recharge, in place of pressure or source."""
        estimates = (self.data.get("estimates") or {}).values()
        words = [keys[-1] for keys in self._lines if keys[0] != "estimates" or len(keys) > 2]
        return any(str(word) in SYNONYMS for word in words + [e.get("quantity") for e in estimates])

    def error(self, keys: KeyPath, message: str) -> PmlmcError:
        """Return an error that names the file, the line, and the key as the user spelt it."""
        for word, key in SYNONYMS.items():
            spelt = (*keys[:-1], word)
            if keys[-1:] == (key,) and keys not in self._lines and spelt in self._lines:
                keys = spelt
        if keys[:3] in self.origins:
            message = f"{self.origins[keys[:3]]}: {message}"
        known = keys
        while known and known not in self._lines:
            known = known[:-1]
        line = f", line {self._lines[known]}" if self._lines.get(known) else ""
        name = ".".join(key for key in keys if isinstance(key, str))
        return PmlmcError(f"{self._label}{line}: {name + ': ' if name else ''}{message}")

    @contextmanager
    def blame(self, *keys: str | int) -> Iterator[None]:
        """Add the file, the line and this key to any fault that is raised inside the block."""
        try:
            yield
        except PmlmcError as error:
            raise self.error(keys, str(error)) from None
        except InvalidKey as error:
            raise self.error((*keys, error.key), str(error)) from None

    def _visit(self, node: yaml.Node, keys: KeyPath, depth: int) -> None:
        """Check a node's tag, and count it, since a few aliases can stand for any amount."""
        tag = node.tag.replace(_STANDARD, "!!")
        if tag not in _TAGS:
            raise PmlmcError(
                f"{self.path}, line {_line_of(node)}: the tag {tag} means nothing to pmlmc; write "
                "out the value, with quotes if it starts with !"
            )
        if depth > limits.STUDY_DEPTH:
            raise self.error((), _TOO_DEEP)
        if self._values > limits.STUDY_VALUES:
            raise self.error((), f"holds more than the limit of {limits.STUDY_VALUES:,} values")
        if isinstance(node, yaml.ScalarNode):
            self._characters += len(node.value)
        if self._characters > limits.STUDY_CHARACTERS:
            raise self.error(
                keys,
                "its aliases expand the study beyond the limit of "
                f"{limits.STUDY_CHARACTERS:,} characters; use fewer, or shorten what they repeat",
            )

    def _convert(self, node: yaml.Node, keys: KeyPath) -> Any:
        """Return a YAML node as lists, dicts and scalars, and note the line of each key."""
        self._values += 1
        self._visit(node, keys, len(keys))
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for name, (key, value) in self._entries(node, keys, len(keys)).items():
                self._visit(key, keys, len(keys))
                self._lines[*keys, name] = _line_of(key)
                mapping[name] = self._convert(value, (*keys, name))
                if is_for_the_model(keys):
                    self._check_free_key(key, keys, mapping[name])
            return mapping
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self._lines[*keys, index] = _line_of(item)
            return [self._convert(item, (*keys, index)) for index, item in enumerate(node.value)]
        if node.tag == "empty":
            return None
        return _typed(node) if is_for_the_model(keys) else node.value

    def _check_free_key(self, key: yaml.ScalarNode, keys: KeyPath, value: Any) -> None:
        """Refuse a key that a model would miss, and so take its own default for."""
        is_text = isinstance(_typed(key), str)
        path = (*keys, key.value)
        if value is None and not key.style and ":" in key.value:
            raise self.error(path, "has no value; put a space after the colon")
        if value is None and not is_text:
            raise self.error(path, "has no value; write decimals with a point")
        if keys[1] in ("options", "model.options") and not is_text:
            raise self.error(
                path, "a key reaches the model as text; put it in quotes, or use a list"
            )

    def _entries(self, node: yaml.MappingNode, keys: KeyPath, depth: int) -> _Entries:
        """Return a mapping's entries, with those that `<<` merges in.

        As YAML has it, the mapping's own entries win, and then those of the earlier merges.
        """
        own = self._own_entries(node, keys)
        if "<<" not in own:
            return own
        key, value = own.pop("<<")
        sources = value.value if isinstance(value, yaml.SequenceNode) else [value]
        merged: _Entries = {}
        for source in sources:
            if not isinstance(source, yaml.MappingNode):
                self._lines[*keys, "<<"] = _line_of(key)
                raise self.error((*keys, "<<"), "merges only mappings; give *NAME or [*ONE, *TWO]")
            self._values += 1
            self._visit(source, keys, depth + 1)
            for name, entry in self._entries(source, keys, depth + 1).items():
                self._values += 1
                merged.setdefault(name, entry)
        return merged | own

    def _own_entries(self, node: yaml.MappingNode, keys: KeyPath) -> _Entries:
        """Return the entries that a mapping writes out. A key may repeat only with its value."""
        entries: _Entries = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(keys, "a key must be plain text; check the brackets")
            path = (*keys, key.value)
            _, first = entries.setdefault(key.value, (key, value))
            if first is not value and self._as_text(first, path) != self._as_text(value, path):
                self._lines[path] = _line_of(key)
                raise self.error(path, "given twice; keep one")
        return entries

    def _as_text(self, node: yaml.Node, keys: KeyPath) -> str:
        """Return a value in a form that ignores its layout, and tells 1 from true."""
        return json.dumps(self._convert(node, keys), sort_keys=True)

    def _syntax_error(self, error: yaml.YAMLError, text: str) -> PmlmcError:
        """Return YAML's own error as one line, with the likely remedy."""
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            return self.error((), "holds a control character; save it as plain UTF-8 text")
        advice = "check the indentation, colons, quotes and brackets"
        if "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
            advice = "use spaces in place of tabs"
        problem = getattr(error, "problem", "")
        if "another document" in problem:
            advice = "a study is one document, so remove the ---"
        return PmlmcError(
            f"{self.path}, line {mark.line + 1}: not valid YAML ({problem}); {advice}"
        )


def _line_of(node: yaml.Node) -> int:
    return node.start_mark.line + 1


def _typed(node: yaml.Node) -> Any:
    """Return a scalar as the type that its looks, its quotes or its tag give it."""
    if node.tag == f"{_STANDARD}str":
        return node.value
    value = typed(node.value)
    return float(value) if node.tag == f"{_STANDARD}float" and isinstance(value, int) else value


def is_for_the_model(keys: KeyPath) -> bool:
    """Tell whether a path leads into an own model's `options`, or into a level's `config`."""
    names = [key for key in keys if isinstance(key, str)]
    if names[:1] == ["sweep"] and names[1:]:
        names = [part for part in names[1].split(".") if not part.isdecimal()] + names[2:]
    return names[:2] == ["model", "options"] or names[:3] == ["model", "levels", "config"]
