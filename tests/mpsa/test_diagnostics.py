import dense
import numpy as np
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from esda_mv import ForestProximity, Moran_MPSA


def mpsa(X, w, trees=20, **options):
    return Moran_MPSA(X, w, "r", 99, n_estimators=trees, seed=0, **options)


def test_convergence_equals_smaller_forests(georgia, queen):
    result = mpsa(georgia, queen, 40)
    table, half = result.convergence(), mpsa(georgia, queen, 20)
    assert_allclose(table.loc[20, ["I", "EI"]], [half.I, half.EI])
    assert_allclose(table.loc[40, ["I", "EI", "correlation"]], [result.I, result.EI, 1])
    w = result.w.sparse.toarray()
    each = [
        dense.global_statistic(tree[:, None] == tree, w)
        for tree in result.proximity.leaves_.T
    ]
    assert table.loc[40, "se"] == pytest.approx(np.std(each, ddof=1) / np.sqrt(40))
    assert_allclose(result.plot_convergence().lines[0].get_ydata(), table["I"])


def test_bootstrap_replicates_differ_and_reproduce(georgia, queen):
    table = mpsa(georgia, queen).bootstrap(5)
    assert table["I"].nunique() == 5
    assert (table["excess"] > 0.02).all()
    assert_frame_equal(table, mpsa(georgia, queen, n_jobs=2).bootstrap(5))


def test_sensitivity_equals_separate_runs(georgia, queen):
    result, knn = mpsa(georgia, queen), Graph.build_knn(georgia.centroid[::-1], 4)
    table, other = result.sensitivity({"queen": queen, "knn": knn}), mpsa(georgia, knn)
    assert_allclose(table["z_sim"], [result.z_sim, other.z_sim])
    assert table.loc["knn", "significant"] == (other.local().p_sim < 0.05).sum()

    table = result.sensitivity(max_features=[1, None], min_samples_leaf=[1, 5])
    forest = ForestProximity(20, max_features=None, min_samples_leaf=5)
    assert table.iloc[3, :2].tolist() == [None, 5]
    assert table.loc[3, "I"] == mpsa(georgia, queen, proximity=forest).I


def test_by_variable_finds_the_column_that_carries_the_pattern():
    rng = np.random.default_rng(0)
    X = {"a": rng.normal(size=144), "trend": np.arange(144), "b": rng.normal(size=144)}
    result = mpsa(X, dense.rook(12))
    table = result.by_variable()
    assert table["z_change"].idxmin() == "trend"
    without = mpsa({"a": X["a"], "b": X["b"]}, dense.rook(12))
    assert table.loc["trend", "z_sim"] == without.z_sim
    once = result.by_variable(replicates=1)
    assert once.loc["trend", "z_change"] == pytest.approx(without.z_sim - result.z_sim)


def test_what_cannot_be_diagnosed_says_why(georgia, queen):
    given = Moran_MPSA(georgia, queen, proximity=np.ones((159, 159)))
    for method in (given.convergence, given.bootstrap, given.by_variable):
        with pytest.raises(ValueError, match="matrix"):
            method()
    result = mpsa(georgia, queen)
    with pytest.raises(TypeError, match="either a dict of weights or forest settings"):
        result.sensitivity()
    with pytest.raises(TypeError, match="cannot vary 'depth'"):
        result.sensitivity(depth=[1])
    with pytest.raises(TypeError, match="dict of names to weights"):
        result.sensitivity(queen)


@pytest.mark.parametrize("fitted", [True, False])
def test_refitting_a_forest_leaves_an_older_result_alone(georgia, queen, fitted):
    forest = ForestProximity(10, random_state=np.random.default_rng(0))
    given = forest.fit(georgia) if fitted else forest
    result = Moran_MPSA(georgia, queen, permutations=9, proximity=given, seed=0)

    def derived():
        tables = [result.bootstrap(2), result.by_variable(2), result.convergence()]
        return [*(table.to_numpy() for table in tables), result.proximity.leaves_]

    before = derived()
    result.proximity.set_params(min_samples_leaf=9).fit(georgia[:50])
    np.testing.assert_equal(derived(), before)
    with pytest.raises(ValueError, match="read-only"):
        result.proximity.leaves_[0] = 0


def test_by_variable_cannot_choose_between_twins():
    rng = np.random.default_rng(0)
    trend = np.arange(100) + rng.normal(size=100)
    X = {"a": trend, "b": trend, "noise": rng.normal(size=100)}
    result = mpsa(X, dense.rook(10))
    table = result.by_variable(4)
    assert list(table)[4:] == ["z_change", "se", "may_be_first"]
    assert table["may_be_first"].tolist() == [True, True, False]
    with pytest.raises(ValueError, match="replicates"):
        result.by_variable(0)


@pytest.mark.slow
def test_the_error_of_by_variable_is_its_spread_over_seeds(georgia, queen):
    X = georgia.select_dtypes("number").iloc[:, :3]
    results = [
        Moran_MPSA(X, queen, "r", 49, n_estimators=20, seed=s) for s in range(30)
    ]
    tables = [result.by_variable() for result in results]
    spread = np.var([table["z_change"] for table in tables], axis=0, ddof=1).mean()
    stated = np.mean([table["se"] ** 2 for table in tables])
    once = [table["z_sim"] - r.z_sim for table, r in zip(tables, results, strict=True)]
    assert np.sqrt(stated / spread) == pytest.approx(1, abs=0.25)
    assert spread < np.var(once, axis=0, ddof=1).mean() / 4
