"""The spatial null, against its dense formula."""

from itertools import product

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import esda_mv as mv
from esda_mv.inference.nulls import spectral
from esda_mv.inference.nulls.spectral import eigenbases


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_eight_units_agree_with_every_choice_of_signs(seed):
    rng = np.random.default_rng(seed)
    w, (x, y) = dense.random_weights(8, rng), rng.normal(size=(2, 8, 3))
    result = mv.FunctionalMoran_BV(x, y, w, "o", 9999, alternative="greater", seed=0)
    contrasts, rows = linalg.helmert(8).T, w / w.sum(axis=1, keepdims=True)
    laplacian = np.diag((rows + rows.T).sum(axis=1)) - rows - rows.T
    sets = []
    for matrix in (w + w.T, laplacian):
        V = contrasts @ np.linalg.eigh(contrasts.T @ matrix @ contrasts)[1]
        maps = [V * s @ V.T @ y for s in product([1, -1], repeat=7)]
        own = [np.diag(drawn.T @ matrix @ drawn) for drawn in maps]
        assert_allclose(own, [own[0]] * 128)
        sets.append([mv.FunctionalMoran_BV(x, drawn, w, "o", 0) for drawn in maps])
    exact = max(sets, key=lambda results: np.var([r.I for r in results]))

    def check(values, p):
        share = np.mean(values >= values[0] - 1e-12, axis=0)
        assert (abs(p - share) <= 4 * np.sqrt(share * (1 - share) / 9999) + 1e-4).all()

    check(np.array([r.I for r in exact]), result.p_sim)
    check(np.array([r.I_curve for r in exact]), result.p_curve)
    local, values = result.local(alternative="greater"), [r.local().Is for r in exact]
    check(np.array(values), local.p_sim)
    assert_allclose(local.EI, np.mean(values, axis=0), atol=1e-12)
    assert result.null == local.null == result.summary()["null"] == "spatial"


def blocks(n):
    return np.kron(np.eye(n // 6), np.ones((6, 6))) - np.eye(n)


@pytest.mark.parametrize("w", [dense.rook(6), blocks(36)], ids=["lattice", "blocks"])
def test_the_solvers_choice_among_repeated_eigenvalues_changes_no_draw(w, monkeypatch):
    rng, solve = np.random.default_rng(0), spectral._centred_spectrum
    x, y = rng.normal(size=(2, 36))
    expected = mv.FunctionalMoran_BV(x, y, w, "b", seed=0)
    local = expected.local()

    def turned(w):
        values, vectors = solve(w)
        for value in np.unique(values.round(9)):
            same = np.abs(values - value) < 1e-8
            vectors[:, same] @= linalg.qr(rng.normal(size=(same.sum(),) * 2))[0]
        return values, vectors

    monkeypatch.setattr(spectral, "_centred_spectrum", turned)
    result = mv.FunctionalMoran_BV(x, y, w, "b", seed=0)
    assert_allclose(result.sim, expected.sim, atol=1e-10)
    assert_allclose(result.local().sim, local.sim, atol=1e-10)


@pytest.fixture
def as_large(monkeypatch):
    monkeypatch.setattr(spectral, "LARGEST_DENSE", 10)


PAIRS = np.kron(np.eye(250), [[0, 1], [1, 0]])
MAPS = {
    "lattice": dense.rook(20),
    "islands": linalg.block_diag(dense.rook(15), dense.rook(12), PAIRS[:20, :20], 0, 0),
    "one way": np.triu(dense.rook(20)),
    "only pairs": PAIRS,
    "complete": 1 - np.eye(200),
}


@pytest.mark.filterwarnings("ignore:Isolates")
@pytest.mark.parametrize("name", MAPS)
def test_on_a_large_map_the_terms_add_up_to_the_statistic(name, as_large):
    w = sparse.csr_array(MAPS[name], dtype=float)
    x, y = np.random.default_rng(0).normal(size=(2, w.shape[0], 2))
    y -= y.mean(axis=0)
    for patterns in eigenbases(w):
        V, terms = patterns.vectors, patterns.terms(x, y)
        assert_allclose(V.T @ V, np.eye(V.shape[1]), atol=1e-6)
        assert_allclose(terms.sum(axis=0), (x * y).sum(axis=0), atol=1e-5)
    local = mv.FunctionalMoran_BV(x, y, w, permutations=199, seed=0).local()
    assert np.nanmean(local.p_sim < 0.05, where=local.q > 0) < 0.1


def test_a_large_maps_patterns_are_its_smoothest():
    w = sparse.csr_array(dense.rook(60))
    V, cells = eigenbases(w)[1].vectors, np.argwhere(np.ones((60, 60))) + 0.5
    for waves in ([1, 0], [3, 2], [5, 6]):
        mode = np.cos(np.pi * cells * waves / 60).prod(axis=1)
        assert np.linalg.norm(V.T @ mode) > 0.98 * np.linalg.norm(mode)


def test_an_unknown_null_is_named():
    with pytest.raises(
        ValueError, match="null must be one of 'spatial', 'permutation'"
    ):
        mv.FunctionalMoran_BV(np.arange(9), np.arange(9), dense.rook(3), null="torus")
