"""Reading a model's source, options and data files for the names of files and variables."""

import ast
import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pmlmc.models.own.imports import imported_by, parsed

_UNKNOWN = "\0"  # stands for a part of a name that is computed
_PLACEHOLDER = re.compile(r"\$?\{[^{}]*\}|\$\w+|%(?:\(\w+\))?[\d.]*[a-z]")
_WORD = re.compile(r"[\w./~*?+\0-]{3,250}")
_PHRASE = re.compile(r"[^\n\"',;:=]{3,250}")  # a name may hold spaces
_LETTER = re.compile(r"[^\W\deE]")  # which no number holds
_VARIABLE = re.compile(r"\$\{?(\w+)")
_JOINERS = {"Path", "PurePath", "join", "joinpath", "str", "fspath", "abspath", "realpath"}
_KEEPERS = {"resolve", "absolute", "expanduser", "as_posix", "encode", "format"}
_TEMPORARY = re.compile(r"(\w+\()?(\w+\.)?(TemporaryDirectory|mkdtemp)\(")
_NOWHERE = "/dev/null"  # stands for a new temporary folder, in which none of the user's files lies
_WRITERS = re.compile(r"save(z|z_compressed|txt|fig)?|to_csv|tofile|FileHandler")


class Mentions:
    """Mentions are texts that may name files or environment variables. `*` stands for any text."""

    def __init__(self) -> None:
        self.names = set[str]()  # the whole strings among them, which may also stand for folders
        self.variables = set[str]()
        self.folders = set[Path]()  # of the files that they were found in
        self._by_start: dict[str, set[str]] = {}  # a table may hold 100,000 words

    def starting_with(self, starts: list[str]) -> list[str]:
        """Return the texts whose first part is one of these. That of a pattern counts as ""."""
        return [text for start in starts for text in self._by_start.get(start, ())]

    def add(self, texts: Iterable[str]) -> None:
        """Add those of the texts that could single out files."""
        for text in filter(_is_telling, texts):
            start = "" if is_pattern(text) else text.partition("/")[0]
            self._by_start.setdefault(start, set()).add(text)

    def add_options(self, value: Any) -> None:
        """Add every text within a model's options."""
        if isinstance(value, str):
            self.add_name(value)
        elif isinstance(value, dict):
            self.add_options([*value, *value.values()])
        elif isinstance(value, list):
            for item in value:
                self.add_options(item)

    def add_source(self, path: Path) -> None:
        """Add every string that a Python file holds or builds."""
        texts = _Strings(path).all()
        for text in texts:
            self.add_name(text)
        if re.search(rb"environ|getenv", path.read_bytes()):
            self.variables.update(texts)
        self.folders.add(path.parent)

    def add_file(self, path: Path) -> None:
        """Add what a data file, a script or a program mentions."""
        with suppress(OSError):
            content = path.read_bytes()
            if path.suffix == ".py" or re.match(rb"#!.*python", content):
                self.add_source(path)
                self.add(map(str, imported_by(path, path.parent)))
                return
            if b"\0" in content:  # a binary file's signs mean nothing
                content = re.sub(rb"[^\w./ -]+", b"\n", content)
            self.add_words(content.decode(errors="replace"))
            self.folders.add(path.parent)

    def add_name(self, text: str) -> None:
        """Add a string, which may be a name, a pattern, a suffix or a command."""
        names = {_as_pattern(_PLACEHOLDER.sub(_UNKNOWN, text)), _as_pattern(text)}
        if re.fullmatch(r"\.\w+", text):
            names.add(f"*{text}")
        self.names |= names
        self.add(names)
        self.add_words(text)

    def add_words(self, text: str) -> None:
        """Add the words of a command, a script or a data file."""
        self.variables.update(_VARIABLE.findall(text))
        text = _PLACEHOLDER.sub(_UNKNOWN, text) if "$" in text else text
        words = {*_WORD.findall(text), *map(str.strip, _PHRASE.findall(text))}
        for word in map(_as_pattern, filter(_LETTER.search, words)):
            if not is_pattern(word) or re.search(r"\.[a-zA-Z]\w*$|\w/\*$", word):
                self.add([word])


def is_pattern(text: str) -> bool:
    """Tell whether a text has any of the signs of a glob pattern."""
    return "*" in text or "?" in text or "[" in text


