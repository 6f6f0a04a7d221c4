"""Each of a study's cached files has a path of its own, which follows what it is made from."""

import pytest

from pmlmc.cache.keys import plan_file
from pmlmc.cache.stored import keys_of
from pmlmc.sampling.series import Series, Span
from pmlmc.storage.versions import key_of
from tests.posterior.cases import with_heads
from tests.studies import study_of

SITE = {"mesh": {"size": 1 / 4}, "field": {"modes": 10}}
K_EFF = {"quantity": "effective_conductivity", "tolerance": 0.1}
COMPARISON = {
    "reference_samples": 100,
    "samples": [100],
    "schedules": {"few": [25]},
    "correction_samples": [25],
}


def observed(**settings):
    settings = SITE | {"estimates": {"a": K_EFF}} | settings
    return keys_of(with_heads("x,y,head,error\n0.3,0.4,0.7,0.05", **settings))


def test_a_hash_minds_the_order_of_its_parts_but_not_of_a_mappings_keys():
    assert key_of({"a": 1, "b": 2}) == key_of({"b": 2, "a": 1})
    assert key_of(1, 2) != key_of(2, 1)


def test_a_level_needs_the_eigenpairs_and_every_mesh_up_to_its_own():
    keys = keys_of(study_of(**SITE))
    first, *meshes = keys.sample_inputs(3)
    assert first.parent.name == "eigenpairs"
    assert [mesh.stem for mesh in meshes] == ["level1", "level2", "level3"]


def test_no_two_things_share_a_path():
    keys = observed(estimates={"a": K_EFF, "b": {"statistic": {"above": 0.5}, "tolerance": 0.1}})
    series = Series("random", 2), Series("sobol", 2), Series("random", 2, True), Series("random", 1)
    spans = [Span(each, *limits) for each in series for limits in ((0, 25), (25, 50), (0, 50))]
    paths = [each.chunk_file(span) for each in keys.of_all_recordings() for span in spans]
    assert len(paths) > len(spans)
    for goal in keys.study.settings.estimates.values():
        paths += [plan_file(keys.goal(goal), number) for number in (0, 1)]
        assert keys.of(goal).chunk_file(spans[0]).parent == keys.of(goal).series_folder(series[0])
    paths += [*keys.sample_inputs(2), keys.impact_file]
    assert len(set(paths)) == len(paths)


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        ({"seed": 5}, {"impact_file"}),
        ({"estimates": {"a": K_EFF | {"tolerance": 1}}}, set()),
        ({"estimates": {"b": K_EFF}}, {"impact_file"}),
        ({"estimates": {"a": K_EFF | {"quantity": {"outflow": "left"}}}}, {"impact_file"}),
        ({"field": {"modes": 10, "variance": 2}}, {"optima_file", "impact_file"}),
        ({"field": {"modes": 12}}, {"eigenpairs_file", "optima_file", "impact_file"}),
        ({"mesh": {"size": 1 / 8}}, {"optima_file", "impact_file"}),
    ],
)
def test_a_change_moves_only_the_files_that_it_bears_on(change, moved):
    before, after = observed(), observed(**change)
    names = "eigenpairs_file", "optima_file", "impact_file"
    old, new = ([*each.sample_inputs(0), each.impact_file] for each in (before, after))
    assert {name for name, a, b in zip(names, old, new, strict=True) if a != b} == moved


@pytest.mark.parametrize(
    ("seed", "change"), [(5, {}), (1, {"projection": "nodal"}), (1, {"correction_samples": [50]})]
)
def test_timings_follow_their_samples_and_their_settings(seed, change):
    first = keys_of(study_of(seed=1, comparison=COMPARISON, **SITE))
    second = keys_of(study_of(seed=seed, comparison=COMPARISON | change, **SITE))
    assert first.problem.timings_file != second.problem.timings_file


def test_a_plan_follows_its_seed_its_chunks_and_its_fellow_quantiles():
    low, high = (K_EFF | {"statistic": {"quantile": each}} for each in (0.1, 0.9))
    changes = {}, {"seed": 5}, {"chunk_size": 50}, {"estimates": {"a": low, "b": high}}
    all_keys = [keys_of(study_of(**SITE | {"estimates": {"a": low}} | each)) for each in changes]
    assert len({keys.goal(keys.study.settings.estimates["a"]) for keys in all_keys}) == 4
