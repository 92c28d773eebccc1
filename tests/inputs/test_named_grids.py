"""Half-years, weeks and age bands as the points of curves and panels."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.weights import lat2W
from numpy.testing import assert_allclose

from esda_mv import Curves, InputWarning, LerouxCAR, SpaceTimeMPSA
from esda_mv.inputs.curves.grids import positions

HALVES = ["H2 2019", "H1 2020", "H2 2020"]  # not in the order of the alphabet


def from_every_layout(labels):
    """Curves whose values are the places of ``labels``, given in reverse."""
    wide = pd.DataFrame([range(len(labels))], columns=labels).iloc[:, ::-1]
    long = wide.melt(var_name="t").assign(id="a")
    yield Curves(wide)
    yield Curves(wide.to_numpy(), list(wide.columns))
    yield Curves.from_long(long, "id", "t", "value")
    yield pickle.loads(pickle.dumps(Curves(wide)))


@pytest.mark.parametrize(
    "labels",
    [
        ["2019-S1", "2019-S2", "2020-S1"],
        ["2019H2", "2020H1", "2020H2"],
        ["2019-B1", "2019-B2", "2020-B1"],
        HALVES,
        ["2019W9", "2019W10", "2019W11"],
        ["2020-W52", "2020-W53", "2021-W01"],
        ["2019-W51", "2019-W52", "2020-W01"],
    ],
)
def test_half_years_and_weeks_are_evenly_spaced_and_keep_their_names(labels):
    for curves in from_every_layout(labels):
        assert list(curves.grid) == labels
        assert curves.values.ravel().tolist() == [0, 1, 2]
        assert positions(curves.grid).tolist() == [0, 0.5, 1]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 3000), min_size=2, max_size=6, unique=True))
def test_weeks_are_spaced_as_their_days(weeks):
    days = [datetime.date(1990, 1, 3) + datetime.timedelta(weeks=k) for k in weeks]
    labels = ["{}W{}".format(*day.isocalendar()) for day in days]
    by_week, by_day = Curves([weeks], labels), Curves([weeks], days)
    assert_allclose(by_week.values, by_day.values)
    assert_allclose(positions(by_week.grid), positions(by_day.grid))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["2019-W52", "2019-W53"], "got '2019-W53'"),
        (["2019-W52", "2019-W99"], "got '2019-W99'"),
        (["2019-S1", "2019-W30"], "must be all"),
        (["2019-S1", "2019H1"], "repeats"),
        (["0-4", "5-9", "0-9", "10+", "15+"], "twice: '0-9', '15\\+'. Leave those"),
        (["0-4", "0 to 4"], "twice: '0 to 4'"),
        (["0-4", "5-9", "UNK"], "'UNK' among its age bands"),
        (["18-19", "19-20", "20-21"], "must be all"),
        (["y1", "y2", "y3"], "must be all"),
    ],
)
def test_what_is_no_grid(labels, message):
    with pytest.raises(ValueError, match=message):
        Curves(pd.DataFrame([range(len(labels))], columns=labels))


def test_a_part_of_the_half_years():
    curves = Curves([[0, 1, 2]], HALVES)
    assert list(curves.between(2020).grid) == HALVES[1:]
    assert list(curves.between(end="2020").grid) == HALVES
    assert list(curves.between("2019-S2", "2020H1").grid) == HALVES[:2]
    with pytest.raises(ValueError, match="points like those"):
        curves.between("2020-W01")


def test_a_lone_column_keeps_its_name():
    for name in ("2019H1", "65+"):
        assert Curves(pd.Series([1, 2], name=name)).names == [name]


def test_a_panel_of_half_years_is_put_in_order():
    rng = np.random.default_rng(0)
    panel = {half: pd.DataFrame({"x": rng.normal(size=16)}) for half in sorted(HALVES)}
    wide = pd.concat({half: table["x"] for half, table in panel.items()}, axis=1)
    for data in (panel, wide):
        result = SpaceTimeMPSA(data, lat2W(4, 4), n_estimators=5, permutations=9)
        assert list(result.periods) == HALVES


def test_variables_may_be_named_for_age_bands():
    rng = np.random.default_rng(0)
    years = [2019, 2020, 2021]
    panel = {
        band: pd.DataFrame(rng.normal(size=(16, 3)), columns=years)
        for band in ("0-14", "65+")
    }
    result = SpaceTimeMPSA(panel, lat2W(4, 4), n_estimators=5, permutations=9)
    assert list(result.periods) == years


def test_a_model_of_half_years_is_that_of_numbered_periods():
    y = np.random.default_rng(0).normal(size=27)
    unit = np.tile(range(9), 3)

    def fitted(periods):
        model = LerouxCAR(random_state=0)
        return model.fit(None, y, w=lat2W(3, 3), unit=unit, time=np.repeat(periods, 9))

    named, numbered = fitted(HALVES), fitted([1, 2, 3])
    assert_allclose(
        named.predict(None, unit=[0, 1], time=["2021-S1", "2020-S1"]),
        numbered.predict(None, unit=[0, 1], time=[4, 2]),
    )
    for other in (2021, "2021-W01"):
        with pytest.raises(ValueError, match="of the kind that was fitted"):
            named.predict(None, unit=[0], time=[other])


@pytest.mark.parametrize(
    ("labels", "middles"),
    [
        (["0-4", "5 to 9", "10–14", "15+"], [2.5, 7.5, 12.5, 17.5]),
        (["Under 1", "1 \xad 4", "5-9", "10 and over"], [0.5, 3, 7.5, 12.5]),
        (["<1", "1", "2", "3+"], [0.5, 1.5, 2.5, 3.5]),
        (["0 à 19 ans", "60 à 74 ans", "75 ans et plus"], [10, 67.5, 82.5]),
        (["unter 3 Jahre", "3 bis unter 6 Jahre", "6 Jahre und mehr"], [1.5, 4.5, 7.5]),
        (["Y_LT5", "Y5-9", "Y10", "Y_GE11"], [2.5, 7.5, 10.5, 11.5]),
        (["Aged 4 years and under", "Aged 5 to 9", "Aged 10+"], [2.5, 7.5, 12.5]),
        (["De 0 a 4 años", "De 5 a 9 años", "100 y más años"], [2.5, 7.5, 102.5]),
        (["0-5", "5-10", "10-15"], [2.5, 7.5, 12.5]),
        (["Age 0", "Age 1", "Age 10"], [0.5, 1.5, 10.5]),
    ],
)
def test_a_band_stands_at_its_middle(labels, middles):
    for curves in from_every_layout(labels):
        assert list(curves.grid) == middles
        assert curves.grid.name == "age in years"
        assert curves.values.ravel().tolist() == list(range(len(labels)))


def test_a_total_of_the_ages_is_left_out():
    with pytest.warns(InputWarning, match="left out of the curves: 'All ages'"):
        every = list(from_every_layout(["0-4", "All ages", "5+"]))
    for curves in every:
        assert curves.values.ravel().tolist() == [0, 2]
