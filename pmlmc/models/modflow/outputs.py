"""The model's own observations, which a study knows as its *outputs*."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError, suggest
from pmlmc.models.modflow.files.blocks import text_of, words_of
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.results import NO_HEAD, TimeStep
from pmlmc.models.modflow.study import Period
from pmlmc.models.modflow.timing import period_starts

_HEADER = 100  # bytes, before a binary file's names
_LONGEST_NAME = 40
_ROUNDING = 1e-13  # of a time
_HEADS = "head", "drawdown", "stage", "depth"
_NO_FLOWS = "volume", "area", "conductance", "perimeter", "width", "content"  # endings of types


class Output(NamedTuple):
    """An output is a line of an observation file."""

    name: str
    package: str  # "" for the model's own file
    kind: str  # MODFLOW's type of observation
    place: list[bytes]  # the words that follow
    file: str  # that takes its values

    @property
    def measure(self) -> str:
        """Return "head" for a level or a depth, "flow" for a flow, and "" for anything else."""
        if self.kind in _HEADS:
            return "head"
        return "" if self.kind.endswith(_NO_FLOWS) else "flow"


def outputs_of(simulation: Simulation) -> list[Output]:
    """Return the outputs of the flow model and of its packages, but for those of CSUB."""
    return [
        Output(text_of(words[0][:_LONGEST_NAME]), package, text_of(words[1]), words[2:], file)
        for package, name in _observation_files(simulation)
        for file, lines in _blocks_of(simulation, name)
        for words in map(words_of, lines)
        if words[1:]
    ]


def find_output(outputs: list[Output], name: str) -> int:
    """Return the place of the output that is called NAME, or PACKAGE.NAME."""
    word = name.lower()
    found = [n for n, each in enumerate(outputs) if each.name == word]
    found = found or [n for n, each in enumerate(outputs) if f"{each.package}.{each.name}" == word]
    if len(found) == 1:
        return found[0]
    if found:
        longer = {f"{outputs[n].package}.{word}" for n in found if outputs[n].package}
        advice = f"give one of {', '.join(sorted(longer))}" if len(longer) > 1 else "rename one"
        raise PmlmcError(f"the model has {len(found)} observations called '{name}'; {advice}")
    if not outputs:
        raise PmlmcError("the flow model has no observations; add an OBS file with CONTINUOUS ones")
    advice = suggest(name, [each.name for each in outputs][:200], "names")
    raise PmlmcError(f"the model's observation files have no '{name}'; {advice}")


def outputs_at(
    folder: Path, outputs: list[Output], periods: Sequence[Period], steps: Sequence[TimeStep]
) -> Floats:
    """Return the last run's outputs at some steps, as an array (steps, outputs).

    Between adaptive steps a level is interpolated, as a head is.
    """
    columns = {}
    levels = {(each.file, each.name) for each in outputs if each.measure == "head"}
    for file in {each.file for each in outputs}:
        content = (folder / file).read_bytes()
        length = int(content[11:15])
        count = int(np.frombuffer(content, "<i4", 1, _HEADER)[0])
        names = np.frombuffer(content, f"S{length}", count, _HEADER + 4)
        kind = "<f4" if b"single" in content[:11].lower() else "<f8"
        table = np.frombuffer(content, kind, offset=_HEADER + 4 + names.nbytes)
        times, *values = table.reshape(-1, count + 1).T
        rows, shares = map(np.array, zip(*_rows_of(times, periods, steps), strict=True))
        for name, column in zip(names, values, strict=True):
            key = file, text_of(name.strip())
            own, last = column[rows], column[rows - 1]
            is_known = (key in levels) & (np.maximum(abs(own), abs(last)) < NO_HEAD)
            columns[key] = np.where(is_known, own + shares * (last - own), own)
    missing = np.full(len(steps), np.inf)
    found = [columns.get((each.file, each.name), missing) for each in outputs]
    return np.reshape(found, (len(outputs), len(steps))).T


def _rows_of(
    times: Floats, periods: Sequence[Period], steps: Sequence[TimeStep]
) -> Iterator[tuple[int, float]]:
    """Yield each planned step's row among all of a run's, and the weight of the row before.

    Rows are counted, since periods of no length share their time.
    """
    firsts = [0]
    for period, end in zip(periods, period_starts(periods)[1:], strict=True):
        count = 1 + abs(times[firsts[-1] :] - end).argmin() if period.is_adaptive else period.steps
        firsts.append(firsts[-1] + int(count))
    for step in steps:
        first, stop = firsts[step.period - 1 : step.period + 1]
        if step.number:
            yield first + step.number - 1, 0
            continue
        row = first + int(np.searchsorted(times[first : stop - 1], step.end * (1 - _ROUNDING)))
        late = max(times[row] - step.end, 0)
        yield row, late / (times[row] - times[row - 1]) if row > first else 0


def _observation_files(simulation: Simulation) -> Iterator[tuple[str, str]]:
    """Yield the package and the name of each of the flow model's observation files."""
    for entry in simulation.packages:
        if entry.kind == "obs":
            yield "", entry.file
        elif entry.has_flows and entry.kind != "csub":
            for name in simulation.open(entry.file).keywords().get("obs6", [])[1:2]:
                yield entry.name, name.decode()


def _blocks_of(simulation: Simulation, name: str) -> Iterator[tuple[str, list[bytes]]]:
    """Yield the output file and the lines of each CONTINUOUS block of an observation file."""
    file = simulation.open(name)
    for block in file.blocks:
        if block.name == "continuous":
            yield words_of(block.begin)[3].decode(), file.lines_of(block)
