"""Each sentence on filled values and risks, against data whose answer is known."""

import re
import warnings
from functools import partial

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from written_page import WrittenPage

import esda_mv as mv
from esda_mv.study.kinds import filling

SIDE = 8
N = SIDE**2
EAST, NORTH = np.divmod(np.arange(N), SIDE)
NAMES = [f"Cell {row}" for row in range(N)]
GAPS = np.arange(N) % 7 == 3
A, B, NOISE = np.random.default_rng(0).normal(size=(3, N))
PEOPLE = np.where(NORTH < 4, 1000, 3000)


def cells(**columns):
    squares = shapely.box(EAST, NORTH, EAST + 1, NORTH + 1)
    return geopandas.GeoDataFrame({"name": NAMES, **columns}, None, geometry=squares)


def hidden(values, gaps=GAPS):
    return np.where(gaps, np.nan, values)


@pytest.fixture
def fill(tmp_path, monkeypatch):
    """Run a study, and read its page. Unless there are ``scores``, it has no check."""
    monkeypatch.setattr(filling, "CARForest", partial(mv.CARForest, n_estimators=20))

    def run(data, scores=None, **options):
        def check(**_):
            if scores is None:
                raise ValueError("It is not under test.")
            columns = ["rmse", "median_ae", "coverage", "interval_width"]
            return pd.DataFrame.from_dict(scores, "index", columns=columns)

        def write():
            with warnings.catch_warnings(action="ignore"):
                run.study = mv.analyze(data, fill="y", jobs=1, **options)
            return run.study.report(tmp_path / "a.html")

        if scores != "real":
            monkeypatch.setattr(filling, "compare_predictors", check)
        page = WrittenPage.of(write)
        printed = str(run.study).split("\n\n")[1:]
        for paragraph in printed:  # so what holds of the page holds of the command
            if not paragraph.startswith("Check on"):
                assert " ".join(paragraph.split()) in page.text
        return page

    return run


def test_the_gaps_their_values_and_the_maps_of_them(fill):
    truth = 100 + 10 * EAST + NOISE
    page = fill(cells(y=hidden(truth)))
    assert page.numbers("# units, # gaps in y, # features") == [N, GAPS.sum(), 0]
    assert page.numbers("Linear CAR filled # gaps in y.") == [GAPS.sum()]
    filled, observed = page.numbers("median filled value is #, against # among the obs")
    assert filled == pytest.approx(np.median(truth[GAPS]), abs=3)
    assert observed == pytest.approx(np.median(truth[~GAPS]), abs=0.5)

    tips = page.tooltips().loc[NAMES]
    assert tips["Source"].eq("Filled").tolist() == GAPS.tolist()
    shown = tips["y"].astype(float)
    np.testing.assert_allclose(shown[~GAPS], truth[~GAPS], rtol=1e-5)
    assert (tips["95% interval"][~GAPS] == "none").all()
    low, high = (
        tips["95% interval"][GAPS].str.split(" to ", expand=True).T.to_numpy(float)
    )
    assert ((low <= truth[GAPS]) & (truth[GAPS] <= high)).all()
    (width,) = page.numbers("The median 95% interval is # wide.")
    assert width == pytest.approx(np.median(high - low), abs=1)  # the ends are rounded

    counts = [GAPS.sum(), N - GAPS.sum()]
    assert page.numbers("Filled (#): not known, and estimated Observed (#)") == counts
    assert f"y, with {counts[0]} filled (outlined)" in page.figure_texts
    assert page.figure_texts.count(f"Observed ({counts[1]})") == 2
    assert f"Filled ({counts[0]})" in page.figure_texts
    assert np.std(shown[GAPS]) < np.std(truth[GAPS])  # "tend to vary less"
    assert "The features: none but location." in page.text
    assert "could not be checked" in page.text
    assert not re.search("forest|logarithm|risk|Poisson|that range|agency", page.text)


