"""`pmlmc fit`, which prints the start of a study, fitted to a table of boreholes."""

import argparse
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import pmlmc

_KEYS = {
    "x": ("HEADING", "the column of x"),
    "y": ("HEADING", "the column of y"),
    "z": ("HEADING", "the column of z, which counts up; it asks for a fit with z"),
    "depth": ("HEADING", "the column of depths, which count down"),
    "surface": ("Z", "the z at depth 0, as a number or a heading; it asks for a fit with z"),
    "conductivity": ("HEADING", "the column of conductivity or transmissivity"),
    "error": ("HEADING", "the column of errors: of ln k, unless its heading says otherwise"),
    "log": ("BASE", "10 or e for log k, -10 or -e for -log k, none if it only seems so"),
    "unit": ("UNIT", "of the conductivity's column, with any factor, as in '1e-3 m2/d'"),
    "thickness": ("B", "a number or a heading; it multiplies K in plan view, or else divides T"),
    "layer": ("HEADING", "the column of a MODFLOW model's layers"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "average": ("MEAN", "of the rows at one place: arithmetic (default), geometric or harmonic"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pmlmc fit` to its parser."""
    parser.add_argument("table", metavar="TABLE", help="CSV, plain text, Excel or GSLIB")
    field = parser.add_argument_group("the field")
    field.add_argument(
        "--covariance",
        default="exponential",
        metavar="NAME",
        help="exponential (default), matern or gaussian",
    )
    field.add_argument("--smoothness", metavar="NU", help="of matern; default: 1.5")
    field.add_argument(
        "--anisotropic", action="store_true", help="fit a length for each axis, and a rotation"
    )
    field.add_argument("--axes", help="xy for plan view (default), xz for a section, xyz for 3D")
    field.add_argument(
        "--units", nargs=2, metavar=("LENGTH", "TIME"), help="of the study; default: the table's"
    )
    field.add_argument("--figure", metavar="FILE", help="default: TABLE-fit.png here; or none")
    modflow = parser.add_argument_group("for a MODFLOW study")
    modflow.add_argument("--modflow", metavar="FOLDER", help="fit ln(measured K / its model's K)")
    modflow.add_argument("--model", metavar="NAME", help="the flow model, if there are several")
    modflow.add_argument("--layers", help="independent (default), same or volume")
    modflow.add_argument("--executable", metavar="PATH", help="of mf6; default: on the PATH")
    table = parser.add_argument_group("the table, as under `measurements`")
    for key, (value, text) in _KEYS.items():
        table.add_argument(f"--{key}", metavar=value, help=text)
    table.add_argument(
        "--no-data",
        action="append",
        metavar="VALUE",
        help="marks a gap; may repeat. [] says that none does",
    )


def with_negatives_attached(words: list[str]) -> list[str]:
    """Join a value such as -1e30 or -e to its option, or argparse would take it for another.

    >>> with_negatives_attached(["--no-data", "-1e30", "--log", "-e", "-h"])
    ['--no-data=-1e30', '--log=-e', '-h']
    """
    joined: list[str] = []
    for word in words:
        follows_option = joined and re.fullmatch(r"--[\w-]+", joined[-1])
        if follows_option and re.match(r"-\.?\d|-[eE]$", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(table: str, figure: str | None, units: list[str] | None, **options: Any) -> None:
    """Fit a field to the table, print it as YAML, and save the figure."""
    from pmlmc.readers.table.keys import NeedsKeys  # here, so that other verbs start fast

    if options["no_data"] == ["[]"]:
        options["no_data"] = []
    if units:
        options["units"] = {"length": units[0], "time": units[1]}
    try:
        result = pmlmc.fit(table, progress=True, **options)
    except NeedsKeys as error:
        raise pmlmc.PmlmcError(f"{error}, or here: {_as_options(error.block)}") from None
    sys.stdout.buffer.write(f"{result}\n".encode())  # a study is UTF-8, whatever the locale
    sys.stdout.flush()
    if figure != "none":
        figure = figure or f"{Path(table).stem}-fit.png"
        result.draw(figure)
        print(f"The variogram and the leave-one-out check are in {figure}.", file=sys.stderr)


def _as_options(block: dict[str, Any]) -> str:
    """Return a block of table keys as the equivalent command-line options.

    >>> _as_options({"file": "a.csv", "x": "East (m)", "no_data": [-99.0, "<1"]})
    "--x 'East (m)' --no-data -99.0 --no-data '<1'"
    """
    options = []
    for key, given in block.items():
        if key != "file":
            values = given if isinstance(given, list) else [given]
            options += [f"--{key.replace('_', '-')} {shlex.quote(str(value))}" for value in values]
    return " ".join(options)
