"""Writing one sample's changed values as MODFLOW's input files.

A changed package keeps its options and its other blocks, and each line all but the changed words.
A value that follows a time series is given a changed copy of that series.
"""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files import edits
from pmlmc.models.modflow.files.arrays import NO_DATA, binary_array
from pmlmc.models.modflow.files.blocks import Block, InputFile, with_word
from pmlmc.models.modflow.files.series import TimeSeries, array_series_file, as_words, series_file
from pmlmc.models.modflow.stresses import LAYER_ARRAYS, Column
from pmlmc.models.modflow.timing import period_starts
from pmlmc.models.modflow.uncertain.inputs import Change, Changes
from pmlmc.models.modflow.uncertain.packages import Package, Rows

_BLANK = b"\0"  # stands for a changed word in a line


def package_files(package: Package, changes: Changes, tag: str = "") -> dict[str, bytes]:
    """Return a package's file, and the new files that it names, for the changes of one sample.

    A `tag` goes into all new names, so that the result can be changed again.
    """
    return _Writer(package, changes, tag).files()


class _Writer:
    """This gathers the files of one package for one sample."""

    def __init__(self, package: Package, changes: Changes, tag: str) -> None:
        self._tag = tag
        self._package = package
        self._changes = changes
        self._name = edits.own_file(package.model.simulation, package.entry)
        self._files: dict[str, bytes] = {}
        self._options: list[bytes] = []
        self._series: dict[bytes, dict[bytes, TimeSeries]] = {}  # by their times, and by name

    def files(self) -> dict[str, bytes]:
        package = self._package
        file = package.stress.file
        if package.kind == "sto":
            file = self._storage(file)
        else:
            written = {id(rows.block): self._blocks(rows) for rows in package.rows}
            blocks = [new for old in file.blocks for new in written.get(id(old), [old])]
            file = file._replace(blocks=blocks)
        for number, named in enumerate(self._series.values(), 1):
            self._options.append(b"TS6 FILEIN " + self._add(f"{number}.ts", series_file(named)))
        if self._options:
            file = file.changed("options", added=self._options)
        return self._files | {self._name: file.content}

    def _add(self, ending: str, content: bytes) -> bytes:
        """Add a file for the package to name, and return its name."""
        name = f"{self._name}.{self._tag}{ending}"
        self._files[name] = content
        return name.encode()

    def _storage(self, file: InputFile) -> InputFile:
        """Return the STO package with its arrays changed."""
        package = self._package
        model = package.model
        arrays = model.arrays("sto")
        for name, change in self._changes.of(package, package.rows[0], 0).items():
            arrays[name] = change.of(arrays[name][:, None])[:, 0]
        lines = []
        for name, values in arrays.items():
            content = binary_array(model.in_whole_grid(values), name == "iconvert")
            lines.append(edits.array_lines(name, self._add(name, content)))
        return file.with_block("griddata", lines)

    def _blocks(self, rows: Rows) -> list[Block]:
        """Return the blocks that replace that of some rows: one, or one for each period."""
        package = self._package
        assert rows.block
        is_timed = self._changes.inputs.varies_with_time(package)
        starts = period_starts(package.model.periods)
        blocks = []
        for period in rows.periods if is_timed else rows.periods[:1]:
            changes = self._changes.of(package, rows, period)
            if package.stress.has_arrays:
                span = (starts[period], starts[period + 1]) if is_timed else rows.span
                lines = self._arrays(rows, changes, period, span)
            else:
                lines = self._list(rows, changes)
            name = f"period {period + 1}" if package.has_periods else rows.block.name
            blocks.append(Block.of(name, lines))
        return blocks

    def _list(self, rows: Rows, changes: dict[str, Change]) -> list[bytes]:
        """Return the lines of a list."""
        columns = tuple(sorted(changes, key=self._package.stress.place))
        if columns not in rows.templates:
            rows.templates[columns] = _template(self._package, rows, columns)
        template, is_blank = rows.templates[columns]
        words = np.array([self._words(rows.columns[n], changes[n]) for n in columns], object)
        return [template % tuple(words.T[is_blank] if columns else ())] if template else []

    def _words(self, column: Column, change: Change) -> list[bytes]:
        """Return each row's changed number, or the name of its changed series."""
        words = as_words(change.of(column.numbers[:, None])[:, 0])
        table = np.hstack(np.broadcast_arrays(*change, column.numbers[:, None])[:-1])
        for rows, series in column.series:
            # Limits that the series stays within must not tell its rows apart.
            own = table[rows]
            ends = own[:, :1] * [series.values.min(), series.values.max()] + own[:, 1:2]
            own[:, 2:] = ends.clip(own[:, 2:3], own[:, 3:])
            distinct, of_rows = np.unique(own, axis=0, return_inverse=True)
            names = [self._add_series(series, Change(*each)) for each in distinct]
            for row, which in zip(rows, of_rows.ravel(), strict=True):
                words[row] = names[which]
        return words

    def _add_series(self, series: TimeSeries, change: Change) -> bytes:
        """Add a changed copy of a series, and return its name."""
        name = f"pmlmc_{self._tag}{sum(map(len, self._series.values()))}".encode()
        alike = self._series.setdefault(series.times.tobytes(), {})
        alike[name] = series._replace(values=change.of(series.values))
        return name

    def _arrays(
        self, rows: Rows, changes: dict[str, Change], period: int, span: tuple[float, float]
    ) -> list[bytes]:
        """Return the lines that give every array which is in force."""
        lines = list[bytes]()
        for name, (numbers, series) in rows.columns.items():
            change = changes.get(name, Change())
            ending = (
                f"period{period + 1}.{name if name.isascii() and name.isalnum() else len(lines)}"
            )
            if name == "multiplier" or name.startswith("auxiliary "):  # each has another name too
                continue
            if series:
                part = series[0][1].during(*span)
                label = f"pmlmc_{self._tag}{len(self._files)}".encode()
                content = array_series_file(label, part._replace(values=change.of(part.values.T).T))
                self._options.append(b"TAS6 FILEIN " + self._add(f"{ending}.tas", content))
                lines.append(b"%s TIMEARRAYSERIES %s" % (name.encode(), label))
            elif not np.isnan(numbers).all():
                values: Floats = change.of(numbers[:, None])[:, 0]
                values = np.where(numbers < NO_DATA, values, numbers)
                content = binary_array(values, name in LAYER_ARRAYS)
                lines.append(edits.array_lines(name, self._add(ending, content)))
        return lines


def _template(package: Package, rows: Rows, columns: tuple[str, ...]) -> tuple[bytes, np.ndarray]:
    """Return a list's text with a blank for each value that can change, and which those are.

    The mask is an array (rows, columns).
    """
    lines = list(package.stress.lines(rows.block))
    is_blank = np.zeros((len(lines), len(columns)), bool)
    for index, column in enumerate(columns):
        is_blank[:, index] = (rows.cells >= 0) & (rows.extremes(column)[1] < NO_DATA)
        place = package.stress.place(column)
        for row in np.flatnonzero(is_blank[:, index]):
            lines[row] = with_word(lines[row], place, _BLANK)
    return b"\n".join(lines).replace(b"%", b"%%").replace(_BLANK, b"%s"), is_blank
