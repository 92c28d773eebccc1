import functools

import dense
import esda
import numba
import numpy as np
import pytest
from esda.crand import vec_permutations
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv import GlobalResult, LocalResult
from esda_mv.inference import similarity
from esda_mv.inference.esda_twin import esda_draws
from esda_mv.inference.nulls.permutation import Permutation, row_order
from esda_mv.inference.options import Options
from esda_mv.inference.statistic import Observations, Statistic
from esda_mv.inputs.places import Places
from esda_mv.inputs.units import Units
from esda_mv.inputs.weights import read_weights, weights_input


def leaves(n, rng, trees=70, dtype=np.uint16):
    codes = rng.integers(4, size=(n, trees)).astype(dtype)
    return similarity.SharedLeaves.of(codes), dense.proximity(codes)


def wide_leaves(n, rng):
    return leaves(n, rng, 128, np.uint32)


def products(n, rng):
    x = rng.normal(size=(n, 3))
    return similarity.InnerProduct(x), x @ x.T


def distances(n, rng):
    x = rng.normal(size=(n, 3))
    return similarity.SquaredDistance(x), dense.squared_distances(x)


def members(n, rng):
    near = np.array([rng.permutation(np.delete(range(n), i))[:2] for i in range(n)])
    return similarity.Membership(near), dense.membership(near)


def matrix(n, rng):
    s = rng.normal(size=(n, n))
    return similarity.GivenMatrix(s), s


class OnlyPairs(similarity.GivenMatrix):
    table = similarity.Similarity.table


def only_pairs(n, rng):
    s = rng.random((n, n))
    return OnlyPairs(s), s


every_similarity = pytest.mark.parametrize(
    "make", [leaves, wide_leaves, products, distances, members, matrix, only_pairs]
)


def results(s, w, permutations, alternative="greater", y=None, scale=1.0):
    n = len(w)
    weights = read_weights(Places(n), weights_input(w))
    units = Units.of(Places(n), weights, np.ones(n, dtype=bool), "o")
    fit = Statistic(
        Observations(None, units, Permutation()),
        s,
        np.arange(float(n)) if y is None else y,
        scale,
        1.0,
    )
    options = Options(permutations, alternative, 7, None, False, None).changed()
    return GlobalResult._of(fit, options), LocalResult._of(fit, options)


@every_similarity
@pytest.mark.parametrize("density", [0.03, 0.5])
def test_kernels_equal_the_dense_formulas(make, density):
    rng = np.random.default_rng(0)
    n = 150
    w = dense.random_weights(n, rng, density)
    w[40] = np.where(np.arange(n) == 40, 0, rng.uniform(1, 2, n))  # a hub
    kernel, s = make(n, rng)
    overall, local = results(kernel, w, 29)
    off = s - np.diag(np.diag(s))
    close = {"rtol": 1e-10, "atol": 1e-10}

    assert_allclose(local.Is, (w * s).sum(axis=1), **close)
    assert_allclose(local.EI, w.sum(axis=1) * off.sum(axis=1) / (n - 1), **close)
    assert_allclose([overall.I, local.I], dense.global_statistic(s, w), **close)
    assert_allclose(overall.EI, off.sum() / (n * (n - 1)), **close)

    orders = [row_order(7, p, n) for p in range(29)]
    expected = [dense.global_statistic(s, w, order) for order in orders]
    assert_allclose(overall.sim, expected, **close)
    draws = dense.conditional_draws(s, w, esda_draws(n - 1, n, 29, 7))
    assert_allclose(local.rlisas, draws, **close)
    assert_allclose(local.EI_sim, draws.mean(axis=1), **close)
    assert_allclose(local.VI_sim, draws.var(axis=1), **close)
    above = (draws >= local.Is[:, None] - 1e-9).sum(axis=1)
    assert_allclose(local.p_sim, (1 + above) / 30)


@pytest.mark.parametrize("make", [leaves, products, distances, members])
@pytest.mark.parametrize("alternative", ["greater", "lesser"])
def test_six_units_agree_with_full_enumeration(make, alternative):
    rng = np.random.default_rng(1)
    w, draws = dense.random_weights(6, rng), 4999
    kernel, s = make(6, rng)
    overall, local = results(kernel, w, draws, alternative)
    sign = 1 if alternative == "greater" else -1

    def check(values, observed, mean, p):
        assert mean == pytest.approx(values.mean(), abs=1e-12)
        exact = np.mean(sign * values >= sign * observed - 1e-12)
        assert abs(p - exact) <= 4 * np.sqrt(exact * (1 - exact) / draws) + 1 / draws

    check(dense.all_global_values(s, w), overall.I, overall.EI, overall.p_sim)
    for i in range(6):
        check(dense.all_local_values(s, w, i), local.Is[i], local.EI[i], local.p_sim[i])


@every_similarity
@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided", "directed"])
def test_on_a_complete_graph_every_p_value_is_one(make, alternative):
    kernel, _ = make(23, np.random.default_rng(2))
    overall, local = results(kernel, (1 - np.eye(23)) / 22, 99, alternative)
    assert overall.p_sim == overall.p_z_sim == 1
    assert_array_equal([local.p_sim, local.p_fdr, local.p_z_sim], 1)
    assert np.isnan(local.z_sim).all()


@pytest.mark.slow
def test_the_draws_are_esdas():
    for arguments in [(5, 40, 99, 3), (2, 3, 50, 0), (65, 66, 9, 1), (6, 70_000, 5, 2)]:
        assert_array_equal(esda_draws(*arguments), vec_permutations(*arguments))
    assert esda_draws(5, 40, 9, 2**40).shape == (9, 5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_a_cross_product_simulates_what_moran_local_does(georgia, queen):
    y = georgia["PctPov"].to_numpy()
    theirs = esda.Moran_Local(y, queen, permutations=99, seed=7)
    kernel = similarity.InnerProduct(theirs.z[:, None])
    ours = results(kernel, theirs.w.sparse.toarray(), 99, y=y, scale=158 / 159)[1]
    assert_allclose(ours.sim, theirs.sim, atol=1e-12)
    assert_allclose(ours.Is, theirs.Is)
    assert_array_equal(ours.q, theirs.q)


@pytest.mark.parametrize("dtype", [np.uint16, np.uint32])
def test_listing_each_leafs_rows_gives_the_table_of_comparisons(dtype):
    rng = np.random.default_rng(0)
    codes = rng.integers(90, size=(1500, 70)).astype(dtype)
    codes[-1] = 500  # a leaf beyond all of those that are listed
    leaves, others = similarity.SharedLeaves.of(codes), np.arange(0, 1100)
    sites, table = np.arange(1080, 1500), leaves.against(others, 5000)
    assert not isinstance(table, functools.partial)
    assert_array_equal(table(sites), (codes[others, None] == codes[sites]).mean(axis=2))


def test_the_draws_leave_numbas_random_stream_alone():
    seed, draw = (
        numba.njit(lambda: np.random.seed(1)),
        numba.njit(lambda: np.random.rand()),
    )
    seed()
    expected = draw()
    seed()
    esda_draws(3, 20, 9, 0)
    assert draw() == expected
