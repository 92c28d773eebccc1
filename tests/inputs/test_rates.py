import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import esda_mv as mv
from esda_mv.inputs.rates import grows_with, populations, spread_falls


@pytest.fixture
def table():
    """Georgia's populations, with a rate of one risk and a variable of even spread."""
    counties = mv.datasets.load_georgia(population=True)[["population", "geometry"]]
    rng, people = np.random.default_rng(0), counties["population"]
    rate = rng.poisson(people / 1000) / people
    return counties.assign(rate=rate, even=rng.normal(size=159))


def test_a_population_among_the_variables_is_named_once_with_the_remedy(table, queen):
    with pytest.warns(mv.InputWarning) as said:
        mv.MultivariateGeary(table, queen, permutations=0)
    [message] = [str(warning.message) for warning in said]
    assert "do: 'rate'." in message and "population=table['population']" in message
    assert said[0].filename == __file__
    mv.MultivariateGeary(table, queen, permutations=0, population=table["population"])


def test_compare_also_looks_among_the_columns_of_its_geometry(table, queen):
    with pytest.warns(mv.InputWarning, match="as rates do") as said:
        mv.compare(
            table[["rate", "even"]], queen, table, permutations=0, n_estimators=5
        )
    assert len(said) == 1


def test_a_panel_is_warned_of_once(table, queen):
    with pytest.warns(mv.InputWarning, match="as rates do") as said:
        mv.SpaceTimeMPSA({1: table, 2: table}, queen, permutations=0, n_estimators=5)
    assert len(said) == 1


def test_a_population_is_known_by_its_name_and_values():
    yes = ["POP", "E_TOTPOP", "TotPop90", "pop_total", "Total Population", "BIR74"]
    no = ["pop_density", "PopChange", "pct_pop", "log_pop", "% pop", "popular", 7]
    table = pd.DataFrame(dict.fromkeys(yes + no, [50, 900, 70_000]))
    table = table.assign(people=[0.1, 0.2, 0.7], persons=list("abc"))
    assert [name for name, _ in populations(table)] == yes


@given(st.integers(0, 99), st.sampled_from([1e-200, 1, 1e200]))
def test_rates_are_told_from_counts_and_other_spreads(seed, scale):
    rng = np.random.default_rng(seed)
    people = np.exp(rng.normal(10, 1.2, 300))
    counts = rng.poisson(people / 2000)
    rates, people[0] = counts / people * scale, np.nan
    assert spread_falls(rates, people) and spread_falls(-rates, people)
    falling = rng.gamma(4, size=300) / people**0.25  # its spread follows its mean
    for other in (counts, rng.normal(size=300), falling, np.ones(300)):
        assert not spread_falls(other * scale, people)


def test_counts_that_come_with_a_population_are_pointed_out(table, queen):
    people = table.pop("population")
    table["cases"] = (20 * table["rate"] * people).round()
    options = {"permutations": 0, "population": people}
    curves = {"cases": table[["cases", "cases"]].set_axis([1, 2], axis=1)}
    calls = [
        lambda: mv.MultivariateGeary(table, queen, **options),
        lambda: mv.FunctionalMoran(curves, queen, **options),
        lambda: mv.SpaceTimeMPSA(curves, queen, n_estimators=5, **options),
    ]
    for call in calls:
        with pytest.warns(mv.InputWarning, match="counts do: 'cases'.*per=") as said:
            call()
        assert len(said) == 1


@pytest.mark.parametrize("n", [30, 300])
def test_counts_are_told_from_rates_and_incomes(n):
    rng = np.random.default_rng(0)
    for _ in range(20):
        people = np.exp(rng.normal(10, 1.2, n)).round()
        counts = rng.poisson(people / 1000 * rng.gamma(20, 1 / 20, n))
        assert grows_with(counts, people) and grows_with(people / 7.1 + 0.3, people)
        incomes = (9000 * people**0.15 * rng.gamma(99, 1 / 99, n)).round()
        for other in incomes, (1e5 * counts / people).round(), people, 0 * people:
            assert not grows_with(other, people)


def test_counts_of_rural_things_are_counts_too():
    rng = np.random.default_rng(0)
    people = rng.lognormal(10, 1.2, 150)
    farms = rng.poisson(5 * people**0.35 * rng.lognormal(0, 0.3, 150))
    assert grows_with(farms.astype(float), people)
