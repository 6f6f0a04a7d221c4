"""A copy of a simulation's input files that can be run in any folder, and writes only there.

The lines are copied as they stand, so MODFLOW reads the user's own numbers. Every path in them
becomes a plain file name, and comments and what only asks for output are left out. The model's own
observations stay, and go to binary files.
"""

import copy
import hashlib
import os
import re
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pmlmc.errors import PmlmcError, suggest
from pmlmc.models.modflow.files.blocks import (
    Block,
    InputFile,
    blocks_of,
    content_lines,
    content_of,
    is_remark,
    keyword_of,
    text_of,
    with_word,
    words_of,
)

NAME_FILE = "mfsim.nam"

# The forms that a file can have.
_NAMES = "names"
_BLOCKS = "blocks"
_OUTPUT_CONTROL = "output control"
_DATA = "data"
# With CONTINUE, MODFLOW would pass off a run that failed to converge as a good one.
_LEFT_OUT = "continue", "print_input", "print_flows", "export_array_ascii"
_WITHOUT_FLOWS = "dis", "disv", "disu", "npf", "ic", "oc", "obs", "hfb", "gnc", "mvr", "buy", "vsc"
_LONGEST_NAME = 16  # bytes, of a package


class Entry(NamedTuple):
    """An entry is a line of a name file, which lists a model, a package or a solver."""

    kind: str  # in lower case and without the 6, such as gwf or riv
    file: str  # in the copy
    name: str  # in lower case

    @property
    def has_flows(self) -> bool:
        """Tell whether a package of this kind adds water to the aquifer or takes it."""
        return self.kind not in _WITHOUT_FLOWS


