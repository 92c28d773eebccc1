"""Errors and draws must meet the units, periods and variables that they belong to."""

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_array_equal

import esda_mv
from esda_mv import Curves, InputWarning, SpaceTimeMPSA, Stability
from esda_mv import FunctionalMoran_Local as Moran

COUNTIES = esda_mv.datasets.load_georgia(population=True)
W = Graph.build_contiguity(COUNTIES, rook=False)
YEARS = COUNTIES[["PctPov", "PctBlack"]].set_axis([2000, 2001], axis=1)
QUICK = {"n_draws": 5, "permutations": 99, "seed": 0}
FOREST = {"n_estimators": 20, "multiscale": True}


@pytest.mark.parametrize("statistic, own", [(Moran, {}), (SpaceTimeMPSA, FOREST)])
def test_the_order_of_a_long_table_changes_no_share(statistic, own):
    long = YEARS.melt(var_name="year", ignore_index=False).rename_axis("id")
    long = long.assign(se=np.linspace(1, 3, len(long))).reset_index()
    found = []
    for table in long, long.sample(frac=1, random_state=0):
        X, errors = (Curves.from_long(table, "id", "year", v) for v in ("value", "se"))
        found.append(Stability(statistic, X, W, errors=errors, **QUICK, **own).share)
    assert_array_equal(*found)
    assert 0.8 < np.mean(found[0]) < 1


@pytest.mark.parametrize("w", [W, W.sparse])
def test_draws_of_a_long_table_meet_the_strata_of_their_units(w):
    years = YEARS if w is W else YEARS.reset_index(drop=True)
    long = years.rename_axis("id").melt(var_name="year", ignore_index=False)
    X = Curves.from_long(long.sample(frac=1, random_state=0), "id", "year", "value")
    options = {"strata": YEARS[2000].to_numpy() > 20, "permutations": 99, "seed": 0}
    with pytest.warns(InputWarning, match="^strata has no ids.* the order of w"):
        found = Stability(Moran, X, w, draws=[X] * 5, **options)
        assert_array_equal(found.result.p_sim, Moran(X, w, **options).p_sim)


def test_draws_of_a_long_table_warn_of_weights_without_ids():
    long = YEARS.rename_axis("id").melt(var_name="year", ignore_index=False)
    X = Curves.from_long(long, "id", "year", "value")
    with pytest.warns(InputWarning, match="w has no ids"):
        Stability(Moran, X, W.sparse, draws=[X] * 5, **QUICK)


def test_a_unit_may_be_absent_from_every_period():
    panel = {year: values.iloc[1:] for year, values in YEARS.items()}
    errors = {year: np.arange(158) / 20 + 0 * v for year, v in panel.items()}
    for given in {"errors": errors}, {"draws": [panel] * 5}:
        found = Stability(SpaceTimeMPSA, panel, W, **given, **QUICK, **FOREST)
        assert found.share.isna().all(axis=1).tolist() == [True] + [False] * 158


def test_exact_values_are_firm_when_the_first_period_lacks_units():
    panel = {2000: YEARS[2000].iloc[40:], 2001: YEARS[2001].iloc[::-1]}
    errors = {year: 0 * values for year, values in panel.items()}
    found = Stability(SpaceTimeMPSA, panel, W, errors=errors, **QUICK, **FOREST)
    assert (found.to_frame()["share"].dropna() == 1).all()


@pytest.mark.parametrize("form", ["dict", "text"])
def test_errors_go_to_their_own_period_in_any_order(form):
    X, errors = YEARS, (0 * YEARS + [0, 5]).iloc[:, ::-1]
    if form == "dict":
        X = {year: values.to_frame("rate") for year, values in X.items()}
        errors = {year: values.to_frame("se") for year, values in errors.items()}
    else:
        errors = errors.rename(columns=str)
    found = Stability(SpaceTimeMPSA, X, W, errors=errors, **QUICK, **FOREST)
    assert (found.share.min() == 1).tolist() == [True, False]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", [["a", "b"], ["med_inc", "pct_pov"], [2000, 2001]])
def test_errors_named_after_other_columns_give_a_warning(names):
    X, local = YEARS.set_axis(names, axis=1), esda_mv.MultivariateGeary_Local
    errors = (0 * X + 1).add_suffix("_se")
    Stability(local, X, W, errors=errors, **QUICK)
    with pytest.warns(InputWarning, match=f"but '{names[0]}_se', .* seem to be"):
        Stability(local, X, W, errors=errors.iloc[:, ::-1], **QUICK)


@pytest.mark.filterwarnings("error")
def test_draws_of_counts_do_not_pass_for_draws_of_rates():
    rng, people = np.random.default_rng(0), COUNTIES["population"]
    counts = pd.DataFrame(rng.poisson(people / 2000, (5, 159)), columns=people.index)
    known = counts.iloc[0].where(counts.iloc[0] > 9)
    counts.loc[:, known.notna()] = known.dropna().to_numpy()
    Stability(Moran, (1e5 * known / people).round(), W, draws=1e5 * counts / people)
    with pytest.warns(InputWarning, match="divide by the exposure"):
        Stability(Moran, known / people, W, draws=counts)
    with pytest.raises(ValueError, match=r"Use sample_completed\(\)"):
        Stability(Moran, known, W, draws=counts.loc[:, known.isna()])
