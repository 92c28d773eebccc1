import pickle
from itertools import product

import dense
import numpy as np
import pytest
from esda.lee import Spatial_Pearson
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import lat2SW
from numpy.testing import assert_allclose
from scipy import sparse, special, stats

import esda_mv as mv
from esda_mv.inference.nulls import spectral

# Real data and strong autoregressions often slope across the map.
pytestmark = pytest.mark.filterwarnings("ignore:Both variables rise or fall")


@pytest.fixture(scope="module")
def found(queen):
    return mv.associations(mv.datasets.load_georgia(), queen, seed=0)


def smooth(w, columns, seed):
    w = w / w.sum(axis=1, keepdims=True)
    noise = np.random.default_rng(seed).normal(size=(len(w), columns))
    return np.linalg.solve(np.eye(len(w)) - 0.9 * w, noise)


def test_L_is_esdas_and_r_is_pearsons(found, georgia, queen):
    lee = Spatial_Pearson(queen.transform("r").sparse, permutations=0)
    table = found.to_frame()
    assert table.columns.tolist() == ["a", "b", "r", "L", "p_sim", "p_adjusted"]
    assert len({frozenset(pair) for pair in table[["a", "b"]].to_numpy()}) == 15
    for a, b, r, L, *_ in table.itertuples(index=False):
        theirs = lee.fit(georgia[[a]], georgia[[b]]).association_
        assert_allclose([found.L.loc[a, a], L], theirs[0])
        assert r == pytest.approx(georgia[a].corr(georgia[b]))


def test_the_p_values_are_those_of_all_the_signs():
    """A path of five units has four patterns, so 2⁸ signs for 3 columns."""
    w = np.eye(5, k=1) + np.eye(5, k=-1)
    X, w = smooth(w, 3, 1), w / w.sum(axis=1, keepdims=True)
    z, each = stats.zscore(X), []
    bases = spectral.eigenbases(sparse.csr_array(w))
    scores = [(b.vectors.T @ w.T @ w @ z, b.vectors.T @ z) for b in bases]
    for pair in [(0, 1), (0, 2), (1, 2)]:
        ways = [x[:, a] * y[:, b] for x, y in scores for a, b in (pair, pair[::-1])]
        terms = max(ways, key=np.linalg.norm)
        each.append(terms / np.linalg.norm(terms))
    u, v = np.hsplit(np.array([*product([1, -1], repeat=8)]), 2)
    sim = np.abs([u @ each[0], v @ each[1], (u * v) @ each[2]])
    tilts = np.geomspace(0.01, 500, 300)[:, None, None]
    both = tilts * np.hstack([sim, -sim])
    cumulants = special.logsumexp(both, axis=2, keepdims=True) - np.log(512)
    sim = (tilts * sim - cumulants).max(axis=0)
    level = sim[:, :1] - 1e-9
    exact = np.mean([sim >= level, sim.max(axis=0) >= level], axis=2)
    table = mv.associations(X, w, 19_999, seed=0).to_frame()
    assert_allclose(table[["p_sim", "p_adjusted"]].T, exact, atol=0.015)


def test_on_a_large_map_the_terms_add_up_to_each_pairs_product():
    w = sparse.csr_array(lat2SW(46, 46), dtype=float)
    z = np.random.default_rng(0).normal(size=(2116, 3))
    z -= z.mean(axis=0)
    basis = spectral.eigenbases(w)[0]
    terms = np.hstack([*basis.pair_terms(z, z**2)])
    assert_allclose(terms[:, -1:], basis.terms(z[:, [1]], z[:, [2]] ** 2), atol=1e-9)
    assert_allclose(terms.sum(axis=0), (z.T @ z**2)[np.triu_indices(3, 1)])


@given(st.integers(0, 99), st.integers(2, 5))
def test_a_planted_pair_is_found_whatever_its_sign_and_scale(seed, columns):
    X = smooth(dense.rook(8), columns, seed)
    X[:, 0] = np.random.default_rng(seed + 100).normal(size=64)
    X[:, 1] = 1e9 - 1e6 * (X[:, 0] + X[:, 1] / 20)
    table = mv.associations(X, dense.rook(8), 199, seed=seed).to_frame()
    assert table["L"][0] < 0 and table["p_adjusted"][0] < 0.05
    assert (table["p_adjusted"] >= table["p_sim"]).all()


def test_a_smooth_pair_is_not_drowned_by_rough_ones():
    X = np.random.default_rng(0).normal(size=(144, 12))
    X[:, :2] = (
        smooth(dense.rook(12), 1, 0) + np.arange(144)[:, None] / 30 + X[:, :2] / 9
    )
    assert mv.associations(X, dense.rook(12), seed=0).to_frame()["p_adjusted"][0] < 0.01


@pytest.mark.slow
def test_unrelated_smooth_fields_seldom_show_a_pair():
    w = dense.rook(12)
    runs = [mv.associations(smooth(w, 10, s), w, 199, seed=s) for s in range(400)]
    assert np.mean([r.to_frame()["p_adjusted"].min() <= 0.05 for r in runs]) <= 0.08


def test_row_order_threads_and_storage_change_nothing(found, georgia, queen):
    again = mv.associations(georgia, queen, seed=0, n_jobs=2)
    assert pickle.loads(pickle.dumps(again)).to_frame().equals(found.to_frame())
    turned = mv.associations(georgia[::-1], queen, seed=0).to_frame()
    assert_allclose(turned["L"], found.to_frame()["L"])
    assert_allclose(turned["p_sim"], found.to_frame()["p_sim"], atol=0.07)


def test_the_heatmap_shows_L_and_marks_the_adjusted_pairs(found):
    ax, table = found.plot(0.1), found.to_frame()
    assert_allclose(ax.images[0].get_array().T.compressed(), table["L"])
    names = found.L.columns
    marked = {
        (names[int(x)], names[int(y) + 1]) for x, y in ax.collections[0].get_offsets()
    }
    assert marked == {(a, b) for a, b, *_, p in table.to_numpy() if p < 0.1} != set()


def test_a_shared_trend_is_named_and_coordinates_take_it_out():
    w, xy = dense.rook(12), np.argwhere(np.ones((12, 12)))
    X = np.random.default_rng(0).normal(size=(144, 3)) + xy[:, :1] * [0.4, 0.4, 0]
    with pytest.warns(mv.InputWarning, match=r"whole map: 0 and 1\."):
        plain = mv.associations(X, w, seed=0)
    adjusted = mv.associations(X, w, covariates=xy, seed=0)
    assert plain.L.loc[0, 1] > 0.5 > 0.1 > abs(adjusted.L.loc[0, 1])
    assert_allclose(adjusted.r, adjusted.residuals.corr())
    assert adjusted.explained[0] > 0.5 and plain.explained is None


def test_gaps_one_column_and_no_permutations(georgia, queen):
    with pytest.raises(ValueError, match="two variables.*'PctPov'"):
        mv.associations(georgia["PctPov"], queen)
    georgia.iloc[0, 0] = np.nan
    with pytest.raises(ValueError, match="missing='drop'"):
        mv.associations(georgia, queen)
    untested = mv.associations(georgia, queen, 0, missing="drop")
    assert_allclose(untested.r, georgia.dropna().corr(numeric_only=True))
    assert untested.to_frame()["p_sim"].isna().all() and "not tested" in repr(untested)
    assert not untested.plot().collections