def _is_telling(text: str) -> bool:
    """Tell whether a text says enough to single out files, which "*", "*s" and ".*" do not."""
    if not is_pattern(text):
        return bool(text) and len(text) < 4096
    fixed = re.sub(r"\[.*?\]", "?", text)
    if fixed.startswith(("*", "?")):
        return bool(re.search(r"[./_-][^\W_]", fixed))
    return bool(re.search(r"[^\W_]", fixed))


def _as_pattern(text: str) -> str:
    """Return a text with `*` for its computed parts, and without a computed folder at its start."""
    return re.sub(r"^(\0+/)+", "", text).replace(_UNKNOWN, "*")


class _Strings:
    """This works out a Python file's strings and paths, as far as it can without running it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._waiting = [parsed(path)]
        self._temporary = _temporary_folders(self._waiting[0])

    def all(self) -> set[str]:
        """Return the file's texts, with `_UNKNOWN` for each part that is computed."""
        texts = set()
        while self._waiting:
            texts.add(self._text(self._waiting.pop()))
        return {text for text in texts if text.strip(_UNKNOWN + "/")}

    def _text(self, node: ast.AST) -> str:
        """Return an expression's text. The parts that cannot be worked out are searched later."""
        match node:
            case ast.Expr(ast.Constant()):  # a docstring
                return _UNKNOWN
            case ast.Constant(str(text) | bytes(text)):
                return os.fsdecode(text)
            case ast.Name("__file__"):
                return str(self._path)
            case ast.Name(name) | ast.FormattedValue(ast.Name(name)) if name in self._temporary:
                return _NOWHERE
            case ast.JoinedStr(parts):
                return "".join(map(self._text, parts))
            case ast.BinOp(left, ast.Add(), right):
                return self._text(left) + self._text(right)
            case ast.BinOp(left, ast.Div(), right):
                return f"{self._text(left)}/{self._text(right)}"
            case ast.BinOp(left, ast.Mod(), right):
                self._waiting.append(right)
                return self._text(left)
            case ast.Attribute(inner, "parent"):
                return self._above(inner, 1)
            case ast.Subscript(ast.Attribute(inner, "parents"), ast.Constant(int(steps))):
                return self._above(inner, steps + 1)
            case ast.Call():
                return self._result_of(node)
        self._waiting += ast.iter_child_nodes(node)
        return _UNKNOWN

    def _result_of(self, call: ast.Call) -> str:
        """Return the text that a call gives, if it is one of those that build paths."""
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        owner = getattr(call.func, "value", None)
        self._waiting += call.keywords
        if name == "home":
            return "~"
        if name in ("write_text", "write_bytes"):  # what is written may name files, but not where
            self._waiting += call.args
            return _UNKNOWN
        if name == "dirname" and call.args:
            return self._above(call.args[0], 1)
        if name == "joinpath" and owner:
            return "/".join(map(self._text, [owner, *call.args]))
        if name in _JOINERS or (name == "expanduser" and call.args):
            return "/".join(map(self._text, call.args)) or _UNKNOWN
        self._waiting += call.args[1:] if _only_writes(name, call.args) else call.args
        if name in _KEEPERS and owner:
            return self._text(owner)
        self._waiting.append(call.func)
        return _UNKNOWN

    def _above(self, node: ast.AST, steps: int) -> str:
        """Return the folder that lies this many steps above an expression's path."""
        text = self._text(node)
        return _UNKNOWN if _UNKNOWN in text else os.path.normpath(text + "/.." * steps)


def _temporary_folders(tree: ast.AST) -> set[str]:
    """Return the variables that hold a new temporary folder wherever they are given a value."""
    balance = Counter[str]()
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Store()) | ast.arg(name):
                balance[name] += 1
            case ast.withitem(value, ast.Name(name)) | ast.Assign([ast.Name(name)], value):
                if isinstance(value, ast.Call) and _TEMPORARY.match(ast.unparse(value)):
                    balance[name] -= 1
    return {name for name, others in balance.items() if not others}


def _only_writes(function: str, arguments: list[ast.expr]) -> bool:
    """Tell whether a call does nothing with the file that it is given first but write to it."""
    match function, arguments:
        case "open", [_, ast.Constant(str(mode)), *_]:
            return mode.strip("bt") in ("w", "a", "x")
    return bool(_WRITERS.fullmatch(function))