class Simulation:
    """This is the copy of the simulation in `folder`, of whose flow models one is to be varied.

    `files` holds each file's content by its name in the copy, and `sources` the user's paths. If
    the files are given, from an earlier copy, the folder is not read. With `keeps_output`, the copy
    still writes all that the model asks for, though in its own folder.
    """

    def __init__(
        self,
        folder: Path,
        model: str | None = None,
        files: dict[str, bytes] | None = None,
        keeps_output: bool = False,
    ) -> None:
        self.folder = folder.parent if folder.is_file() else folder
        self.files = files or {}
        self.sources: dict[str, Path] = {}
        self._copies: dict[tuple[Path, str, str], str] = {}
        self._blocks_of = cache(blocks_of)  # a file with long arrays is asked for many options
        self._keeps_output = keeps_output
        self._outputs: list[str] = []
        self._wanted = model
        if files:
            return
        if not self._find(NAME_FILE).is_file():
            raise PmlmcError(_without_name_file(self.folder))
        self._copy(NAME_FILE.encode(), _NAMES)

    def read(self, name: str) -> bytes:
        """Return the content of one of the copy's files."""
        if name not in self.files:
            raise PmlmcError(
                f"{self.source_of(name)}: the model names this file, but it is missing"
            )
        return self.files[name]

    def source_of(self, name: str) -> Path:
        """Return the user's path of one of the copy's files, or their folder if it is pmlmc's."""
        return self.sources.get(name, self.folder)

    def open(self, name: str) -> InputFile:
        return InputFile(self._blocks_of(self.read(name)), self.read)

    def with_files(self, files: dict[str, bytes]) -> "Simulation":
        """Return the simulation with some files added or replaced."""
        changed = copy.copy(self)
        changed.files = self.files | files
        return changed

    def of_model(self, name: str) -> "Simulation":
        """Return the simulation as if another of its flow models were the one that is varied."""
        changed = copy.copy(self)
        changed._wanted = name
        return changed

    def exchanges(self) -> dict[int, tuple[str, ...]]:
        """Return the file and the two flow models of each exchange between such, by its number."""
        rows = filter(is_entry, self.open(NAME_FILE).rows("exchanges"))
        return {
            number: (file.decode(), *map(text_of, models[:2]))
            for number, (kind, file, *models) in enumerate(rows, 1)
            if kind.lower() == b"gwf6-gwf6"
        }

    def entries(self, block: str, file: str = NAME_FILE) -> list[Entry]:
        """Return the entries in a name file's block, such as "models", or all solution groups."""
        names = self.open(file)
        blocks = [each for each in names.blocks if each.name == block]
        read = blocks if block == "solutiongroup" else blocks[:1]
        lines = (line for each in read for line in names.lines_of(each))
        return [
            Entry(text_of(kind)[:-1], file.decode(), text_of(b"".join(rest[:1])[:_LONGEST_NAME]))
            for kind, file, *rest in filter(is_entry, map(words_of, lines))
        ]

    @property
    def flow_models(self) -> list[Entry]:
        return [entry for entry in self.entries("models") if entry.kind == "gwf"]

    @property
    def model(self) -> Entry:
        """Return the flow model that is varied. If there are several, it must have been named."""
        names = [entry.name for entry in self.flow_models]
        if not names:
            raise PmlmcError(f"{self.folder / NAME_FILE} lists no groundwater flow model (GWF6)")
        if self._wanted is None and len(names) > 1:
            raise PmlmcError(
                f"the simulation has {len(names)} flow models; say whose conductivity is uncertain "
                f"with the key `model`, as one of {', '.join(names)}"
            )
        name = (self._wanted or names[0]).lower()
        if name not in names:
            raise PmlmcError(f"no flow `model` is named '{name}'; {suggest(name, names, 'models')}")
        return self.flow_models[names.index(name)]

    @property
    def packages(self) -> list[Entry]:
        """Return the packages of the flow model, under the names that MODFLOW gives them."""
        seen = Counter[str]()
        named = []
        for entry in self.entries("packages", self.model.file):
            seen[entry.kind] += 1
            is_single = entry.kind in ("sto", "csub")
            default = entry.kind if is_single else f"{entry.kind}-{seen[entry.kind]}"
            named.append(entry._replace(name=entry.name or default))
        return named

    def package(self, *kinds: str) -> InputFile:
        """Return the flow model's first package of any of these kinds, or else an empty file."""
        entry = next((each for each in self.packages if each.kind in kinds), None)
        return self.open(entry.file) if entry else InputFile([], self.read)

    def solver(self) -> InputFile:
        """Return the IMS file that solves the flow model, or else an empty file."""
        names = self.open(NAME_FILE)
        groups = (each for each in names.blocks if each.name == "solutiongroup")
        for words in (words_of(line) for each in groups for line in names.lines_of(each)):
            if is_entry(words) and self.model.name in map(text_of, words[2:]):
                return self.open(words[1].decode())
        return InputFile([], self.read)

    def used_files(self) -> dict[str, bytes]:
        """Return the files that the name file leads to, without those that edits have replaced."""
        names = [NAME_FILE]
        for name in names:
            if b"\0" not in self.files[name][:100]:  # a binary file names no other
                words = {each.decode() for each in re.findall(rb"[\w.+-]+", self.files[name])}
                names += sorted(words.intersection(self.files).difference(names))
        return {name: self.files[name] for name in names}

    def digest(self) -> str:
        """Return a hash of everything that MODFLOW reads."""
        digest = hashlib.sha256()
        for name, content in self.files.items():
            digest.update(f"{name} {len(content)} ".encode() + content)
        return digest.hexdigest()[:16]

    def refusal(self, failure: str) -> PmlmcError:
        """Return the error for a simulation that MODFLOW cannot run, from MODFLOW's own message."""
        for name, path in self.sources.items():
            failure = failure.replace(f"'{name}'", f"'{path.name}'")
        advice = ""
        if "HCLOSE" in failure.upper():
            advice = " HCLOSE is now called DVCLOSE: write OUTER_DVCLOSE and INNER_DVCLOSE."
        return PmlmcError(
            f"{self.folder}: the model fails as it stands, so it must be repaired first.{advice} "
            f"MODFLOW says: {failure}"
        )

    def _find(self, given: str) -> Path:
        """Return the path of an input file, allowing for Windows' backslashes and letter case."""
        path = self.folder
        for part in Path(given.replace("\\", "/")).parts:
            if not os.path.exists(path / part) and os.path.isdir(path):  # noqa: PTH110, PTH112
                alike = (each.name for each in path.iterdir() if each.name.lower() == part.lower())
                part = min(alike, default=part)
            path /= part
        return path

    def _copy(self, given: bytes, form: str, within: str = "") -> bytes:
        """Copy a file and all that it names, and return its name in the copy.

        `within` is the block whose lines the file holds, if it has none of its own. A missing file
        is no fault yet, since MODFLOW may never open it.
        """
        path = self._find(os.fsdecode(given))
        if (path, form, within) in self._copies:
            return self._copies[path, form, within].encode()
        name = self._free_name(path)
        self._copies[path, form, within] = name
        self.sources[name] = path
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return name.encode()
        except OSError as error:
            raise PmlmcError(f"{path}: cannot be read ({error.strerror})") from None
        if within:
            lines = [line for _, line in content_lines(content)]
            content = b"\n".join([*self._copy_lines(lines, form, within), b""])
        elif form != _DATA:
            blocks = blocks_of(content)
            kept = (each for each in blocks if form != _OUTPUT_CONTROL or each.name == "options")
            content = content_of([self._copy_block(block, form) for block in kept])
        self.files[name] = content
        return name.encode()

    def _free_name(self, path: Path) -> str:
        """Return a plain name for a file, which no other has, and no output of MODFLOW's."""
        if not self.sources:
            return NAME_FILE
        name = _plain(path.name)
        is_taken = name.lower() in map(str.lower, [*self.sources, *self._outputs])
        if is_taken or name.lower().startswith("pmlmc") or name.lower().endswith((".lst", ".grb")):
            return f"{len(self.sources)}-{name}.in"
        return name

    def _output_name(self, given: bytes, pattern: str) -> bytes:
        """Return the name of a file that MODFLOW writes: the user's own, or else a numbered one."""
        name = pattern.format(len(self._outputs) + 1)
        if self._keeps_output:
            own = _plain(re.split(r"[/\\]", os.fsdecode(given))[-1])
            is_taken = own.lower() in map(str.lower, [*self.sources, *self._outputs])
            name = f"{name}-{own}" if is_taken or own.lower().startswith("pmlmc") else own
        self._outputs.append(name)
        return name.encode()

    def _copy_block(self, block: Block, form: str) -> Block:
        if block.name == "continuous":  # of observations, which names its file as it begins
            begin = self._with_plain_paths(block.begin, "options")
            if not self._keeps_output:
                begin = b" ".join([*words_of(begin)[:4], b"BINARY"])
            block = block._replace(begin=begin, end=block.end and b"END CONTINUOUS")
        if not block.included_file:
            return block._replace(lines=self._copy_lines(block.lines, form, block.name))
        include = b"OPEN/CLOSE " + self._copy(block.included_file, form, block.name)
        return block._replace(lines=[include, *self._copy_lines(block.lines[1:], form, block.name)])

    def _copy_lines(self, lines: list[bytes], form: str, block: str) -> list[bytes]:
        """Return a block's lines as they stand in the copy."""
        if (block == "options" or form == _NAMES) and not self._keeps_output:
            lines = [line for line in lines if keyword_of(line) not in _LEFT_OUT]
        if form == _NAMES:
            return [self._copy_entry(line, block) for line in lines]
        return [self._with_plain_paths(line, block) for line in lines]

    def _copy_entry(self, line: bytes, block: str) -> bytes:
        """Return a line of a name file, without the remark that MODFLOW would take for a name."""
        words = words_of(line)
        if keyword_of(line) == "list":
            return b"LIST " + self._output_name(b"".join(words[1:2]), "pmlmc{}.lst")
        if block == "options" or not is_entry(words):
            return self._with_plain_paths(line, block)
        form = _OUTPUT_CONTROL if words[0].lower() == b"oc6" and not self._keeps_output else _BLOCKS
        file = self._copy(words[1], _NAMES if block == "models" else form)
        if words[2:] and is_remark(words[2]):
            return words[0] + b" " + file
        return with_word(line, 1, file)

    def _with_plain_paths(self, line: bytes, block: str) -> bytes:
        """Return a line with any file that it reads copied, and any that it writes renamed."""
        if b"file" not in line.lower() and b"open/close" not in line.lower():
            return line
        words = words_of(line)
        for index, word in enumerate(words[:-1]):
            keyword = word.lower()
            if is_remark(word):
                break
            if keyword == b"open/close" and not index:
                return with_word(line, 1, self._copy(words[1], _DATA))
            if keyword == b"filein" and index:
                form = _BLOCKS if words[index - 1].endswith(b"6") else _DATA
                return with_word(line, index + 1, self._copy(words[index + 1], form))
            if keyword == b"fileout" and block == "options":
                return with_word(
                    line, index + 1, self._output_name(words[index + 1], "pmlmc.output{}")
                )
        return line


def _plain(name: str) -> str:
    return re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII)[-60:]


def is_entry(words: list[bytes]) -> bool:
    """Tell whether a line of a name file lists a model, a package or a solver."""
    return len(words) > 1 and words[0].endswith(b"6")


def _without_name_file(folder: Path) -> str:
    """Return the message for a folder that holds no MODFLOW 6 simulation."""
    if not folder.is_dir():
        return f"{folder} is not a folder; give the one that holds {NAME_FILE}"
    for path in sorted(folder.glob("*.[nN][aA][mM]")):
        if path.is_file() and re.search(rb"(?im)^\s*bas6\s", path.read_bytes()):
            return (
                f"{path} is a MODFLOW-2005 or MODFLOW-NWT model, and pmlmc needs MODFLOW 6; "
                "convert it with `mf5to6`, which comes with MODFLOW 6, and give the new folder"
            )
    return f"{folder} has no {NAME_FILE}; give the folder of a MODFLOW 6 simulation"
