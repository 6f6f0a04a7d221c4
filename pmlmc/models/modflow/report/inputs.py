"""What each uncertain input does to the model, in a modeller's words."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.digits import two_digits
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.report.wording import ModflowWording
from pmlmc.models.modflow.uncertain.entry import UncertainEntry
from pmlmc.models.modflow.uncertain.inputs import Changes
from pmlmc.readers.table.values import counted
from pmlmc.reporting.wording import with_unit
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from pmlmc.study.field import DEVIATIONS_TO_95

_MOST_SAMPLES = 1024
_MOST_VALUES = 1e8  # over all the samples that are drawn for the report
_MOST_LABELS = 8


def prior_factors(model: Modflow) -> Iterator[Floats]:
    """Yield batches of factors given any boreholes, from as many samples as are quickly drawn."""
    from pmlmc.models.modflow.factors import FactorSampler  # planning does without Numba

    facts = model.facts
    count = _MOST_VALUES / (facts.cells + facts.draws + facts.changed_values)
    sampler = FactorSampler(model.prepared)
    stream = normals_of(0, Series("sobol", 1), model.leading_inputs(1))
    normals = np.zeros((32 if count > _MOST_SAMPLES else 8, model.inputs(1)))
    for start in range(0, math.ceil(min(count, _MOST_SAMPLES)), len(normals)):
        stream.fill(normals, start)
        yield sampler(normals)


def entry_statements(model: Modflow) -> dict[str, str]:
    """Return a statement of each entry: where and when it acts, how far, and within what limits."""
    entries = model.prepared.uncertain.entries
    if not entries:
        return {}
    held = _held_shares(model)
    return {
        name: " ".join(
            [_place(model, each), _sharing(model, each), _range(each), held[name]]
        ).strip()
        for name, each in entries.items()
    }


def _place(model: Modflow, entry: UncertainEntry) -> str:
    """Say which cells and which stress periods an entry changes."""
    layers = np.unique(model.prepared.grid.layers[entry.cells]).tolist()
    text = f"`{'` and `'.join(entry.settings.input)}`, in {counted(len(entry.cells), 'cell')}"
    text += f" of {_numbered('layer', layers)}"
    if len(model.facts.periods) > 1 and any(part.package.has_periods for part in entry.parts):
        text += f", in {_numbered('stress period', [n + 1 for n in entry.periods])}"
    if entry.zones and (entry.zones.numbers < 0).any():
        outside = counted(int(np.sum(entry.zones.numbers < 0)), "cell")
        text += f". It leaves alone the {outside} in zone 0, or in no zone"
    return f"{text}."


def _numbered(noun: str, numbers: list[int]) -> str:
    """Return a noun with its numbers, which are in order.

    >>> _numbered("layer", [2]), _numbered("period", [1, 3, 4, 5, 9])
    ('layer 2', 'periods 1, 3 to 5, 9')
    """
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    texts = (f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{noun}{'s' * (len(numbers) > 1)} {_listed(texts, ', ')}"


def _listed(texts: Iterable[str], comma: str) -> str:
    texts = list(texts)
    more = f" and {len(texts) - _MOST_LABELS:,} more" if texts[_MOST_LABELS:] else ""
    return comma.join(texts[:_MOST_LABELS]) + more


def _sharing(model: Modflow, entry: UncertainEntry) -> str:
    """Say which of an entry's values move together."""
    settings = entry.settings
    units = model.study.settings.units
    noun = "added error" if settings.is_added else "factor"
    labels = entry.labels()
    text = f"One {noun} for each of: {_listed(labels, '; ')}" if labels[1:] else f"One {noun}"
    if settings.correlation_length:
        unit = ModflowWording.of(model.study).coordinate_unit or "units"
        length = with_unit(f"{settings.correlation_length:,.6g}", unit)
        text += f", which varies from place to place and is alike over about {length}"
    if settings.is_timed:
        text += ", drawn anew in each period"
    if settings.correlation_time:
        time = with_unit(f"{settings.correlation_time:,.6g}", units.time if units else "")
        text += f" and alike over a time of about {time}"
    return f"{text}." if entry.count > 1 else f"One {noun} for them all."


def _range(entry: UncertainEntry) -> str:
    """Say between which values 95% of draws lie, for a typical one of the model's own."""
    values = np.concatenate([part.values for part in entry.parts])
    typical = float(np.quantile(values, 0.5, method="lower"))
    reach = DEVIATIONS_TO_95 * entry.settings.deviation
    if entry.settings.is_added:
        text = f"within {two_digits(reach)} of the model's value"
        low, high, own = (
            f"{typical + each:.6g}" for each in (-round(reach, 3), round(reach, 3), 0)
        )
    else:
        text = f"between {math.exp(-reach):.3g} and {math.exp(reach):.3g} times the model's value"
        low, high, own = (f"{float(f'{typical * math.exp(x):.3g}'):,g}" for x in (-reach, reach, 0))
    which = "its" if np.ptp(values) == 0 else "a typical"
    return f"95% of draws lie {text}, so {which} {own} lies between {low} and {high}."


def _held_shares(model: Modflow) -> dict[str, str]:
    """Say for each entry how often its bounds, or MODFLOW's own limits, hold a value back."""
    inputs = model.prepared.uncertain
    held = {name: list[Floats]() for name in inputs.entries}  # the share in each sample
    for batch in prior_factors(model):
        changes = Changes.of_batch(inputs, batch)
        for name, entry in inputs.entries.items():
            counts, totals = np.zeros((2, batch.shape[0] * batch.shape[2]))
            for package, rows, column, chosen in entry.parts:
                periods = [n for n in entry.periods if n in rows.periods]
                own = rows.extremes(column).mean(axis=0)[:, None]
                for period in periods if inputs.varies_with_time(package) else periods[:1]:
                    change = changes.of(package, rows, period)[column]
                    counts += (change.of(own) != change.unheld(own))[chosen].sum(axis=0)
                    totals += len(chosen)
            held[name].append(counts / totals)
    return {name: _of_limits(inputs.entries[name], np.concatenate(held[name])) for name in held}


def _of_limits(entry: UncertainEntry, shares: Floats) -> str:
    """Word how often values are held, given the share of them in each of some samples."""
    limits = "the limits that MODFLOW sets"
    if entry.settings.bounds:
        low, high = ("none" if each is None else f"{each:g}" for each in entry.settings.bounds)
        limits = f"its bounds ({low} to {high}), or any that MODFLOW sets,"
    elif not shares.any():
        return ""
    return (
        f"In {np.count_nonzero(shares):,} of {len(shares):,} draws, {limits} held some value back: "
        f"{two_digits(100 * shares.mean())}% of all values."
    )
