"""``per`` gives the study of rates that were divided by hand."""

from functools import partial

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from esda_mv import InputWarning, Stability, analyze
from esda_mv.study.kinds import over_time

pytestmark = [
    pytest.mark.usefixtures("no_pixels", "small_forests"),
    pytest.mark.filterwarnings("ignore::esda_mv.InputWarning"),  # of so small a study
]
QUICK = {"permutations": 19, "types": 0, "jobs": 1, "multiscale": True}


@pytest.fixture
def counts(cells):
    rng = np.random.default_rng(0)
    people = np.exp(rng.normal(9, 1, 36)).round()
    share = 0.2 + 0.02 * cells.centroid.x
    old = rng.binomial(people.astype(int), share)
    return cells.assign(people=people, old=old, old_error=np.sqrt(old))


def results_of(study):
    return study.to_frame().filter(regex="^(mpsa|geary|curve)_")


@pytest.mark.parametrize(
    "more",
    [
        {"categories": "side", "covariates": "b"},
        pytest.param({"margins": "old_error"}, marks=pytest.mark.slow),
    ],
)
def test_counts_and_their_margins_are_divided(counts, more):
    found = analyze(counts, "old", per="People", label="old=Elderly", **QUICK, **more)
    rates = counts.copy()
    for name in "old", "old_error":
        rates[name] /= counts["people"]
    expected = analyze(rates, "old", population="people", **QUICK, **more)
    assert_frame_equal(results_of(found), results_of(expected))
    assert found.to_frame()["old"].tolist() == counts["old"].tolist()
    assert found.shapes.attrs["labels"]["old per people"] == "Elderly per people"


@pytest.mark.slow
def test_each_period_has_its_own_denominator(cells, years, monkeypatch):
    small = partial(Stability, n_estimators=10, n_draws=5)
    monkeypatch.setattr(over_time, "Stability", small)
    years["births"] = np.random.default_rng(0).integers(500, 5000, len(years))
    rates = years.copy()
    for name in "u", "u_error":
        rates[name] /= years["births"]
    options = {"on": "key", "time": "year", "margins": "u_error", **QUICK}
    shapes = cells[["key", "geometry"]]
    found = analyze(shapes, "u", join=years, per="births", **options)
    expected = analyze(shapes, "u", join=rates, population="births", **options)
    assert_frame_equal(results_of(found), results_of(expected))


def test_a_unit_with_no_people_has_no_rate(counts):
    counts.loc[5, "people"] = 0
    with pytest.warns(InputWarning) as said:
        table = analyze(counts, "old", per="people", **QUICK).to_frame()
    assert any("can have no rate: 5." in str(w.message) for w in said)
    assert table.index[table["mpsa_cluster"] == "Undefined"].tolist() == [5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["old", "people"]}, "cannot be divided by itself"),
        ({"columns": "side"}, "needs a column of numbers"),
        ({"fill": "price"}, "exposure='people'"),
        ({"columns": "old", "per": "b"}, "is negative in rows"),
    ],
)
def test_what_cannot_be_divided_is_refused(counts, options, message):
    with pytest.raises(ValueError, match=message):
        analyze(counts, **{"per": "people"} | options)


def test_rates_that_would_be_divided_again_are_named(cells):
    rng = np.random.default_rng(0)
    cells["people"] = rng.lognormal(8, 1, len(cells)).round()
    cells["cases"] = rng.poisson(cells["people"] / 100)
    cells["percent"] = rng.uniform(10, 20, len(cells)).round(1)
    cells["income"] = rng.integers(20_000, 30_000, len(cells))
    columns = ["cases", "percent", "income"]
    with pytest.warns(InputWarning, match="of 'percent', 'income' do not grow with"):
        analyze(cells, columns, per="people", permutations=49, types=0)


def test_the_margin_of_a_percentage_is_not_taken_for_that_of_its_count(cells):
    cells = cells.assign(E_POV=cells["people"], M_POV=50, MP_POV=2.5)
    with pytest.warns(InputWarning, match="other columns hold the margins.*M_POV"):
        analyze(
            cells, ["E_POV", "a"], margins=["MP_POV", "0"], permutations=49, types=0
        )