@pytest.mark.slow
def test_the_check_gives_the_errors_of_pure_noise(fill):
    """Nothing predicts noise, so its errors are those of guessing the mean."""
    y = 50 + 10 * NOISE
    page = fill(cells(y=hidden(y)), scores="real")
    errors = np.abs(y[~GAPS] - y[~GAPS].mean())
    median, coverage = page.numbers("median error was #, and #% of the 95% intervals")
    assert median == pytest.approx(np.median(errors), rel=0.2)
    assert coverage >= 88
    row = page.table("Coverage").iloc[0]
    assert float(row["Root mean squared error"]) == pytest.approx(y.std(), rel=0.15)
    assert float(row["Mean width of interval"]) == pytest.approx(4 * y.std(), rel=0.2)
    assert (float(row["Median error"]), row["Coverage"]) == (median, f"{coverage:.0f}%")
    printed = str(fill.study).split("linear CAR")[-1].split()
    assert printed[:2] == [row["Root mean squared error"], row["Median error"]]


@pytest.mark.parametrize(
    ("n_known", "coverage", "said", "unsaid"),
    [
        (12, 10 / 12, "With only 12 known values, that could be chance", "too often"),
        (60, 50 / 60, "They miss too often there", "chance"),
        (60, 0.998, "over 99% of the 95% intervals", "100%"),
    ],
)
@pytest.mark.slow
def test_coverage_is_not_overstated_either_way(fill, n_known, coverage, said, unsaid):
    """At 95%, 2 or more of 12 miss in 12% of tries, and 10 of 60 in 0.07%."""
    y = hidden(50 + NOISE, np.arange(N) >= n_known)
    page = fill(cells(y=y), {"linear CAR": [1, 1, coverage, 4]})
    assert said in page.text
    assert unsaid not in page.text


@pytest.mark.slow
def test_a_better_model_is_better_only_by_the_error_that_is_named(fill):
    scores = {"CAR-Forest": [10, 2, 0.95, 9], "linear CAR": [8, 5, 0.95, 9]}
    data = cells(y=hidden(50 + np.abs(3 * A) + 0.1 * NOISE), a=A, b=B)
    page = fill(data, scores, columns=["a", "b"], linear="none")
    smaller = "The linear CAR model had a smaller root mean squared error: # against #."
    assert page.numbers(smaller) == [8, 10]
    assert "The features: a and b." in page.text
    assert "A random forest adds what the features say." in page.text
    assert "linear term" not in page.text.lower()
    chart = page.figures[-1].axes[0]
    assert chart.get_yticklabels()[-1].get_text() == "a"  # the uppermost


def test_a_forest_that_has_no_part_gets_no_credit(fill):
    data = cells(y=hidden(50 + 5 * A + 0.01 * NOISE), a=A, b=B)
    page = fill(data, columns=["a", "b"])
    along_a = data[["a", "b", "geometry"]].iloc[[9] * 9].assign(a=np.linspace(-1, 1, 9))
    steps = np.diff(fill.study.results["model"].predict(along_a))
    is_straight = np.ptp(steps) < 1e-9
    assert "Linear terms" in page.text
    assert ("Random forests were tried, and added nothing" in page.text) == is_straight
    assert "How much the model relies" in page.text
    assert "forest relies" not in page.text


@pytest.mark.slow
def test_the_ranking_of_features_counts_their_linear_terms(fill):
    data = cells(y=hidden(50 + 20 * A + 3 * np.abs(B) + 0.1 * NOISE), a=A, b=B)
    page = fill(data, columns=["a", "b"], linear="all")
    chart = page.figures[-1].axes[0]
    assert chart.get_yticklabels()[-1].get_text() == "a"  # the forest sees only b
    assert "Linear terms and random forests add what the features say." in page.text
    assert "can rank low" not in page.text


@pytest.mark.parametrize(
    ("bounds", "said"),
    [
        ((1234.5, np.inf), "The gaps are taken to be at least 1,234.5."),
        ((-np.inf, 1234.5), "The gaps are taken to be at most 1,234.5."),
        ((1200.25, 1234.5), "The gaps are taken to lie from 1,200.25 to 1,234.5."),
    ],
)
@pytest.mark.slow
def test_the_bounds_are_those_that_the_filled_values_keep(fill, bounds, said):
    page = fill(cells(y=hidden(1230 + 20 * NOISE)), bounds=bounds, log=True)
    assert said in page.text
    assert "The model works on the logarithm of y." in page.text
    filled = page.tooltips().query("Source == 'Filled'")["y"].str.replace(",", "")
    assert filled.astype(float).between(*bounds).all()


