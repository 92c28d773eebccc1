import pickle

import dense
import esda
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

import esda_mv as mv
from esda_mv.inference.nulls.permutation import row_order


def compare(X, w, permutations=99, **options):
    return mv.compare(
        X, w, permutations=permutations, n_estimators=10, **{"seed": 0, **options}
    )


def test_rows_equal_the_methods_run_alone(georgia, queen):
    table, shared = compare(georgia, queen), {"permutations": 99, "seed": 0}
    alike = {"alternative": "lesser", **shared}
    alone = {
        "MPSA": mv.Moran_MPSA(georgia, queen, n_estimators=10, **shared),
        "Geary": mv.MultivariateGeary(georgia, queen, **alike),
        "Geary, Mahalanobis": mv.MultivariateGeary(
            georgia, queen, metric="mahalanobis", **alike
        ),
    }
    for name, result in alone.items():
        expected = [result.I, result.EI, result.z_sim, result.p_sim]
        assert_allclose(table.loc[name].iloc[:4], expected)
        assert table.loc[name, "significant"] == (result.local().p_sim < 0.05).sum()
    assert table.loc["Neighbor match", "I"] == mv.NeighborMatch(georgia, **shared).I

    pca = PCA(1).fit(z := scale(georgia.iloc[:, :6]))
    assert_allclose(
        table.loc["Moran, first component", ["I", "variance_used"]],
        [esda.Moran(pca.transform(z), queen).I, pca.explained_variance_ratio_[0]],
    )
    each = {name: esda.Moran(georgia[name], queen).I for name in georgia.columns[:6]}
    assert table.best_variable == max(each, key=each.get)
    assert_allclose(table.loc["Moran, best variable", "I"], max(each.values()))


@pytest.mark.slow
def test_the_best_of_many_noise_columns_is_seldom_significant():
    """Without allowing for the choice, 1 − 0.95²⁰ = 64% of these would be."""
    rng, w = np.random.default_rng(0), dense.rook(6)
    tables = [
        mv.compare(
            rng.normal(size=(36, 20)), w, permutations=99, proximity=w, seed=seed
        )
        for seed in range(40)
    ]
    p = np.array([table.loc["Moran, best variable", "p_sim"] for table in tables])
    assert (p <= 0.05).sum() <= 7  # the 99.9% point of Binomial(40, 0.05)
    assert 0.35 < p.mean() < 0.65


def test_agreement_maps_and_local_columns(georgia, queen):
    table = pickle.loads(pickle.dumps(compare(georgia, queen)))
    agreement, found = table.agreement(), table.get_cluster_labels()
    assert_array_equal(np.diag(agreement), table["significant"])
    same = (found["MPSA"] == found["Geary"]) & (found["MPSA"] != "Insignificant")
    assert agreement.loc["MPSA", "Geary"] == same.sum()
    assert [ax.get_title() for ax in table.plot_maps(georgia)] == [
        name + ": PctBlack" * ("best" in name) for name in table.index
    ]
    assert_array_equal(
        table.local_frame()["match_Is"], table.results["Neighbor match"].Is
    )


def test_only_mpsa_uses_categories_and_incomplete_rows(georgia, queen):
    X = georgia.assign(kind=np.resize(list("abc"), 159))
    X.iloc[4, 0] = np.nan
    with pytest.warns(mv.InputWarning) as caught:
        table = compare(X, queen, missing="keep")
    assert len(caught) == 3
    dropped = mv.MultivariateGeary(X.drop(columns="kind"), queen, missing="drop")
    assert_allclose(table.loc["Geary", "I"], dropped.I)
    assert table.get_cluster_labels().iloc[4].eq("Undefined").tolist() == [0] + [1] * 5


def test_a_method_that_cannot_run_is_left_out_with_its_reason():
    wide = np.random.default_rng(0).normal(size=(9, 12))
    with pytest.warns(mv.InputWarning, match="Mahalanobis.*equally far apart"):
        assert len(compare(wide, dense.rook(3))) == 4


def test_without_permutations_there_are_statistics_only(georgia, queen):
    table = compare(georgia, queen, permutations=0)
    assert table["I"].notna().all()
    assert table["p_sim"].isna().all()


@pytest.mark.parametrize("seed", range(3))
def test_p_combined_ranks_each_draws_smallest_p_value(seed):
    X, w = np.random.default_rng(seed).normal(size=(36, 3)), dense.rook(6)
    trees = mv.ForestProximity(20, random_state=0)
    table = mv.compare(X, w, permutations=39, proximity=trees, seed=5)
    orders = [np.arange(36), *(row_order(5, p, 36) for p in range(39))]
    moved = [
        mv.compare(X[order], w, permutations=0, proximity=trees)["I"]
        for order in orders
    ]
    alike = np.array(moved).round(12) * [1, 1, 1, -1, -1]
    p = (alike[None] >= alike[:, None]).mean(axis=1)
    np.testing.assert_allclose(p[0], table["p_sim"])
    assert table.p_combined == np.mean(p.min(axis=1) <= p[0].min())
    assert pickle.loads(pickle.dumps(table)).p_combined == table.p_combined


def test_by_variable_is_morans_i_of_each_column(georgia, queen):
    table = compare(georgia, queen, permutations=99)
    found = table.by_variable()
    for name, row in found.iterrows():
        theirs = esda.Moran(georgia[name], queen, permutations=0)
        assert row[["I", "EI"]].tolist() == pytest.approx([theirs.I, theirs.EI])
        ours = mv.FunctionalMoran(
            georgia[name], queen, "r", 99, alternative="greater", seed=0
        )
        assert row["p_sim"] == ours.p_sim
    assert found["I"].idxmax() == table.best_variable


def test_the_loop_for_large_maps_gives_the_same(georgia, queen, monkeypatch):
    table = compare(georgia, queen)
    expected = table.drop(columns="seconds"), table.by_variable()
    monkeypatch.setattr("esda_mv.comparison.methods._CACHED_ROWS", 0)
    table = compare(georgia, queen)
    for found, known in zip([table, table.by_variable()], expected, strict=True):
        assert_allclose(found[known.columns], known, 1e-11)
