"""The changes to a simulation's copy that runs need. Each function returns the files it changes.

A package that changes gets a file of its own, since another model may name the user's too.
"""

from collections.abc import Collection

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.arrays import binary_array
from pmlmc.models.modflow.files.blocks import (
    Block,
    InputFile,
    content_of,
    number_of,
    with_word,
    words_of,
)
from pmlmc.models.modflow.files.simulation import NAME_FILE, Entry, Simulation, is_entry

GRIDS = "dis", "disv", "disu"
OUTPUT_CONTROL = "pmlmc.oc"

_NO_OPTIONS = b"BEGIN OPTIONS\nEND OPTIONS\n"
_LEAST_ITERATIONS = 200
# A rough field can stall the usual preconditioner. These are the settings of COMPLEXITY COMPLEX.
_ILUT: dict[str, object] = {
    "linear_acceleration": "BICGSTAB",
    "preconditioner_levels": 5,
    "preconditioner_drop_tolerance": 1e-4,
    "relaxation_factor": 0,
}


def array_file(array: str) -> str:
    """Return the name of the binary file that holds an array, such as "k", in the copy."""
    return f"pmlmc.{array}"


def array_lines(array: str, file: bytes) -> bytes:
    """Return the lines that have MODFLOW read an array from a binary file."""
    return b"%s\n  OPEN/CLOSE %s (BINARY)" % (array.encode(), file)


def own_file(simulation: Simulation, entry: Entry) -> str:
    """Return the name of the file that holds a package whose values samples change."""
    alike = [each for each in simulation.packages if each.kind == entry.kind]
    return f"pmlmc.{entry.kind}-{alike.index(entry) + 1}"


def with_own_files(simulation: Simulation, entries: Collection[Entry]) -> dict[str, bytes]:
    """Give some of the flow model's packages a copy of their file, for samples to replace."""
    copies = {each: (own_file(simulation, each), simulation.read(each.file)) for each in entries}
    return _with_files(simulation, copies)


def with_outputs(
    simulation: Simulation, entry: Entry, name: str, outputs: dict[str, str]
) -> dict[str, bytes]:
    """Give a package a file of this name, by which it writes the output file of each keyword."""
    lines = (f"{keyword} FILEOUT {file}".encode() for keyword, file in outputs.items())
    content = simulation.open(entry.file).changed("options", outputs, lines).content
    return _with_files(simulation, {entry: (name, content)})


def with_output_control(simulation: Simulation, control: str) -> dict[str, bytes]:
    """Make the flow model save its flows, and name an OC file, which is still to add."""
    names = _saving_flows(simulation.open(simulation.model.file))
    return {simulation.model.file: _with_package(names, "oc", control).content}


def saving_results(simulation: Simulation) -> dict[str, bytes]:
    """Make the flow model save what the file OUTPUT_CONTROL asks for, which is still to add."""
    files = with_output_control(simulation, OUTPUT_CONTROL)
    for file, *_ in simulation.exchanges().values():
        files[file] = _saving_flows(simulation.open(file)).content
    # MODFLOW can crash on a model without output control, so the others get an empty one.
    for entry in simulation.entries("models"):
        kinds = [each.kind for each in simulation.entries("packages", entry.file)]
        if entry != simulation.model and "oc" not in kinds:
            control = f"{OUTPUT_CONTROL}-{entry.file}"
            files[entry.file] = _with_package(simulation.open(entry.file), "oc", control).content
            files[control] = _NO_OPTIONS
    return files


def with_arrays(simulation: Simulation, kind: str, arrays: dict[str, Floats]) -> dict[str, bytes]:
    """Give the flow model an NPF or IC package with its own options, and only these arrays.

    Each array has a value for every cell of the whole grid, and is read from its `array_file`.
    """
    lines = (array_lines(name, array_file(name).encode()) for name in arrays)
    package = simulation.package(kind).with_block("griddata", lines)
    names = _with_package(simulation.open(simulation.model.file), kind, f"pmlmc.{kind}")
    files = {array_file(n): binary_array(values, n == "icelltype") for n, values in arrays.items()}
    return files | {f"pmlmc.{kind}": package.content, simulation.model.file: names.content}


