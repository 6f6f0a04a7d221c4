"""An estimate's JSON file, and its field."""

from functools import partial

from pmlmc.cache.keys import Keys
from pmlmc.cache.stored import StoredSource
from pmlmc.jobs import products
from pmlmc.jobs.outputs.provenance import provenance
from pmlmc.jobs.products import Content, Products, versioned_json
from pmlmc.loading.problems import estimate_from
from pmlmc.reporting.fields import write_field


def aggregate_estimate(keys: Keys, name: str) -> None:
    """It replays every round, so it cannot mistake an unfinished run for a finished one."""
    goal = keys.study.settings.estimates[name]
    estimate = estimate_from(StoredSource(keys.of(goal)), keys.problem, goal)
    main, origin = products.estimate_name(name), {"provenance": provenance(keys.study, name)}
    files: dict[str, Content] = {main: versioned_json(estimate.as_dict() | origin)}
    if estimate.mean is not None:
        files[products.estimate_name(name, "vtu")] = partial(write_field, estimate=estimate)
    Products(keys).write(main, files)
