"""``effects`` in a study: its sentences agree with the figures and the data."""

import re

import numpy as np
import pandas as pd
import pytest

from esda_mv import analyze, datasets, effects
from esda_mv.command import main
from esda_mv.report.effects import TargetEffects, Term

pytestmark = [
    pytest.mark.usefixtures("no_pixels", "small_forests"),
    pytest.mark.filterwarnings("ignore::esda_mv.InputWarning"),
]


@pytest.fixture(scope="module")
def towns():
    """Deaths rise by 2% with each point of poverty, and prices dip at an age of 40."""
    table = datasets.simulate_car(12, seed=0)[["geometry"]]
    table = table.set_crs(3857, allow_override=True)
    rng = np.random.default_rng(0)
    n = len(table)
    table["poor"] = rng.normal(20, 6, n)
    table["age"] = rng.uniform(25, 55, n)
    table["kind"] = rng.choice(["city", "rural"], n)
    table["people"] = rng.integers(20_000, 90_000, n)
    rate = 0.01 * 1.02 ** table["poor"] * np.where(table["kind"] == "rural", 0.8, 1)
    table["deaths"] = rng.poisson(table["people"] * rate)
    table["price"] = (
        (table["age"] - 40) ** 2 - 3 * table["poor"] + rng.normal(300, 9, n)
    )
    return table


def words(study):
    return " ".join(str(study).split())


def test_complete_counts_give_the_planted_percentages_and_their_files(towns, tmp_path):
    study = analyze(
        towns,
        ["poor", "kind", "age"],
        fill="deaths",
        exposure="people",
        effects=["poor", "kind"],
        label={"poor": "poverty"},
    )
    text = words(study)
    numbers = r"([\d.]+)% {} \(between ([\d.]+)% and ([\d.]+)%\)"
    for opening, way, truth in (
        ("poverty is higher by 1", "higher", 2),
        ("kind is “rural” rather than “city”", "lower", 20),
    ):
        said = f"Where {opening}, the rate of deaths is {numbers.format(way)}"
        effect, least, most = map(float, re.search(said, text).groups())
        assert least <= effect <= most
        assert effect == pytest.approx(truth, rel=0.1)
    assert "Where age" not in text
    assert "associations between areas" in text
    direct = effects(
        towns[["poor", "kind", "age", "geometry"]],
        towns["deaths"],
        of=["poor", "kind"],
        family="poisson",
        exposure=towns["people"],
        random_state=0,
    ).to_frame()
    pd.testing.assert_frame_equal(study.results["effects"].to_frame(), direct)
    names = {path.name for path in study.write(tmp_path)}
    assert {"study_effects.png", "study_effects.gpkg", "study_report.html"} < names
    saved = pd.read_csv(tmp_path / "study_effects.csv")
    np.testing.assert_allclose(saved["effect"], direct["effect"], rtol=1e-6)
    assert "By how much?" in (tmp_path / "study_report.html").read_text()


@pytest.mark.slow
def test_a_filling_gains_the_effects_and_stays_as_it_was(towns):
    gappy = towns.assign(price=towns["price"].mask(towns.index % 9 == 0))
    choices = {"columns": ["poor", "age"], "fill": "price", "jobs": 1}
    study = analyze(gappy, effects=True, **choices)
    pd.testing.assert_frame_equal(
        study.to_frame(), analyze(gappy, **choices).to_frame()
    )
    lowest = re.search(r"Where age is about ([\d.]+), price is lowest", words(study))
    assert float(lowest[1]) == pytest.approx(40, abs=1.5)


@pytest.mark.slow
def test_covariates_have_effects_on_each_variable(towns):
    study = analyze(
        towns, ["deaths"], per="people", covariates=["poor", "kind"], effects="poor"
    )
    text = words(study)
    effect = re.search(r"higher by 1, the rate of deaths is ([\d.]+)% higher", text)
    assert float(effect[1]) == pytest.approx(2, rel=0.1)
    assert "Where poor is higher, deaths per people is higher." in text
    assert list(study.results["effects"]) == ["deaths"]


