"""A header of several rows never gives a column the name of its neighbour."""

from pathlib import Path

import pytest

from esda_mv.io.formats import read_source
from esda_mv.io.names import resolve
from esda_mv.io.request import Request

pytestmark = pytest.mark.filterwarnings("ignore:.*columns with the same name")


def names_under(*header):
    width = header[0].count(",") + 1
    body = [f"a{k}," + ",".join(map(str, range(k, k + width - 1))) for k in range(1, 9)]
    Path("t.csv").write_text("\n".join([*header, *body]))
    return list(read_source(Path("t.csv"), Request()).frame.columns[1:])


@pytest.mark.parametrize(
    ("header", "names"),
    [
        pytest.param(
            [
                ",Deaths,,Crude rate,Standardised rate,",
                "Area,,,(per 1000,,",
                ",Men,Women,people),Men,Women",
            ],
            [
                *("Deaths Men", "Deaths Women", "Crude rate (per 1000 people)"),
                *("Standardised rate Men", "Standardised rate Women"),
            ],
            id="a name that runs down its own column",
        ),
        pytest.param(
            [",Deaths,,Crude rate,,", "Area,Men,Women,,Men,Women"],
            ["Deaths Men", "Deaths Women", "Crude rate", "Men", "Women"],
            id="a name with nothing under it",
        ),
        pytest.param(
            [",Deaths,,,", "Area,Men,Women,Men,Women"],
            ["Deaths Men", "Deaths Women", "Men", "Women"],
            id="a group with no name",
        ),
        pytest.param(
            [",,Men,,,Women,", "Area,n,rate,se,n,rate,se"],
            ["n", "rate", "se", "n_2", "rate_2", "se_2"],
            id="centred names",
        ),
        pytest.param(
            ["Area,,,Births,", "name,Men,Women,Men,Women"],
            ["Men", "Women", "Births Men", "Births Women"],
            id="the heading of the rows",
        ),
        pytest.param(
            [",Men,,Women,", "Area,boys,rate,girls,rate"],
            ["boys", "Men rate", "girls", "Women rate"],
            id="groups that start with names of their own",
        ),
        pytest.param(
            [",2019,,2020,", ",,,Foreign,", "Area,Men,Women,Men,Women"],
            ["Men", "Women", "Foreign Men", "Foreign Women"],
            id="a level over some groups is not dropped",
        ),
        pytest.param(
            [",Town,,,,Land,,,", ",Men,,Women,,Men,,Women,", "Area" + ",n,rate" * 4],
            [
                f"{place} {sex} {what}"
                for place in ("Town", "Land")
                for sex in ("Men", "Women")
                for what in ("n", "rate")
            ],
            id="three levels",
        ),
    ],
)
def test_a_group_reaches_no_further_than_the_header_shows(header, names):
    assert names_under(*header) == names


def test_the_standardised_rates_of_england_and_wales(reference):
    path = reference / "abroad" / "ons_deaths2014_t1a.csv"
    table = read_source(path, Request()).frame
    kingdom = table.iloc[0]
    rate = resolve("Age-standardised mortality rate1 Persons", table.columns, "")
    assert kingdom[rate] == "968.3"
    assert kingdom["Deaths (numbers) All ages Persons"] == "570,341"
