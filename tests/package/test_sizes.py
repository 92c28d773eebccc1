"""How often the tests reject at 0.05 where they should not, and where they should.

With 1,000 runs a rate near 5% has a standard error of 0.7 points. Run with ``-s`` to
see the rates, which the manual quotes.
"""

from functools import cache

import geopandas
import numpy as np
import pytest
from fields import Map
from libpysal.graph import Graph
from libpysal.weights import lat2SW

import esda_mv as mv
from esda_mv.datasets.installed import example_path
from esda_mv.inference.nulls import spectral

# Smooth fields can share a slope by chance, and these studies count those runs too.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Both variables rise"),
]
RUNS = 1000
FIELDS = {
    "SAR 0.7": lambda area, rng: area.sar(0.7, rng),
    "SAR 0.95": lambda area, rng: area.sar(0.95, rng),
    "long range": Map.long_range,
    "very smooth": Map.very_smooth,
}


def rates(name, rejections):
    found = np.mean(rejections, axis=0)
    print(f"\n{name}: {np.round(found, 3)}")
    return found


@cache
def prepared(n):
    area = Map(n)
    return area, spectral.eigenbases(area.w)


def reuse(patterns, monkeypatch):
    monkeypatch.setattr(spectral, "eigenbases", lambda w: patterns)


@pytest.fixture(params=[200, 700, 3000])
def area(request, monkeypatch):
    """A map whose patterns are worked out once. The last is past the dense limit."""
    area, patterns = prepared(request.param)
    reuse(patterns, monkeypatch)
    return area


def bivariate(area, pairs):
    """How often the spatial test rejects, and the permutation test; then locally.

    Only the first is run every time: the others are far from any limit, or are
    themselves means over many units.
    """
    found = {"spatial": [], "permutation": []}
    local = {"spatial": [], "permutation": []}
    for seed, (x, y) in enumerate(pairs):
        for null in list(found)[: 1 + (seed < 100)]:
            result = mv.FunctionalMoran_BV(x, y, area.w, "o", 199, null=null, seed=seed)
            found[null].append(result.p_sim <= 0.05)
            if seed < 40:
                local[null].append(result.local().p_sim <= 0.05)
    return [np.mean(runs) for runs in (*found.values(), *local.values())]


@pytest.mark.parametrize("field", FIELDS)
def test_unrelated_fields_are_rejected_at_about_the_nominal_rate(area, field):
    rng = np.random.default_rng(0)
    pairs = ([FIELDS[field](area, rng) for _ in range(2)] for _ in range(RUNS))
    spatial, permutation, local, _ = rates(
        f"{area.n}, {field}", [bivariate(area, pairs)]
    )
    assert spatial <= 0.08 < permutation
    assert local <= 0.08


def test_a_shared_trend_counts_as_a_relation_less_often_than_under_permutation(area):
    rng = np.random.default_rng(0)
    pairs = ((area.trend(rng), area.trend(rng)) for _ in range(200))
    spatial, permutation, *_ = rates(f"{area.n}, trend", [bivariate(area, pairs)])
    assert spatial <= permutation


@pytest.mark.parametrize("rho", [0.7, 0.95])
def test_a_real_relation_is_found(area, rho):
    for r in {200: [0.5, 0.7], 700: [0.4], 3000: [0.2]}[area.n]:
        rng = np.random.default_rng(0)
        fields = (area.sar(rho, rng, 2) for _ in range(300))
        pairs = [(f[:, 0], f @ [r, np.sqrt(1 - r**2)]) for f in fields]
        found = rates(f"{area.n}, power, SAR {rho}, r = {r}", [bivariate(area, pairs)])
        # A smooth field on 200 units holds few independent values. A null that keeps
        # its size there finds r = 0.5 in about a fifth of the runs, not a quarter.
        assert found[0] > (0.15 if (r, rho) == (0.5, 0.95) else 0.25)


def test_a_real_variable_is_unrelated_to_smooth_noise(georgia, queen, monkeypatch):
    rng, w = np.random.default_rng(0), queen.transform("r").sparse
    reuse(spectral.eigenbases(w), monkeypatch)
    smooth = np.linalg.inv(np.eye(159) - 0.95 * w.toarray())
    found = []
    for seed in range(RUNS):
        pair = [georgia.iloc[:, seed % 6].to_numpy(), smooth @ rng.normal(size=159)]
        tests = [(pair, "spatial"), (pair[::-1], "spatial"), (pair, "permutation")]
        found.append(
            [
                mv.FunctionalMoran_BV(*both, w, "r", 199, null=null, seed=seed).p_sim
                <= 0.05
                for both, null in tests
            ]
        )
    assert rates("Georgia against smooth noise", found)[:2].max() <= 0.08


@pytest.mark.parametrize(
    "folder, name, size, risks",
    [
        ("sids2", "sids2.shp", "BIR74", [0.002, 0.01, 0.05]),
        ("georgia", "G_utm.shp", "TotPop90", [0.0005, 0.002, 0.01]),
    ],
)
def test_rates_of_constant_risk_are_not_clustered(folder, name, size, risks):
    shapes = geopandas.read_file(example_path(folder, name))
    w = Graph.build_contiguity(shapes, rook=False).sparse
    rng, people, found = np.random.default_rng(0), shapes[size].to_numpy(float), []
    for seed in range(2 * RUNS):
        X = rng.poisson(np.outer(people, risks)) / people[:, None]
        found.append(
            [
                mv.MultivariateGeary(X, w, "r", 199, population=given, seed=seed).p_sim
                <= 0.05
                for given in (people, None)
            ]
        )
    within, plain = rates(f"rates, {folder}", found)
    assert within <= 0.07 < plain


@pytest.mark.parametrize("real, columns", [(0, 6), (1, 10), (2, 6), (3, 16), (5, 8)])
def test_the_stepwise_test_seldom_counts_one_too_many(real, columns):
    area, rng, counts = Map(200), np.random.default_rng(0), []
    for seed in range(RUNS):
        X = rng.normal(size=(200, columns))
        X[:, :real] = area.sar(0.85, rng, 5)[:, :real]
        mixed = X @ np.linalg.qr(rng.normal(size=(columns, columns)))[0]
        pca = mv.SpatialPCA(mixed, area.w, permutations=199, seed=seed)
        holm = pca.components.query("sign > 0")["p_holm"] < 0.05
        counts.append(
            [pca.n_significant() > real, pca.n_significant() == real, holm.sum() > real]
        )
    too_many, right, _ = rates(f"{real} components in {columns} columns", counts)
    assert too_many <= 0.08 and right > 0.85


@pytest.mark.parametrize("cls", [mv.MultivariateGeary_Local, mv.FunctionalMoran_Local])
def test_more_draws_let_fdr_find_a_small_cluster(cls):
    rng, planted = np.random.default_rng(0), np.zeros((150, 150), dtype=bool)
    planted[70:80, 70:80] = True
    X, planted = rng.normal(size=(22_500, 1, 6)), planted.ravel()
    X[planted] = 2 + X[planted] / 4
    X = X[:, 0] if cls is mv.MultivariateGeary_Local else X
    w = lat2SW(150, 150, "queen")
    plain, more = (cls(X, w, max_permutations=cap, seed=0) for cap in (None, 999_999))
    found = [np.mean(r.p_fdr[planted] < 0.05) for r in (plain, more)]
    print(f"\n{cls.__name__}: {found}, {np.sum(more.p_fdr[~planted] < 0.05)} outside")
    assert found[0] == 0 and found[1] >= 0.8