@pytest.mark.slow
def test_a_long_table_gives_directions_and_effects(towns):
    rng = np.random.default_rng(1)
    years = [towns.assign(year=year, key=towns.index) for year in (2020, 2021, 2022)]
    long = pd.concat(years, ignore_index=True)
    long["poor"] += rng.normal(0, 2, len(long))
    long["rent"] = 900 - 10 * long["poor"] + rng.normal(0, 10, len(long))
    shapes = towns[["geometry"]].assign(key=towns.index)
    table = pd.DataFrame(long[["key", "year", "poor", "rent"]])
    choices = {"on": "key", "time": "year", "covariates": "poor", "permutations": 19}
    text = words(analyze(shapes, "rent", join=table, effects=True, **choices))
    assert re.search("In 2022, this is how .* poor is higher, rent is lower", text)
    effect = re.search(r"poor is higher by 1, rent is ([\d.]+) lower", text)
    assert float(effect[1]) == pytest.approx(10, rel=0.05)


def test_the_command_takes_the_flag_with_no_names(towns, tmp_path, capsys):
    towns.to_file(tmp_path / "towns.gpkg")
    flags = "--fill deaths --exposure people --columns poor kind --effects --output"
    assert not main([str(tmp_path / "towns.gpkg"), *flags.split(), str(tmp_path)])
    assert "Where kind is “rural” rather than “city”" in capsys.readouterr().out


@pytest.mark.parametrize(
    "choices, message",
    [
        ({"columns": ["poor", "age"]}, "needs to know what affects what"),
        ({"fill": "price"}, "needs the features"),
        ({"fill": "price", "columns": "poor", "effects": "age"}, "'age', which is not"),
        ({"columns": "kind", "covariates": "age"}, "needs a column of numbers"),
        ({"fill": "price", "columns": "poor", "clusters": True}, "For effects alone"),
    ],
)
def test_a_request_that_cannot_be_met_names_its_remedy(towns, choices, message):
    with pytest.raises(ValueError, match=message):
        analyze(towns, **{"effects": True} | choices)


def said(link, effect, lower, upper, **more):
    usual = {"levels": None, "rise": 10.0, "doubt": "", "within": None}
    term = Term(
        feature="x",
        effect=effect,
        lower=lower,
        upper=upper,
        unadjusted=0.0,
        size=1.0,
        **usual | {"curve": None} | more,
    )
    target = TargetEffects(
        target="y",
        link=link,
        is_rate=False,
        features=["x"],
        over_time=False,
        n=100,
        terms=[term],
        pictures=[],
    )
    return target.sentences()[0].removeprefix("Where x is higher by 10, ")


@pytest.mark.parametrize(
    "figures, sentence",
    [
        (
            ("identity", -1234, -2e4, -3e-5),
            "y is 1,200 lower (between 0.00003 and 20,000).",
        ),
        (("log", *np.log([0.5, 0.4, 0.9])), "y is 50% lower (between 10% and 60%)."),
        (
            ("logit", *np.log([2, 1.5, 3])),
            "the odds of y are 100% higher (between 50% and 200%).",
        ),
        (
            ("log", *np.log([1.1, 0.8, 1.5])),
            "there is no clear difference: y is between 20% lower and 50% higher.",
        ),
        (
            ("log", np.nan, np.nan, np.nan),
            "There is no estimate for x, which the other features determine exactly.",
        ),
    ],
)
def test_a_sentence_says_what_the_figures_do(figures, sentence):
    assert said(*figures) == sentence


def test_a_fragile_or_bent_effect_says_so():
    assert "still changed" in said("log", 1, 0.5, 2, doubt="moved")
    assert "little is left" in said("log", 1, 0.5, 2, doubt="little left")
    within = said("identity", 1, 0.5, 2, doubt="within units", within=(-0.1, 0.2))
    assert within.endswith("which is between 0.1 lower and 0.2 higher.")
    rising = pd.DataFrame({"effect": np.arange(9.0) ** 3})
    rising = rising.assign(lower=rising["effect"] - 1, upper=rising["effect"] + 1)
    assert "only an average" in said("log", 1, 0.5, 2, curve=rising)
