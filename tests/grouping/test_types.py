import pickle

import dense
import geopandas
import numpy as np
import pandas as pd
import pytest
from catalogue import CELLS, LOCAL, X, each, run
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from libpysal.graph import Graph
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

import esda_mv as mv
from esda_mv.grouping.names import group_names
from esda_mv.grouping.variables import TableVariables
from esda_mv.inputs.tables import Table
from esda_mv.plotting.style import PALETTE

ROOK = dense.rook(24)


def planted(count, seed, own_background=False):
    """Bands of a lattice, each with its own means, and a last third with no pattern.

    That third holds the same kinds of unit at random, or else a kind of its own.
    """
    rng = np.random.default_rng(seed)
    truth = np.r_[np.arange(384) * count // 384, np.full(192, -1)]
    means = np.linalg.qr(rng.normal(size=(8, 8)))[0][:count] * 3.5
    kinds = np.where(truth < 0, rng.integers(count, size=576), truth)
    values = means[kinds] + 0.5 * rng.normal(size=(576, 8))
    if own_background:
        values[384:] = 1.2 * rng.normal(size=(192, 8))
    return values, truth


@pytest.mark.parametrize("own_background", [False, True])
@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
@each([mv.Moran_Local_MPSA, mv.MultivariateGeary_Local])
@pytest.mark.slow
def test_auto_recovers_planted_types(cls, count, own_background):
    """A background with no pattern is no type, though some of it is significant."""
    values, truth = planted(count, count, own_background)
    labels = cls(values, ROOK, permutations=199, seed=0).types().labels.to_numpy()
    both = (labels >= 0) & (truth >= 0)
    assert labels.max() + 1 == count
    assert adjusted_rand_score(truth[both], labels[both]) > 0.95


def test_the_evidence_peaks_at_the_planted_number_whatever_is_asked_for():
    local = mv.MultivariateGeary_Local(planted(4, 0)[0], ROOK, permutations=99, seed=0)
    types = local.types(7)
    evidence = pickle.loads(pickle.dumps(types)).evidence
    assert evidence.index.tolist() == [*range(2, 9)]
    assert evidence["separation"].idxmax() == 4 == evidence.loc[4, "distinct"]
    assert evidence.loc[4, "agreement"] == 1 > evidence.loc[7, "agreement"]
    assert evidence.equals(local.types().evidence) and local.regions(2).evidence is None


@pytest.mark.parametrize(
    "rows, count", [([0, 1, 2], 1), ([0, 575], 2), ([0, 1, 575], 2)]
)
def test_a_few_units_at_opposite_ends_are_two_types(rows, count):
    local = mv.MultivariateGeary_Local(np.arange(576), ROOK, permutations=99, seed=0)
    local.p_sim[:] = np.where(np.isin(range(576), rows), 0.01, 0.9)
    types = local.types()
    assert len(types.names) == count and len(types.evidence) <= 1


def test_a_loose_kind_that_fills_its_own_area_is_a_type():
    values, _ = planted(3, 0, own_background=True)
    values[384:] += 2.5
    local = mv.MultivariateGeary_Local(values, ROOK, permutations=99, seed=0)
    assert len(local.types().names) == 4


@pytest.fixture(scope="module")
def local(queen):
    return mv.Moran_Local_MPSA(mv.datasets.load_georgia(), queen, seed=0)


def test_profile_and_explained_are_those_of_pandas(local, georgia):
    types, table = local.types(4), pd.DataFrame(georgia.drop(columns="geometry"))
    labels, profile = types.labels, types.profile
    alike = local.get_cluster_labels(kind="similarity") == "Hotspot"
    assert_array_equal(labels >= 0, alike)
    assert labels.index.equals(georgia.index)
    assert profile.index.tolist() == [*types.names, "overall"]
    groups = table[alike].groupby(labels)
    assert_allclose(profile[table.columns], [*groups.mean().values, table.mean()])
    assert profile["size"].tolist() == [*sorted(groups.size(), reverse=True), 159]
    z = ((table - table.mean()) / table.std())[alike]
    between = (z.groupby(labels).transform("mean") - z.mean()) ** 2
    total = ((z - z.mean()) ** 2).to_numpy().sum()
    assert types.explained == pytest.approx(between.to_numpy().sum() / total)
    by_label = table.groupby(local.get_cluster_labels()).mean()
    assert_allclose(local.profile().loc[by_label.index, table.columns], by_label)


def test_every_word_of_a_name_is_true_of_its_profile(local):
    profile = local.types(6).profile
    for name, row in profile[:-1].iterrows():
        for phrase in name.split(", "):
            *_, level, variable = phrase.split()
            assert (row[variable] > profile.loc["overall", variable]) == (
                level == "high"
            )


@given(arrays(float, (12, 2), elements=st.integers(-2, 2)), st.integers(1, 12))
def test_names_are_distinct_whatever_the_groups(values, count):
    traits = TableVariables(Table(values, ["a", "b"], None)).traits(
        np.arange(12) % count
    )
    assert len(set(group_names(traits))) == count


def test_categories_and_curves_are_put_in_words():
    north, rng = np.arange(576) < 288, np.random.default_rng(0)
    table = pd.DataFrame({"land": np.where(north, "farm", "town")})
    table["rent"] = rng.normal(size=576) + 9 * north
    types = mv.Moran_Local_MPSA(table, ROOK, "r", 199, n_estimators=50, seed=0).types(2)
    assert sorted(sorted(name.split(", ")) for name in types.names) == [
        ["high rent", "land mostly farm"],
        ["land mostly town", "low rent"],
    ]
    assert set(types.profile["land"][:2]) == {"farm", "town"}
    t = np.linspace(0, 1, 5)
    income = np.where(north[:, None], 20 - 4 * t, 10 + 4 * t) + rng.normal(
        size=(576, 1)
    )
    curves = mv.FunctionalMoran_Local({"income": income}, ROOK, "r", 199, seed=0)
    types = curves.types(2, crit_value=0.2)
    assert sorted(types.names) == ["high income, falling", "low income, rising"]
    assert_allclose(types.profile.loc["high income, falling", "income change"], -4)
    assert len(types.plot_profile()[0].lines) == 3


@each([cls for cls in LOCAL if cls is not mv.FunctionalMoran_Local_BV])
def test_every_local_result_has_types_that_leave_out_gaps(cls):
    table = X.copy()
    table.iloc[3, 0] = np.nan
    types = run(cls, table, missing="drop").types(2, crit_value=0.5)
    assert types.to_frame().iloc[3].tolist() == [-1, "Undefined"]
    assert pickle.loads(pickle.dumps(types)).profile.equals(types.profile)


def test_row_order_and_threads_do_not_change_the_types(queen, georgia, local):
    shuffled = georgia.sample(frac=1, random_state=0)
    results = local, mv.Moran_Local_MPSA(shuffled, queen, seed=0, n_jobs=2)
    first, second = (result.regions(6).labels for result in results)
    assert adjusted_rand_score(first, second[first.index]) == 1


def test_renaming_reaches_every_output_and_leaves_the_original(local, georgia):
    types = local.types(3)
    renamed = types.rename({0: "$hills$", types.names[2]: "city"})
    assert renamed.names == ["$hills$", types.names[1], "city"] != types.names
    assert renamed.profile.index[2] == renamed.dissolve(georgia)["name"][2] == "city"
    assert "city" in set(renamed.to_frame()["name"])
    assert "city" in renamed.explore(georgia).get_root().render()
    entry = renamed.plot(georgia).get_legend().get_texts()[2].get_text()
    assert entry == f"C: city ({(types.labels == 2).sum()})"
    for names in (["a", "b"], ["a", "a", "b"], {7: "a"}, {0: "No type"}):
        with pytest.raises(ValueError, match="name"):
            types.names = names


def test_the_map_and_the_dissolved_shapes_follow_the_labels(local, georgia):
    types, shuffled = local.types(3), georgia[::-1]
    points = shuffled.set_geometry(shuffled.centroid)
    drawn = types.plot(points).collections[0]
    assert_allclose(drawn.get_offsets(), georgia.centroid.get_coordinates())
    fills = np.array([*PALETTE[:3], "#d3d3d3"])[types.labels]
    assert [to_hex(color) for color in drawn.get_facecolors()] == list(fills)
    merged = types.dissolve(shuffled)
    assert_allclose(merged.area, georgia.area.groupby(types.labels).sum()[1:], 1e-6)
    assert merged.crs == georgia.crs
    cells = [text.get_text() for text in types.plot_profile().texts]
    assert cells[0] == f"{types.profile['PctRural'].iloc[0]:.3g}"


def test_no_significant_unit_gives_no_types_and_says_so():
    local = run(mv.MultivariateGeary_Local)
    local.p_sim[:] = 0.5
    with pytest.warns(mv.InputWarning, match="no types"):
        types = local.types()
    assert types.names == [] and (types.labels == -1).all()
    assert types.profile.index.tolist() == ["overall"]
    assert types.plot(CELLS).has_data() and types.dissolve(CELLS).empty


@pytest.mark.parametrize("count", [0, 1.5, "six", 1000])
def test_a_bad_number_of_types_is_named(local, count):
    with pytest.raises((ValueError, TypeError), match="types"):
        local.types(count)


def test_a_bivariate_result_says_why_it_has_no_types():
    with pytest.raises(NotImplementedError, match="FunctionalMoran_Local"):
        run(mv.FunctionalMoran_Local_BV).types()


def test_high_is_explained_wherever_it_is_shown(local, georgia, queen):
    r = georgia.drop(columns="geometry").corrwith(pd.Series(local.z, georgia.index))
    leading = r.sort_values(key=abs)[::-1][:3].items()
    meaning = ", ".join(f"{'more' if v > 0 else 'less'} {name}" for name, v in leading)
    assert local.summary()["High"] == meaning
    for ax in (local.plot(georgia), local.plot_scatter()):
        assert f"High: {meaning}" in ax.get_title()
    turned = mv.MultivariateGeary(georgia, queen, permutations=0, orient="PctPov")
    assert turned.summary()["High"] == "more PctPov"
    legend = local.plot(georgia, kind="similarity").get_legend()
    assert "like its neighbours" in legend.get_texts()[0].get_text()
    pair = mv.FunctionalMoran_Local_BV(georgia["PctBach"], georgia["PctPov"], queen)
    assert "PctPov" in pair.plot_scatter().get_ylabel()
    assert "PctBach against neighbours' PctPov" in pair.plot(georgia).get_title()


def test_types_of_real_tracts_say_more_than_high_and_low_and_are_stable(reference):
    tracts = geopandas.read_file(reference / "franklin" / "tracts.gpkg")
    table, w = (
        tracts.select_dtypes("number"),
        Graph.build_contiguity(tracts, rook=False),
    )
    table = table.drop(columns="main_industry", errors="ignore")
    results = [mv.Moran_Local_MPSA(table, w, seed=seed) for seed in range(2)]
    first, second = (result.types(6) for result in results)
    halves = np.where(first.labels >= 0, results[0].z > 0, -1)
    assert first.explained > 1.5 * first._variables.explained(halves)
    assert first.profile["size"].iloc[0] < (first.labels >= 0).sum() / 2
    both = (first.labels >= 0) & (second.labels >= 0)
    assert adjusted_rand_score(first.labels[both], second.labels[both]) > 0.8
