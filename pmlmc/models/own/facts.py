"""Loading an own model once, to learn what planning needs: its outputs, sizes, costs and digest."""

import json
import os
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.models.own.errors import ModelError, ServerUnreachableError
from pmlmc.models.own.process import ModelProcess, default_time_limit
from pmlmc.models.own.search import is_data
from pmlmc.models.own.sources import hash_of, hash_of_file
from pmlmc.models.own.study import ModelSettings, OwnFacts, OwnLevel
from pmlmc.storage.files import Damaged, read_json, write_json

_MOST_INPUTS = 20_000_000
_LONGEST_TRIAL = 2.0  # seconds, since a study is read often, and on a cluster's login node
_RESTART_SECONDS = 10.0  # that a job waits for a server to come back
_REQUEST_SECONDS = 1e-3
_RECORD_FORMAT = 1


def python_facts(model: ModelSettings, study: Path, deepest: int) -> OwnFacts:
    """Load a user's class in a worker process, and return its facts for levels up to `deepest`.

    `study` is the absolute path of the study's file.
    """
    file, _, name = str(model.python).rpartition(":")
    folder = study.parent
    options = model.options or {}
    listed = _hashes([file, *(model.files or ())], folder)
    recipe = {
        "kind": "python",
        "file": next(iter(listed)),
        "name": name,
        "options": options,
        "study": study.name,
    }
    with closing(ModelProcess(recipe, folder, listed, model.time_limit)) as process:
        outline = _outline(process, deepest)
        answer = _trial(process, outline["by_level"][0], model.time_limit)
        files, variables = process.ask("dependencies", model.files is not None)
    files |= listed
    parts = [Path(file).name, name, options, _contents(files)]
    if variables:
        parts.append(variables)
    return OwnFacts(
        digest=_digest(*parts),
        recipe=json.dumps(recipe | {"known": list(files), "variables": variables}),
        files=files,
        answer=answer,
        takes_batches=True,
        **outline,
    )


def _hashes(names: list[str], folder: Path) -> dict[str, str]:
    """Return the hash of each file that is named or in a named folder, by its path."""
    hashes = {}
    for name in names:
        named = (folder / Path(name).expanduser()).resolve()
        inner = (path for path in named.rglob("*") if path.is_file() and is_data(path, (named,)))
        paths = sorted(inner) if named.is_dir() else [named]
        for path in paths:
            try:
                hashes[os.path.relpath(path, folder.resolve())] = hash_of_file(path)
            except OSError as error:
                raise PmlmcError(
                    f"cannot read {path} ({error.strerror}); paths start from the study's folder"
                ) from None
    return hashes


def _contents(files: dict[str, str]) -> list[tuple[str, str]]:
    """Return each file's name and hash. The name has its folder if unlike files share the rest.

    So a model may be moved away from its study, but two of its files cannot be swapped unseen.
    """
    distinct = {(Path(path).name, content) for path, content in files.items()}
    counts = Counter(name for name, _ in distinct)
    return sorted(
        (path if counts[Path(path).name] > 1 else Path(path).name, content)
        for path, content in files.items()
    )


def _trial(process: ModelProcess, first: OwnLevel, time_limit: float | None) -> tuple[float, ...]:
    """Try the model on a fixed input, which shows what it reads and writes, and return its answer.

    That is the mean size and a weighted mean of each output. It is empty if level 1 is
    costly, or if the model fails or does not repeat itself.
    """
    if first.cost > _LONGEST_TRIAL:
        return ()
    seconds = time_limit or default_time_limit(first.cost)
    try:
        values = process.ask("trial", seconds=seconds)
        again = process.ask("trial", seconds=seconds)
    except ModelError:  # if a sample fails too, it is reported with its number
        return ()
    if not np.allclose(values, again, rtol=1e-10, atol=0):
        return ()
    answer = []
    for output in np.split(values, np.cumsum(first.columns)[:-1]):
        weights = 2 + np.sin(np.arange(len(output)))
        answer += [np.abs(output).mean(), np.average(output, weights=weights)]
    return tuple(float(f"{number:.10g}") for number in answer)