def damped(simulation: Simulation, theta: float, kappa: float, gamma: float) -> dict[str, bytes]:
    """Give every solver delta-bar-delta damping with these terms, enough iterations, and ILUT.

    Its closure stays as it is. Newton's own under-relaxation is left out: that holds heads above
    the model's base, so it can never converge on a field whose solution lies below.
    """
    files = {}
    for entry in simulation.flow_models:
        file = simulation.open(entry.file)
        if b"under_relaxation" in map(bytes.lower, file.keywords().get("newton", [])[:1]):
            files[entry.file] = file.changed("options", ["newton"], [b"NEWTON"]).content
    for entry in simulation.entries("solutiongroup"):
        if entry.kind != "ims":
            continue
        file = simulation.open(entry.file)
        own = map(number_of, file.keywords("nonlinear").get("outer_maximum", [])[:1])
        settings: dict[str, object] = {
            "outer_maximum": int(max([_LEAST_ITERATIONS, *own])),
            "under_relaxation": "DBD",
            "under_relaxation_theta": theta,
            "under_relaxation_kappa": kappa,
            "under_relaxation_gamma": gamma,
            "under_relaxation_momentum": 0.0,
        }
        file = file.changed("nonlinear", settings, _lines_of(settings))
        if not file.block("linear"):  # MODFLOW looks for it only after that block
            place = 1 + [each.name for each in file.blocks].index("nonlinear")
            blocks = [*file.blocks[:place], Block.of("linear", []), *file.blocks[place:]]
            file = file._replace(blocks=blocks)
        files[entry.file] = file.changed("linear", _ILUT, _lines_of(_ILUT)).content
    return files


def outline(simulation: Simulation, exported: Collection[str]) -> dict[str, bytes]:
    """Cut the simulation down to the flow model's cells, K and starting heads, for one time step.

    MODFLOW then writes its binary grid file, and the arrays of the `exported` kinds of package.
    """
    entries = [
        each for each in simulation.packages if each.kind in (*GRIDS, "npf", "ic", *exported)
    ]
    files = {"pmlmc.ims": b"BEGIN OPTIONS\nCOMPLEXITY MODERATE\nEND OPTIONS\n"}
    packages = [f"OC6 {OUTPUT_CONTROL}"]
    for kind, name, _ in entries:
        added = [b"EXPORT_ARRAY_ASCII"] if kind in exported else []
        file = simulation.open(name).changed("options", ["nogrb", "grb6"], added)
        files[name] = content_of(each for each in file.blocks if each.name != "period")
        packages.append(f"{kind}6 {name}")
    model = simulation.open(simulation.model.file)
    files[simulation.model.file] = model.with_block("packages", map(str.encode, packages)).content
    files[OUTPUT_CONTROL] = _NO_OPTIONS
    steps = Block.of("dimensions", [b"NPER 1"]), Block.of("perioddata", [b"1 1 1"])
    files["pmlmc.tdis"] = _NO_OPTIONS + content_of(steps)
    options = simulation.open(NAME_FILE).changed("options", ["hpc6"]).blocks[0]
    blocks = [
        Block.of("timing", [b"TDIS6 pmlmc.tdis"]),
        Block.of("models", [f"GWF6 {simulation.model.file} pmlmc".encode()]),
        Block.of("exchanges", []),
        Block.of("solutiongroup 1", [b"IMS6 pmlmc.ims pmlmc"]),
    ]
    return files | {NAME_FILE: content_of([options, *blocks])}


def _saving_flows(file: InputFile) -> InputFile:
    return file.changed("options", ["save_flows"], [b"SAVE_FLOWS"])


def _lines_of(settings: dict[str, object]) -> list[bytes]:
    return [f"{keyword} {value}".encode() for keyword, value in settings.items()]


def _with_package(names: InputFile, kind: str, file: str) -> InputFile:
    """Return a model's name file with this file for a kind of package, in place of any other."""
    return names.changed("packages", [f"{kind}6"], [f"{kind}6 {file}".encode()])


def _with_files(simulation: Simulation, own: dict[Entry, tuple[str, bytes]]) -> dict[str, bytes]:
    """Give some of the flow model's packages other files, each with this name and content."""
    names = simulation.open(simulation.model.file)
    lines = list(names.lines_of(names.block("packages")))
    places = [n for n, line in enumerate(lines) if is_entry(words_of(line))]
    files = {}
    for place, entry in zip(places, simulation.packages, strict=True):
        if entry in own:
            name, content = own[entry]
            files[name] = content
            lines[place] = with_word(lines[place], 1, name.encode())
    if files:
        files[simulation.model.file] = names.with_block("packages", lines).content
    return files
