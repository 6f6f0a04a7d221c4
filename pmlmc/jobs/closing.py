"""A run's last words."""

import os
from pathlib import Path
from typing import Any

from pmlmc.cache.files import read_json
from pmlmc.cache.keys import Keys
from pmlmc.jobs import news, products
from pmlmc.jobs.outputs import results
from pmlmc.jobs.products import Products
from pmlmc.reporting.summary import summary
from pmlmc.reporting.table import Table

_MOST_CAUSES = 3
_LOG_LINES = 60
_SCHEDULER = "pmlmc: job "  # begins a line that tells why a job ended without a word of its own


def print_answers(studies: list[Keys]) -> None:
    try:
        print(*map(_answers, studies), sep="\n", flush=True)
    except BrokenPipeError:  # as into `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _answers(keys: Keys) -> str:
    """Of the results that are current, however far the run went."""
    study, own = keys.study, Products(keys)
    stale = own.stale()

    def is_current(name: str) -> bool:
        return (own.folder / name).exists() and own.folder / name not in stale

    estimates = {name: products.estimate_name(name) for name in study.settings.estimates}
    if all(map(is_current, [products.TABLES, *estimates.values()])):
        lines = [summary(results.tables(study), results.warnings(study))]
    else:
        current = {name: file for name, file in estimates.items() if is_current(file)}
        lines = _brief({name: read_json(own.folder / file) for name, file in current.items()})
    if is_current(products.REPORT):
        lines.append(f"  Report: {own.folder / products.REPORT}")
    elif stale:
        lines.append(f"  {own.folder} still holds results from before the study changed.")
    return "\n".join([f"\n{study.name}\n", *lines]) if lines else f"{study.name}: done."


def _brief(estimates: dict[str, dict[str, Any]]) -> list[str]:
    columns = "value", "sampling_error", "rmse", "converged"
    rows = [
        {"estimate": name, **{column: facts[column] for column in columns}}
        for name, facts in estimates.items()
    ]
    warnings = dict.fromkeys(text for facts in estimates.values() for text in facts["warnings"])
    table = [Table.of("", "", rows).as_text()] if rows else []
    return [*table, *(f"  Warning: {text}" for text in warnings)]


def failures(log: Path | None) -> str:
    """What the jobs and the scheduler gave as causes. Failing that, the end of the log."""
    lines = log.read_text("utf-8", "replace").splitlines() if log else []
    causes = [f"Error: {text}" for text in news.texts("errors")[:_MOST_CAUSES]]
    told = list(dict.fromkeys(line for line in lines if line.startswith(_SCHEDULER)))
    where = [f"Log: {log}"] if log else []
    return "\n".join([*([] if causes else lines[-_LOG_LINES:]), *told, *where, *causes])
