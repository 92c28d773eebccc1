"""Which units get a type, and how many types there are."""

import pickle

import dense
import geopandas
import numpy as np
import pytest
from catalogue import CELLS, LOCAL, X, each, run
from libpysal.graph import Graph
from sklearn.metrics import adjusted_rand_score

import esda_mv as mv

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


@each([cls for cls in LOCAL if cls is not mv.FunctionalMoran_Local_BV])
def test_every_local_result_has_types_that_leave_out_gaps(cls):
    table = X.copy()
    table.iloc[3, 0] = np.nan
    types = run(cls, table, missing="drop").types(2, crit_value=0.5)
    assert types.to_frame().iloc[3].tolist() == [-1, "Undefined"]
    assert pickle.loads(pickle.dumps(types)).profile.equals(types.profile)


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


def test_types_of_real_tracts_say_more_than_high_and_low_and_are_stable(reference):
    tracts = geopandas.read_file(reference / "franklin" / "tracts.gpkg")
    table = tracts.select_dtypes("number")
    w = Graph.build_contiguity(tracts, rook=False)
    table = table.drop(columns="main_industry", errors="ignore")
    results = [mv.Moran_Local_MPSA(table, w, seed=seed) for seed in range(2)]
    first, second = (result.types(6) for result in results)
    halves = np.where(first.labels >= 0, results[0].z > 0, -1)
    assert first.explained > 1.5 * first._variables.explained(halves)
    assert first.profile["size"].iloc[0] < (first.labels >= 0).sum() / 2
    both = (first.labels >= 0) & (second.labels >= 0)
    assert adjusted_rand_score(first.labels[both], second.labels[both]) > 0.8
