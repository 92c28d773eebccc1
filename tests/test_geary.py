import dense
import esda
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from esda_mv import MultivariateGeary, MultivariateGeary_Local

both_metrics = pytest.mark.parametrize("metric", ["euclidean", "mahalanobis"])


def test_localG_equals_esdas(georgia, queen):
    theirs = esda.Geary_Local_MV(queen.transform("r"), permutations=0)
    theirs.fit(georgia.iloc[:, :6].to_numpy().T)
    assert_allclose(MultivariateGeary_Local(georgia, queen).localG, theirs.localG)


@pytest.mark.parametrize("transformation", "rb")
def test_C_equals_esdas_for_each_column(georgia, queen, transformation):
    theirs = [
        esda.Geary(georgia[name], queen, transformation, permutations=0).C
        for name in georgia.columns[:6]
    ]
    assert_allclose(
        MultivariateGeary(georgia["PctRural"], queen, transformation).C, theirs[0]
    )
    result = MultivariateGeary(georgia, queen, transformation, 19)
    table = result.by_variable()
    assert_allclose(table["C"], theirs)
    assert_allclose(table["share"], 100 * np.array(theirs) / sum(theirs))
    assert_allclose([result.C, result.EI], [np.mean(theirs), 1])


def test_mahalanobis_equals_scipys_and_survives_collinear_columns(georgia, queen):
    X = georgia.iloc[:, :6].to_numpy()
    squared = cdist(X, X, "mahalanobis", VI=np.linalg.inv(np.cov(X.T, ddof=0))) ** 2
    expected = (queen.transform("r").sparse.toarray() * squared).sum(axis=1) / 6
    for table in (X, np.c_[X, X[:, 0] - X[:, 1], (100 - X[:, 2]).astype("float32")]):
        result = MultivariateGeary_Local(table, queen, metric="mahalanobis")
        assert_allclose(result.localG, expected, rtol=1e-4)


@both_metrics
def test_by_variable_averages_to_localG(georgia, queen, metric):
    result = MultivariateGeary_Local(georgia, queen, metric=metric)
    assert_allclose(result.by_variable().mean(axis=1), result.localG)


@both_metrics
def test_a_column_three_times_gives_the_p_values_of_one(georgia, queen, metric):
    once, thrice = (
        MultivariateGeary_Local(georgia[["PctRural"] * k], queen, metric=metric, seed=0)
        for k in (1, 3)
    )
    assert_array_equal(once.p_sim, thrice.p_sim)


def test_a_trend_gives_hotspots_and_a_checkerboard_coldspots():
    y, x = np.divmod(np.arange(400), 20)
    noise = 0.05 * np.random.default_rng(0).normal(size=(400, 2))

    def labels(X, alternative):
        result = MultivariateGeary_Local(
            X, dense.rook(20), alternative=alternative, seed=0
        )
        return result.get_cluster_labels(0.1, kind="similarity")

    assert (labels(np.c_[x, y] + noise, "two-sided") == "Hotspot").all()
    # Four unlike neighbours have a chance of 1/16; edges have too few to tell.
    board, inner = (
        labels((x + y)[:, None] % 2 + noise, "greater"),
        (x % 19) * (y % 19) > 0,
    )
    assert (board[inner] == "Coldspot").all()
    assert "Hotspot" not in board


def test_refusals(georgia, queen):
    with pytest.raises(ValueError, match="metric must be one of"):
        MultivariateGeary(georgia, queen, metric="cosine")
    with pytest.raises(ValueError, match="'rural' holds categories"):
        MultivariateGeary(georgia.assign(rural=georgia["PctRural"] > 50), queen)
    wide = np.random.default_rng(0).normal(size=(9, 12))
    with pytest.raises(ValueError, match="equally far apart"):
        MultivariateGeary(wide, dense.rook(3), metric="mahalanobis")
