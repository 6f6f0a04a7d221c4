"""A copy of a simulation's input files that can be run in any folder, and writes only there.

The files are copied as text, so MODFLOW reads the user's own numbers. Every path in them becomes a
plain file name, and what only asks for printed output is left out.
"""

import hashlib
import os
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from pmlmc.errors import PmlmcError, suggest

NAME_FILE = "mfsim.nam"
OUTPUT_CONTROL = "pmlmc.oc"

_WORD = rb"""(?:'[^'\n]*'|"[^"\n]*"|[^\s,]+)"""
_OF_INTEREST = re.compile(rb"open/close|filein|fileout|print_input|print_flows")
_REFERENCE = re.compile(rb"(?i)(?<![^\s,])(open/close|filein|fileout)[ \t,]+(%b)" % _WORD)
_ENTRY = re.compile(rb"(?i)\s*([a-z][\w-]*6)[ \t,]+(?!file(?:in|out)\s)(%b)(.*)" % _WORD)
_COMMENT = re.compile(rb"\s*(#|!|//)")
# With CONTINUE, MODFLOW would pass off a run that failed to converge as a good one.
_LEFT_OUT = re.compile(rb"(?i)\s*(print_input|print_flows|obs6)(\s|$)")
_LEFT_OUT_OF_NAME_FILES = re.compile(rb"(?i)\s*(list|continue|oc6)(\s|$)")
_WITHOUT_FLOWS = "dis", "disv", "disu", "npf", "ic", "hfb", "gnc", "mvr", "buy", "vsc"


class Entry(NamedTuple):
    """An entry is a line of a name file, which lists a model, a package or a solver."""

    kind: str  # in lower case and without the 6, such as gwf or riv
    file: str  # in the copy
    name: str  # in lower case

    @property
    def is_model(self) -> bool:
        """Tell whether an entry of the simulation's own name file lists a model."""
        return self.kind not in ("tdis", "ims", "ems") and "-" not in self.kind

    @property
    def has_flows(self) -> bool:
        """Tell whether a package of this kind adds water to the aquifer or takes it."""
        return self.kind not in _WITHOUT_FLOWS