def served_facts(model: ModelSettings, folder: Path) -> tuple[OwnFacts, list[str]]:
    """Ask a UM-Bridge server for its model's facts, and return them with any notices for the user.

    If the server is down, the facts that were last saved for it are used.
    """
    levels = [level.model_dump() for level in model.levels or ()]
    laws = [(each.count, *each.law) for each in model.inputs or ()] or [(None, "normal", 0.0, 1.0)]
    recipe: dict[str, Any] = {
        "kind": "umbridge",
        "url": model.umbridge,
        "name": model.name,
        "levels": levels,
        "laws": laws,
        "outputs": model.outputs,
    }
    record = _server_record_path(_digest(recipe, model.version))
    notices = []
    if model.time_limit:
        recipe["time_limit"] = model.time_limit
    try:
        with closing(ModelProcess(recipe, folder, {})) as process:
            outline = _outline(process, limits.LEVELS)
            seen = {"outline": outline, "identity": process.ask("identity")}
        with suppress(PmlmcError):  # the user's cache may be read-only
            write_json(record, seen, durable=False)
    except ServerUnreachableError as error:
        try:
            seen = read_json(record)
        except Damaged:
            raise error from None
        notices.append(f"{error}. Until then, only samples that are in the cache can be used.")
    if levels[0]["cost"] < _REQUEST_SECONDS / 10:
        notices.append(
            "A request to a server takes a millisecond or more. With a `cost` far below that, "
            "jobs will run much longer than planned."
        )
    configs = [level["config"] for level in levels]
    wait = min(_RESTART_SECONDS, (model.time_limit or float("inf")) / 2)
    facts = OwnFacts(
        digest=_digest(model.version or model.umbridge, configs, laws, seen["identity"]),
        recipe=json.dumps(recipe | {"known": seen["identity"], "wait": wait}),
        files={},
        takes_batches=False,
        **seen["outline"],
    )
    return facts, notices


def _outline(process: ModelProcess, deepest: int) -> dict[str, Any]:
    """Return the model's outputs, norms and levels, as keyword arguments of `OwnFacts`."""
    outline = process.ask("outline")
    levels = _levels(process, min(outline.pop("levels"), deepest))
    for name, norms in outline["norms"].items():  # so that their errors show before sampling
        process.ask("ask_field_space", name, "mesh", 1)
        for norm in norms:
            process.ask("ask_field_space", name, "metric", norm, min(len(levels), 2))
    return outline | {"by_level": levels}


def _levels(process: ModelProcess, deepest: int) -> list[OwnLevel]:
    """Return the facts of each level up to `deepest`, or up to the last within the size limits."""
    levels: list[OwnLevel] = []
    for level in range(1, deepest + 1):
        try:
            facts = OwnLevel(*process.ask("level", level))
        except ModelError as error:
            advice = f". If it has no level {level}, give the class `levels = {level - 1}`"
            raise PmlmcError(f"on level {level}, {error}{advice if levels else ''}") from None
        if levels and facts.inputs < levels[-1].inputs:
            raise ModelError(
                f"has {facts.inputs} inputs on level {level} and {levels[-1].inputs} on the level "
                "below; a finer level must never have fewer"
            )
        if facts.inputs > _MOST_INPUTS or sum(facts.columns) > limits.UNKNOWNS:
            break
        levels.append(facts)
    if not levels:
        raise ModelError(
            f"is above the limit of {_MOST_INPUTS:,} inputs or {limits.UNKNOWNS:,} outputs"
        )
    return levels


def _digest(*parts: Any) -> str:
    """Return the hash of the parts' JSON. Cached samples are keyed by it, so it must not change."""
    return hash_of(json.dumps(parts, sort_keys=True).encode())


def _server_record_path(key: str) -> Path:
    """Return the file in the user's cache that holds what a server last said about its model."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home, "pmlmc", "servers", f"{key[:32]}-{_RECORD_FORMAT}.json")