def test_bounds_are_not_claimed_for_cells_with_a_range_of_their_own(fill):
    y = np.where(GAPS, "20-29", np.round(12 + 2 * NOISE).astype(int).astype(str))
    y[0] = ""
    page = fill(cells(y=y), {"linear CAR": [1, 1, 0.95, 4]}, bounds=(1, 4))
    values = page.tooltips().loc[NAMES, "y"].astype(float)
    assert values[GAPS].between(20, 29).all()
    assert 1 <= values.iloc[0] <= 4
    assert (
        "within that range. The other gaps are taken to lie from 1 to 4." in page.text
    )
    assert "A gap that has a range is filled within it." in page.text
    assert "Filled values are estimates, and not the hidden counts." in page.text


@pytest.mark.parametrize(
    "family", ["poisson", pytest.param("binomial", marks=pytest.mark.slow)]
)
def test_a_risk_is_a_rate_over_that_of_the_whole_map(fill, family):
    rate = np.where(EAST < 4, 0.1, 0.3)
    people = hidden(PEOPLE, np.arange(N) == 0)
    data = cells(y=hidden(rate * PEOPLE).round(), people=people)
    page = fill(data, exposure="people", family=family)
    truth = rate[1:] / np.average(rate[1:], weights=PEOPLE[1:])
    tips = page.tooltips().loc[NAMES]
    shown = tips["Relative risk"][1:].astype(float)
    np.testing.assert_allclose(shown[~GAPS[1:]], truth[~GAPS[1:]], rtol=0.1)
    assert f"{family} counts, in proportion to people." in page.text.lower()
    assert "smoothed rate over that of the whole map, and the probability" in page.text
    risk, above = page.figures[1].axes[:2]
    assert risk.get_title() == "Smoothed relative risk"
    assert above.get_title() == "Probability that it exceeds 1"
    is_likely = above.collections[0].get_array() > 0.5
    assert (is_likely == (truth > 1))[~GAPS[1:]].all()
    assert tips["Source"].iloc[0] == "Undefined"
    assert page.figure_texts.count("No data (1)") == 4  # on each of the four maps


def test_counts_with_no_exposure_are_not_called_risks(fill):
    """Everyone has the same risk, and the north has three times the people."""
    page = fill(cells(y=hidden(0.1 * PEOPLE).round()), family="poisson")
    shown = page.tooltips().loc[NAMES, "Count over the mean"].astype(float)
    np.testing.assert_allclose(shown[~GAPS], (PEOPLE / PEOPLE.mean())[~GAPS], rtol=0.1)
    assert "a high count need not be a high risk" in page.text
    assert "Smoothed count over the mean" in page.figure_texts
    assert not re.search("smoothed rate|relative risk", page.text + page.source, re.I)


@pytest.mark.slow
def test_a_long_table_counts_periods_and_sets_risks_against_all_of_them(fill):
    years = {2010: hidden(0.1 * PEOPLE), 2011: 0.3 * PEOPLE}
    rows = [cells(y=y.round(), people=PEOPLE, year=year) for year, y in years.items()]
    long = pd.concat(rows, ignore_index=True).iloc[1:]  # cell 0 has no row in 2010
    page = fill(long, time="year", on="name", exposure="people")
    tips = page.tooltips().loc[NAMES]
    assert tips["Filled periods"].astype(int).tolist() == GAPS.astype(int).tolist()
    observed = 2 - GAPS - (np.arange(N) == 0)
    assert tips["Observed periods"].astype(int).tolist() == observed.tolist()
    assert page.numbers("Filled (#): not known, and estimated Observed (#)") == [
        GAPS.sum(),
        N - GAPS.sum(),
    ]
    assert "The gaps in y, in any period." in page.text
    assert "also borrows from its other periods" in page.text
    assert f"y in 2010, with {GAPS.sum()} filled (outlined)" in page.figure_texts
    assert "over that of the whole map in all the periods." in page.text
    for ax, truth in zip(page.figures[1].axes, (0.5, 1.5), strict=False):
        np.testing.assert_allclose(ax.collections[0].get_array(), truth, rtol=0.05)
    assert {"No data", "No data (1)"} <= set(page.figure_texts)
