"""A YAML file as nested lists, mappings and strings, with the line of every key.

Scalars stay strings until the schema asks for a number. YAML's own guesses would make `1e-3` a
string, `010` eight and a boundary called `no` false. The schema cannot say what an own model's
`options` and `config` hold, so their unquoted values are read as `typed` says.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.text import read_text
from pmlmc.study.values import SYNONYMS, typed

KeyPath = tuple[str | int, ...]
_Entries = dict[str, tuple[yaml.ScalarNode, yaml.Node]]  # a mapping's keys and values, by key

_STANDARD = "tag:yaml.org,2002:"  # which a file writes as !!


class Document:
    """A document is a parsed study file, which can say on what line each key stands."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[KeyPath, int] = {}
        self._tags: dict[int, str] = {}  # those that are written out, by position in the text
        self._values = 0
        self._characters = 0
        text = read_text(path, limits.STUDY_BYTES)
        try:
            self._check_events(text)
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

    def _check_events(self, text: str) -> None:
        """Refuse unknown tags, and nesting so deep that composing would overflow the stack."""
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.STUDY_DEPTH:
                raise self._too_deep()
            tag = (getattr(event, "tag", None) or "").replace(_STANDARD, "!!")
            if tag and event.start_mark:
                if tag not in ("!!str", "!!int", "!!float"):
                    raise PmlmcError(
                        f"{self.path}, line {event.start_mark.line + 1}: the tag {tag} means "
                        "nothing to pmlmc; write out the value, with quotes if it starts with !"
                    )
                self._tags[event.start_mark.index] = tag

    def _too_deep(self) -> PmlmcError:
        return self.error((), f"nested more than the limit of {limits.STUDY_DEPTH} deep")

    def _count(self, depth: int) -> None:
        """Count one more value, since a few aliases can stand for any number, at any depth."""
        self._values += 1
        if depth > limits.STUDY_DEPTH:
            raise self._too_deep()
        if self._values > limits.STUDY_VALUES:
            raise self.error((), f"holds more than the limit of {limits.STUDY_VALUES:,} values")

    def _count_text(self, text: str, keys: KeyPath) -> None:
        """Count the characters of a key or a value, since aliases can repeat a long one."""
        self._characters += len(text)
        if self._characters > limits.STUDY_CHARACTERS:
            raise self.error(
                keys,
                "its aliases expand the study beyond the limit of "
                f"{limits.STUDY_CHARACTERS:,} characters; use fewer, or shorten what they repeat",
            )

    def _convert(self, node: yaml.Node, keys: KeyPath) -> Any:
        """Return a YAML node as lists, dicts and scalars, and note the line of each key."""
        self._count(len(keys))
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for name, (key, value) in self._entries(node, keys, len(keys)).items():
                self._count_text(name, keys)
                self._lines[*keys, name] = key.start_mark.line + 1
                mapping[name] = self._convert(value, (*keys, name))
                if _is_for_the_model(keys):
                    self._check_free_key(key, keys, mapping[name])
            return mapping
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self._lines[*keys, index] = item.start_mark.line + 1
            return [self._convert(item, (*keys, index)) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        self._count_text(node.value, keys)
        if node.tag == f"{_STANDARD}null":
            return None
        return self._typed(node) if _is_for_the_model(keys) else node.value

    def _typed(self, node: yaml.ScalarNode) -> Any:
        """Return a scalar as the type that its looks, its quotes or its tag give it."""
        tag = self._tags.get(node.start_mark.index)
        if tag == "!!str" or (node.style and not tag):
            return node.value
        value = typed(node.value)
        return float(value) if tag == "!!float" and isinstance(value, int) else value

    def _check_free_key(self, key: yaml.ScalarNode, keys: KeyPath, value: Any) -> None:
        """Refuse a key that a model would miss, and so take its own default for."""
        is_text = isinstance(self._typed(key), str)
        if value is None and not key.style and ":" in key.value:
            raise self.error((*keys, key.value), "has no value; put a space after the colon")
        if value is None and not is_text:
            raise self.error((*keys, key.value), "has no value; write decimals with a point")
        if keys[1] == "options" and not is_text:
            raise self.error(
                (*keys, key.value),
                "a key reaches the model as text; put it in quotes, or use a list",
            )

    def _entries(self, node: yaml.MappingNode, keys: KeyPath, depth: int) -> _Entries:
        """Return a mapping's entries, with those that `<<` merges in.

        As YAML has it, the mapping's own entries win, and then those of the earlier merges.
        """
        own = self._own_entries(node, keys)
        if "<<" not in own:
            return own
        key, value = own.pop("<<")
        merged: _Entries = {}
        for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
            if not isinstance(source, yaml.MappingNode):
                self._lines[*keys, "<<"] = key.start_mark.line + 1
                raise self.error((*keys, "<<"), "merges only mappings; give *NAME or [*ONE, *TWO]")
            self._count(depth + 1)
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
                self._lines[path] = key.start_mark.line + 1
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


def _is_for_the_model(keys: KeyPath) -> bool:
    """Tell whether a path leads into an own model's `options`, or into a level's `config`."""
    names = [key for key in keys if isinstance(key, str)]
    return names[:2] == ["model", "options"] or names[:3] == ["model", "levels", "config"]
