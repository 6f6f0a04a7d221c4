"""The keys of a study file, as its schema lists them, and other values for them.

A key is a path such as "flow.wells.*.rate", where the star stands for a block's first entry.
"""

import copy
import inspect
from typing import Annotated, Literal, get_args, get_origin

from pydantic import BeforeValidator

from pmlmc.study.values import Section
from tests.studies import AllSettings


def leaves(annotation=AllSettings, path=()):
    """Yield each key that takes a value, and not only a block, with its type."""
    has_value = False
    for kind in _alternatives(annotation):
        entries = [each for each in get_args(kind) if _is_section(each)]
        if _is_section(kind):
            for name, field in kind.model_fields.items():
                yield from leaves(field.rebuild_annotation(), (*path, name))
        elif entries:
            yield from leaves(entries[0], (*path, "*"))
        else:
            has_value = True
    if has_value:
        yield ".".join(path), annotation


def other_values(annotation, value):
    """Return values of a type that differ from this one, or none if the type suggests none."""
    kinds = _alternatives(annotation)
    choices = list(_choices(annotation))
    if isinstance(value, tuple):
        return [
            [*value[:index], other, *value[index + 1 :]]
            for index, entry in enumerate(value)
            for other in other_values(annotation, entry)
        ]
    if bool in kinds:
        return [not value]
    if isinstance(value, int) or (value is None and int in kinds):
        return [(value or 1) + 1]
    if isinstance(value, float) or (value is None and float in kinds):
        return [1.25 * value if value else 0.5]
    return [each for each in choices if each != value]


def value_at(settings, key):
    """Return a key's value in parsed settings or in plain ones, or None if it has none."""
    for name in filter(None, key.split(".")):
        settings = dict(settings) if isinstance(settings, Section) else settings
        if name == "*" and settings:
            settings = settings[_first(settings)]
        else:
            settings = settings.get(name) if isinstance(settings, dict) else None
    return settings


def with_values(settings, values):
    """Return a copy of plain settings with these keys set. None leaves a key out."""
    settings = copy.deepcopy(settings)
    for key, value in values.items():
        parent, _, name = key.rpartition(".")
        block = value_at(settings, parent)
        block[_first(block) if name == "*" else name] = copy.deepcopy(value)
    return settings


def _first(entries):
    return next(iter(entries)) if isinstance(entries, dict) else 0


def _is_section(kind):
    return inspect.isclass(kind) and issubclass(kind, Section)


def _alternatives(annotation):
    """Return the types that a union allows, without their validators and without None."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _alternatives(get_args(annotation)[0])
    if origin in (None, dict, tuple, list, Literal):
        return [] if annotation is type(None) else [annotation]
    return [kind for each in get_args(annotation) for kind in _alternatives(each)]


def _choices(annotation):
    """Yield the words that a `Literal` or a `one_of` anywhere within a type allows."""
    if isinstance(annotation, BeforeValidator):
        yield from inspect.getclosurevars(annotation.func).nonlocals.get("choices", ())
    elif get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for each in get_args(annotation):
            yield from _choices(each)


TYPES = dict(leaves())
