"""A small model in a random dialect, on which pmlmc is compared with plain `mf6`."""

import csv
import subprocess

import numpy as np

from tests.modflow.dialects import Dialect
from tests.modflow.models import MF6, paired_samples, runs, study

SHAPE = 2, 3, 4
HOLE = 5  # the inactive cell
PLACES = (0, 0, 2), (0, 2, 1), (1, 1, 1), (1, 2, 3)  # of the heads that are compared
NAMES = "Mill", "Mill Pond", "pit#2", "1.1", "1.10", "Überlauf", "it's", "a,b", "fileout"
TIMES = 1.0, 4.0, 11.0
_CELLS = np.prod(SHAPE)


class RewrittenModel:
    def __init__(self, folder, seed):
        self.folder, self.write = folder, Dialect(folder, seed)
        self.grid = self.write.pick("dis", "disv")
        self.names = self.write.random.choice(NAMES, 3, replace=False).tolist()
        self.k = self.write.random.uniform(2, 8, _CELLS).round(self.write.pick(0, 3, 14))
        self.ratio = self.write.chance(0.5)
        self.k33 = np.full(_CELLS, 0.125) if self.ratio else self.k / 8
        self._write_simulation()

    def write_plain_npf(self, factors):
        """Replace the NPF file by a plain one, with K times a factor for each active cell."""
        factors = np.insert(factors, HOLE, 1)
        k, k33 = self.k * factors, self.k33 * (1 if self.ratio else factors)
        arrays = {"icelltype": np.repeat([1, 0], _CELLS // 2), "k": k, "k33": k33}
        lines = ["BEGIN OPTIONS", "K33OVERK" * self.ratio, "END OPTIONS", "BEGIN GRIDDATA"]
        for name, values in arrays.items():
            lines += [name, "INTERNAL", " ".join(map(repr, values.tolist()))]
        (self.folder / self.npf[0]).write_text("\n".join([*lines, "END GRIDDATA", ""]))

    def _cell(self, layer, row, column):
        plan = [row + 1, column + 1] if self.grid == "dis" else [row * SHAPE[2] + column + 1]
        return layer + 1, *plan

    def _settings(self, name, *lines, **keys):
        """A block of lines in any order. One that is a list takes no remark."""
        lines = [self.write.line(*each, remark=isinstance(each, tuple)) for each in lines if each]
        return self.write.block(name, lines=self.write.random.permutation(lines).tolist(), **keys)

    def _list(self, *header, rows):
        return self.write.block(*header, lines=[self.write.line(*row) for row in rows])

    def _arrays(self, *header, **arrays):
        lines = []
        for name, values in arrays.items():
            is_whole = len(values) == _CELLS
            if is_whole and name in ("k", "k33", "ss") and self.write.chance():
                values = np.where(np.arange(_CELLS) == HOLE, np.nan, values)
            row = SHAPE[2] if self.grid == "dis" else SHAPE[1] * SHAPE[2]
            by_rows = ("top",) if self.grid == "dis" else ("botm", "idomain")
            part = row if name in by_rows else len(values)
            lines.append(self.write.array(name, values, SHAPE[0] if is_whole else 1, row, part))
        return self.write.block(*header, lines=lines, may_include=False)

    def _file(self, *blocks):
        return self.write.file([line for block in blocks for line in block])

    def _observations(self, name, rows):
        lines = [self.write.line(f"o{n}", *row, remark=False) for n, row in enumerate(rows)]
        block = self.write.block("continuous", "fileout", (name,), lines=lines, may_include=False)
        return self._file(self._settings("options", ("digits", 15)), block)

    def _discretisation(self):
        layers, rows, columns = SHAPE
        options = self._settings("options", ("xorigin", 1000.0), ("nogrb",) * self.write.chance())
        heights = {"top": np.full(rows * columns, 30.0), "botm": np.repeat([10.0, 0], 12)}
        heights["idomain"] = 1 * (np.arange(_CELLS) != HOLE)
        if self.grid == "dis":
            sizes = self._settings("dimensions", *zip(("nlay", "nrow", "ncol"), SHAPE, strict=True))
            sides = {"delr": np.full(columns, 100.0), "delc": np.full(rows, 50.0)}
            return self._file(options, sizes, self._arrays("griddata", **sides, **heights))
        corners = list(np.ndindex(rows + 1, columns + 1))
        vertices = [(n, 100.0 * j, 50.0 * (rows - i)) for n, (i, j) in enumerate(corners, 1)]
        cells = []
        for n, (i, j) in enumerate(np.ndindex(rows, columns), 1):
            outline = i * (columns + 1) + j + np.array([1, 2, columns + 3, columns + 2])
            cells.append((n, 100 * (j + 0.5), 50 * (rows - i - 0.5), 4, *outline))
        sizes = ("nlay", layers), ("ncpl", len(cells)), ("nvert", len(vertices))
        return self._file(
            options,
            self._settings("dimensions", *sizes),
            self._arrays("griddata", **heights),
            self._list("vertices", rows=vertices),
            self._list("cell2d", rows=cells),
        )

    def _boundary(self, periods, *options, names=None, auxiliary=()):
        """A package with a list for each of some periods, whose rows bear `names` in turn."""
        options = [*options, ["auxiliary", *auxiliary] * bool(auxiliary)]
        options += [("boundnames",) * bool(names), ("print_input",) * self.write.chance()]
        blocks = [
            self._settings("options", *options),
            self._settings("dimensions", ("maxbound", 9)),
        ]
        for period, rows in periods.items():
            rows = [(*self._cell(*at), *values, *[1.5] * len(auxiliary)) for at, *values in rows]
            if names:
                turned = np.roll(names, period).tolist()
                rows = [(*row, (name,)) for row, name in zip(rows, turned, strict=False)]
            if rows and not names and self.write.chance():
                lines = self.write.binary_list(rows)
                blocks.append(self.write.block("period", period, lines=lines, may_include=False))
            else:
                blocks.append(self._list("period", period, rows=rows))
        return self._file(*blocks)

    def _packages(self):
        write, half = self.write, _CELLS // 2
        kinds = np.repeat([1, 0], half)
        self.npf = self._file(
            self._settings("options", ("k33overk",) * self.ratio),
            self._arrays("griddata", icelltype=kinds, k=self.k, k33=self.k33),
        )
        storage = self._file(
            self._arrays("griddata", iconvert=kinds, ss=np.full(_CELLS, 1e-4), sy=kinds * 0.05),
            self._list("period", 1, rows=[("steady-state",)]),
            self._list("period", 2, rows=[("transient",)]),
        )
        reaches = [((0, row, 3), 18.0 + row, 40.0, 15.0) for row in range(3)]
        by_name = self._observations("names.csv", [("riv", (name,)) for name in self.names])
        river = self._boundary(
            {1: reaches, 3: reaches[::-1]},
            ("obs6", "filein", by_name),
            names=self.names,
            auxiliary=write.pick((), ("cond",), ("iface", "depth")),
        )
        edge = self._boundary(
            {1: [((1, 2, 2), 17.0, 10.0)]}, ("auxmultname", "share"), auxiliary=["share"]
        )
        rain = self._file(
            self._settings("options", ("readasarrays",)),
            self._arrays("period", 1, recharge=np.full(half, 1e-3)),
        )
        control = self._settings("options", ("budgetcsv", "fileout", ("budget.csv",)))
        heads = [("head", *self._cell(*place)) for place in PLACES]
        return [
            (f"{self.grid}6", self._discretisation()),
            ("npf6", self.npf),
            ("ic6", self._file(self._arrays("griddata", strt=np.full(_CELLS, 20.0)))),
            ("sto6", storage, *write.pick([], [("storage",)])),
            ("chd6", self._boundary({1: [((0, row, 0), 22.0) for row in range(3)]})),
            ("riv6", river, *write.pick([], [("río",)], [("npf",)])),
            ("ghb6", edge, *write.pick([], [("edge",)])),
            ("wel6", self._boundary({1: [], 2: [((1, 1, 2), -150.0)]})),
            ("rch6", rain),
            ("oc6", self._file(control)),
            ("obs6", self._observations("heads.csv", heads)),
        ]

    def _write_simulation(self):
        write = self.write
        timing = self._file(
            self._settings("options", ("time_units", "days")),
            self._settings("dimensions", ("nper", 3)),
            self._list("perioddata", rows=[(1.0, 1, 1.0), (7.0, 3, 2.0), (3.0, 1, 1.0)]),
        )
        linear = (
            ["inner_dvclose", 1e-11],
            ["inner_rclose", 1e-9],
            ["linear_acceleration", "bicgstab"],
        )
        solver = self._file(
            self._settings("nonlinear", ("outer_dvclose", 1e-9), ("outer_maximum", 100)),
            self._settings("linear", *linear),
        )
        options = self._settings("options", ["newton"] * write.chance(), ("list", ("m.lst",)))
        model = self._file(options, self._settings("packages", *map(list, self._packages())))
        blocks = [
            *self._settings("options", ("continue",) * write.chance()),
            *self._list("timing", rows=[("tdis6", timing)]),
            *self._list("models", rows=[("gwf6", model, "m")]),
            *write.block("exchanges"),
            *write.block("solutiongroup", 1, lines=[write.line("ims6", solver, "m", remark=False)]),
        ]
        (self.folder / write.file(blocks)[0]).rename(self.folder / "mfsim.nam")


def both_answers(folder, seed):
    """Return each quantity's value in one sample: MODFLOW's in pmlmc, the stand-in's, and mf6's."""
    model = RewrittenModel(folder / "model", seed)
    time = model.write.pick(*TIMES)
    asked = {f"name {n}": runs({"outflow": name}) for n, name in enumerate(model.names)}
    asked |= {kind: runs({"outflow": kind}) for kind in ("chd", "riv", "ghb", "wel", "rch", "sto")}
    for n, (layer, row, column) in enumerate(PLACES):
        point = [1050 + 100 * column, 125 - 50 * row]
        asked[f"head {n}"] = runs({"head_at": point}, layer=layer + 1)
    asked = {name: goal | {"time": time} for name, goal in asked.items()}
    factors, pairs = paired_samples(study(folder, asked), 1)

    model.write_plain_npf(factors[0])
    subprocess.run([MF6], cwd=model.folder, check=True, capture_output=True)

    def row_of(file):
        header, *rows = csv.reader((model.folder / file).read_text("latin-1").splitlines())
        row = next(row for row in rows if np.isclose(float(row[0]), time))
        return dict(zip(header[1:], map(float, row[1:]), strict=True))

    plain = {f"name {n}": -flow for n, flow in enumerate(row_of("names.csv").values())}
    plain |= {f"head {n}": head for n, head in enumerate(row_of("heads.csv").values())}
    for label, flow in row_of("budget.csv").items():
        kind = label[:3].lower()
        plain[kind] = plain.get(kind, 0) + (flow if label.endswith("_OUT") else -flow)
    return {name: (fine[0], coarse[0], plain[name]) for name, (fine, coarse) in pairs.items()}
