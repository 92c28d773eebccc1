"""Calls that were written for esda work here, or say what to write."""

import pickle
import sys

import esda
import numpy as np
import pytest
from esda.significance import calculate_significance
from numpy.testing import assert_allclose, assert_array_equal

import esda_mv as mv
from esda_mv.inputs.messages import InputWarning

COLUMNS = ["PctPov", "PctBach"]
ON_TABLES = [mv.MultivariateGeary, mv.MultivariateGeary_Local]
ON_CURVES = [mv.FunctionalMoran, mv.FunctionalMoran_Local]


@pytest.fixture
def without_splot(monkeypatch):
    monkeypatch.delitem(sys.modules, "splot", raising=False)


@pytest.mark.parametrize("statistic", ON_TABLES + ON_CURVES)
def test_y_is_the_data(statistic, georgia, queen):
    X = georgia[COLUMNS].to_numpy()
    result = statistic(y=X, w=queen, permutations=19, seed=0)
    assert_array_equal(result.p_sim, statistic(X, queen, "r", 19, seed=0).p_sim)
    with pytest.raises(TypeError, match="but also got y.*FunctionalMoran_BV"):
        statistic(X, queen, y=X)


@pytest.mark.parametrize("statistic", [mv.Moran_MPSA, mv.Moran_Local_MPSA, *ON_CURVES])
@pytest.mark.parametrize(
    "keyword, remedy",
    [
        ("two_tailed", "alternative='two-sided'"),
        ("island_weight", "Leave it out"),
        ("sig", "crit_value"),
    ],
)
def test_other_keywords_get_a_remedy(statistic, keyword, remedy, georgia, queen):
    with pytest.raises(TypeError, match=f"^{statistic.__name__} .*{keyword}.*{remedy}"):
        statistic(georgia[COLUMNS], queen, **{keyword: 1})


@pytest.mark.usefixtures("without_splot")
def test_geoda_quads_changes_the_codes_as_in_esda_and_nothing_else(georgia, queen):
    X = georgia[COLUMNS]
    usual = mv.MultivariateGeary_Local(X, queen, seed=0)
    geoda = mv.MultivariateGeary_Local(X, queen, seed=0, geoda_quads=True)
    theirs = [
        esda.Moran_Local(X["PctPov"], queen, permutations=0, geoda_quads=choice).q
        for choice in (False, True)
    ]
    assert set(zip(usual.q, geoda.q, strict=True)) == set(zip(*theirs, strict=True))
    assert_array_equal(geoda.to_frame()["q"], geoda.q)
    for result in geoda, pickle.loads(pickle.dumps(geoda)):
        assert_array_equal(result.get_cluster_labels(), usual.get_cluster_labels())
        assert result.types(3).labels.equals(usual.types(3).labels)
    later = mv.MultivariateGeary(X, queen, seed=0).local(geoda_quads=True)
    assert_array_equal(later.q, geoda.q)


@pytest.mark.usefixtures("without_splot")
def test_geoda_quads_leave_stability_as_it_is(georgia, queen):
    X = georgia[COLUMNS]
    keywords = {"errors": X * 0 + 1, "n_draws": 5, "permutations": 99, "seed": 0}
    tables = [
        mv.Stability(ON_TABLES[1], X, queen, geoda_quads=choice, **keywords).to_frame()
        for choice in (False, True)
    ]
    assert tables[0].equals(tables[1])


def test_geoda_quads_on_a_global_test_get_a_remedy(georgia, queen):
    with pytest.raises(TypeError, match="Pass it to a local statistic"):
        mv.Moran_MPSA(georgia[COLUMNS], queen, geoda_quads=True)


def test_geoda_quads_warn_a_user_of_splot(georgia, queen):
    pytest.importorskip("splot")
    with pytest.warns(InputWarning, match="splot's maps would swap"):
        mv.MultivariateGeary_Local(georgia[COLUMNS], queen, geoda_quads=True)


@pytest.mark.parametrize("statistic", ON_TABLES + ON_CURVES)
@pytest.mark.slow
def test_folded_p_values_are_esdas(statistic, georgia, queen):
    X = np.random.default_rng(0).exponential(size=(len(georgia), 3))
    result = statistic(X, queen, alternative="folded", permutations=199, seed=0)
    observed = getattr(result, "Is", np.array([result.I]))
    draws = np.ascontiguousarray(result.sim.T)
    expected = calculate_significance(observed, draws, alternative="folded")
    assert_allclose(result.p_sim, expected)


def test_further_folded_draws_agree_with_one_long_run(georgia, queen):
    def test(**draws):
        X = georgia[COLUMNS].to_numpy()
        return mv.FunctionalMoran_Local(X, queen, alternative="folded", seed=0, **draws)

    sequential = test(permutations=199, max_permutations=19_999)
    long = test(permutations=19_999)
    further = sequential.n_draws > 199
    assert further.sum() > 20
    # An estimate from ten extreme draws is off by about a third.
    errors = np.log(sequential.p_sim / long.p_sim)[further]
    assert abs(np.median(errors)) < 0.25
    assert np.median(np.abs(errors)) < 0.5


def test_the_local_mean_is_esdas_on_the_scale_of_each(georgia, queen):
    y = georgia["PctPov"]
    ours = mv.FunctionalMoran_Local(y, queen, permutations=0)
    theirs = esda.Moran_Local(y, queen, permutations=0)
    n = len(y)
    assert_allclose(ours.Is, theirs.Is)
    assert_allclose(ours.EIc, theirs.EIc * (n - 1) / n)


@pytest.mark.parametrize(
    "base", [mv.GlobalResult, mv.LocalResult, mv.SpatialComponents]
)
def test_a_base_class_names_what_to_call(base, georgia, queen):
    with pytest.raises(TypeError, match="only the type of results. Compute one with"):
        base(georgia["PctPov"], queen)
