"""Whether neighbours changed alike between two periods."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from lattice_panel import BLOCK, CELLS, COLUMN, INNER, ROW, W, fit, noise
from numpy.testing import assert_allclose

import esda_mv as mv
from esda_mv.summary import Choices

BEFORE = noise(0)
AFTER = BEFORE + noise(1) / 4 + np.outer(BLOCK, [2, -2])


def commonest(types, where):
    return types.to_frame()["name"][where].mode()[0]


def test_types_are_named_for_the_change_in_rank():
    change = fit({1: BEFORE, 2: 10 * AFTER + 50}).change()
    assert type(change) is mv.Moran_MPSA and change.p_sim == 0.005
    assert change.summary()["High"].endswith("(in rank)")
    types = pickle.loads(pickle.dumps(change)).local().types(2)
    name = commonest(types, INNER)
    assert set(name.split(", ")) == {"rising poverty rank", "falling jobs rank"}
    moved = 100 * (AFTER.rank(pct=True) - BEFORE.rank(pct=True))
    profile = types.profile[["poverty rank change", "jobs rank change"]]
    assert_allclose(profile.loc[name], moved[types.to_frame()["name"] == name].mean())


def test_in_the_units_of_the_data_a_small_rise_is_no_fall():
    types = fit({1: BEFORE, 2: AFTER + 9}, ranks="all").change().local().types(2)
    name = commonest(types, INNER)
    assert set(name.split(", ")) == {"rising poverty", "slowly rising jobs"}
    overall = types.profile.loc["overall", ["poverty change", "jobs change"]]
    assert_allclose(overall, (AFTER + 9 - BEFORE).mean())


def test_absent_units_gaps_and_categories():
    gapped = AFTER.assign(kind="b").iloc[3:].copy()
    gapped.loc["c50", "jobs"] = np.nan
    with pytest.warns(mv.InputWarning, match="missing"):
        years = fit({1: BEFORE.assign(kind="a").iloc[:-1], 2: gapped}, strata=ROW // 7)
    with pytest.warns(mv.InputWarning, match="neither rise nor fall.*'kind'"):
        change = years.change()
    undefined = change.local().to_frame().query("cluster == 'Undefined'").index
    assert undefined.tolist() == ["c0", "c1", "c2", "c195"]
    assert change.null == "stratified" and change.p_sim == 0.005


def test_the_null_is_that_of_the_periods():
    """All the change is between the strata."""
    panel = {1: BEFORE, 2: AFTER}
    assert fit(panel).change().z_sim > 10
    assert abs(fit(panel, strata=BLOCK).change().z_sim) < 3
    people = fit(panel, population=np.where(BLOCK, 100, 9000)).change()
    assert people.null == "stratified by population" and abs(people.z_sim) < 3


@pytest.mark.parametrize(
    "panel, ranks, message",
    [
        ({1: BEFORE}, "period", "needs two periods"),
        ({1: BEFORE, 2: 2 * BEFORE}, "period", "has the same ranks"),
        ({1: BEFORE, 2: BEFORE + 0.1}, "all", "changes equally"),
        ({1: BEFORE[:98], 2: AFTER[98:]}, "period", "neighbours in both"),
        ({1: (BEFORE > 0).astype(str), 2: (AFTER > 0).astype(str)}, "all", "numbers"),
    ],
)
def test_no_change_to_map_is_explained_and_still_reported(panel, ranks, message):
    years = fit(panel, 49, ranks=ranks, n_estimators=10)
    with pytest.raises(ValueError, match=message):
        years.change()
    assert message in years._summarize_periods(Choices(0)).change


def independent_moves(noise_before, noise_after):
    """Five pairs of periods with one clustered level, and noise of these sizes."""
    level = np.c_[ROW, COLUMN] / 4
    for seed in range(0, 10, 2):
        yield level + noise_before * noise(seed), level + noise_after * noise(seed + 1)


@pytest.mark.parametrize("sizes", [(0, 0.1), (0, 1.5), (0.2, 0.2), (1, 1)])
def test_clustered_levels_fake_no_shared_change(sizes):
    z = [
        fit({1: before, 2: after}, 99).change().z_sim
        for before, after in independent_moves(*sizes)
    ]
    assert np.mean(z) < 1


def change_in_rank(before, after):
    return after.rank() - before.rank()


def change_among_units_of_its_own_level(before, after):
    change = change_in_rank(before, after)
    peers = before.apply(pd.qcut, q=12, labels=False)
    return change.apply(lambda x: x.groupby(peers[x.name]).rank(pct=True))


@pytest.mark.parametrize(
    "simpler, sizes",
    [(change_in_rank, (0, 1.5)), (change_among_units_of_its_own_level, (1, 1))],
)
def test_those_moves_do_mislead_simpler_measures_of_change(simpler, sizes):
    """The control of the test above, which holds for these two sizes only.

    A plain change in rank misleads when large new noise pulls both ends of the level
    towards the middle. Small noise, or as much noise in both periods, has no such
    pull: over 100 maps its mean z is -1.1 for (0, 0.1), -0.2 for (0.2, 0.2) and 0.3
    for (1, 1).
    """
    options = {"n_estimators": 50, "multiscale": True, "seed": 0}
    z = [
        mv.Moran_MPSA(simpler(before, after), W, "r", 99, **options).z_sim
        for before, after in independent_moves(*sizes)
    ]
    assert np.mean(z) > 1


def test_the_report_tells_the_story_in_sentences(tmp_path):
    panel = {2006: noise(0), 2012: noise(9) + np.c_[ROW, COLUMN]}
    path = fit(panel).report(CELLS, tmp_path / "a.html", 0)
    said = " ".join(path.read_text(encoding="utf-8").split())
    assert "Clustering grew between 2006 and 2012 (p = " in said
    assert re.search(r"Clustering is new in the units with ids c.*since 2012", said)
    assert "Neighbours changed alike between 2006 and 2012 (p = 0.005)" in said


def test_covariates_take_out_the_change_that_they_predict():
    rain = {1: COLUMN, 2: ROW}
    panel = {t: noise(t).add(rain[t], axis=0).assign(rain=rain[t]) for t in rain}
    plain = fit({t: x.drop(columns="rain") for t, x in panel.items()}).change()
    adjusted = fit(panel, covariates=["rain"]).change()
    assert plain.z_sim > 5 and abs(adjusted.z_sim) < 2.5
    assert adjusted.null == "stratified by covariates"
    assert "rain" in adjusted.summary()["High"]


@pytest.mark.parametrize("alternative", ["two-sided", "lesser"])
def test_a_test_for_contrasts_warns_that_it_is_too_ready(alternative):
    years = fit({1: BEFORE, 2: AFTER}, 9, alternative=alternative, n_estimators=4)
    with pytest.warns(mv.InputWarning, match="seem a little unlike"):
        years.change()