class Simulation:
    """This is the copy of the simulation in `folder`, of whose flow models one is to be varied.

    `files` holds each file's content by its name in the copy, and `sources` the user's paths.
    """

    def __init__(self, folder: Path, model: str | None = None) -> None:
        self.folder = folder.parent if folder.is_file() else folder
        self.files: dict[str, bytes] = {}
        self.sources: dict[Path, str] = {}
        self._entries: dict[str, list[Entry]] = {}
        self._outputs = 0
        if not self._find(NAME_FILE).is_file():
            raise PmlmcError(_without_name_file(self.folder))
        self.entries = self._entries[self._copy(NAME_FILE, depth=0)]
        self.flow_models = [entry for entry in self.entries if entry.kind == "gwf"]
        self._wanted = model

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
        if (name := (self._wanted or names[0]).lower()) not in names:
            raise PmlmcError(f"no flow `model` is named '{name}'; {suggest(name, names, 'models')}")
        return self.flow_models[names.index(name)]

    @property
    def packages(self) -> list[Entry]:
        """Return the packages of the flow model, under the names that MODFLOW gives them."""
        seen, named = Counter[str](), []
        for entry in self._entries.get(self.model.file, []):
            seen[entry.kind] += 1
            default = entry.kind if entry.kind in ("sto", "csub") else None
            name = default or entry.name or f"{entry.kind}-{seen[entry.kind]}"
            named.append(entry._replace(name=name))
        return named

    def text(self, entry: Entry) -> str:
        """Return an entry's file in lower case and without comments, or "" if it is missing."""
        content = self.files.get(entry.file, b"").decode("latin-1").lower()
        return re.sub(r"(?m)(^\s*//|[#!]).*", "", content)

    def digest(self) -> str:
        """Return a hash of everything that MODFLOW reads."""
        digest = hashlib.sha256()
        for name, content in self.files.items():
            digest.update(f"{name} {len(content)} ".encode() + content)
        return digest.hexdigest()[:16]

    def saving_results(self) -> dict[str, bytes]:
        """Return the files, changed so that the flow model saves what OUTPUT_CONTROL asks for."""
        files, model = dict(self.files), self.model
        for entry in model, *(each for each in self.entries if each.kind == "gwf6-gwf"):
            if entry.file in files and "save_flows" not in self.text(entry):
                files[entry.file] = _with_line(files[entry.file], b"options", b"SAVE_FLOWS")
        # MODFLOW can crash on a model without output control, so the others get an empty one.
        for entry in (each for each in self.entries if each.is_model and each.file in files):
            control = OUTPUT_CONTROL if entry == model else f"{OUTPUT_CONTROL}-{entry.file}"
            files[entry.file] = _with_line(
                files[entry.file], b"packages", b"OC6 " + control.encode()
            )
            files[control] = b"BEGIN OPTIONS\nEND OPTIONS\n"
        return files

    def refusal(self, failure: str) -> str:
        """Return the message for a simulation that MODFLOW cannot run, from MODFLOW's own."""
        return (
            f"{self.folder}: the model fails as it stands, so it must be repaired first. "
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

    def _copy(self, given: str, depth: int) -> str:
        """Copy a file and all that it names, and return its name in the copy.

        `depth` is 0 for the simulation's name file, 1 for a model's, and 2 for any other file. A
        missing file is left for MODFLOW to complain of.
        """
        path = self._find(given)
        if path in self.sources:
            return self.sources[path]
        name = re.sub(r"[^\w.+-]", "_", path.name, flags=re.ASCII)[-60:] if depth else NAME_FILE
        taken = name.lower() in map(str.lower, self.sources.values())
        if taken or name.lower().startswith("pmlmc") or name.lower().endswith((".lst", ".grb")):
            name = f"{len(self.sources)}-{name}.in"
        self.sources[path] = name
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return name
        except OSError as error:
            raise PmlmcError(f"{path}: cannot be read ({error.strerror})") from None
        entries = self._entries[name] = []
        if b"\0" not in content and (depth < 2 or _OF_INTEREST.search(content.lower())):
            lines = content.removeprefix(b"\xef\xbb\xbf").splitlines()
            content = b"".join(self._copy_line(line, depth, entries) for line in lines)
        self.files[name] = content
        return name

    def _copy_line(self, line: bytes, depth: int, entries: list[Entry]) -> bytes:
        """Return a line as it stands in the copy, and add any entry of a name file to `entries`."""
        if depth == 2 and not _OF_INTEREST.search(line.lower()):
            return line + b"\n"
        if _COMMENT.match(line) or _LEFT_OUT.match(line):
            return b""
        if depth < 2 and _LEFT_OUT_OF_NAME_FILES.match(line):
            return b""
        if depth < 2 and (found := _ENTRY.match(line)):
            kind = found[1].decode().lower().removesuffix("6")
            is_model = not depth and Entry(kind, "", "").is_model
            file = self._copy(_unquoted(found[2]), 1 if is_model else 2)
            names = re.findall(_WORD, found[3])
            name = _unquoted(names[0]) if names and not _COMMENT.match(names[0]) else ""
            entries.append(Entry(kind, file, name.lower()))
            rest = found[3] if name else b""
            return b"  %b %b %b\n" % (found[1], file.encode(), rest)

        def local(found: re.Match[bytes]) -> bytes:
            keyword = found[1].lower()
            if keyword == b"fileout":
                self._outputs += 1
                return b"FILEOUT pmlmc.output%d" % self._outputs
            is_included = keyword == b"open/close" and depth < 2
            file = self._copy(_unquoted(found[2]), depth if is_included else 2)
            entries.extend(self._entries.get(file, []))
            return found[1] + b" " + file.encode()

        return _REFERENCE.sub(local, line) + b"\n"


def _unquoted(word: bytes) -> str:
    return os.fsdecode(word.strip(b"'\""))


def _with_line(content: bytes, block: bytes, line: bytes) -> bytes:
    """Return a file with a line added to the end of a block, or a new first block to hold it."""
    changed, found = re.subn(
        rb"(?im)^[ \t]*end[ \t]+%b\b" % block, line + rb"\n\g<0>", content, count=1
    )
    return changed if found else b"BEGIN %b\n%b\nEND %b\n%b" % (block, line, block, content)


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
