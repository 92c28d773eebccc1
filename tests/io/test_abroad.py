"""Agencies' own files, read with no key given, against their published totals."""

import pandas as pd
import pytest


@pytest.fixture
def read(reference, said):
    def in_folder(shapes, table, crosswalk=None, **keywords):
        folder = reference / "abroad"
        crosswalk = crosswalk and folder / crosswalk
        return said(folder / shapes, folder / table, crosswalk=crosswalk, **keywords)

    return in_folder


def test_england_and_wales_keep_their_people_on_later_shapes(read):
    found, text = read("geogLA2019EW.json", "ons_mye2014.csv", "geogLA2013EW.json")
    assert len(found) == 339
    assert found["ALL AGES"].sum() == 57_408_654
    assert "joined" not in text


def test_every_german_district_has_its_row(read):
    found, _ = read("kreise.geojson", "23111-01-04-4.csv")
    assert "no_row" not in found.attrs
    assert found.loc[["02000", "11000"], "Geriatrie"].gt(0).all()


def test_names_match_but_for_three_that_are_listed(read):
    found, text = read("geogLA2013EW.json", "ons_deaths2014_t2.csv")
    lacking = ["Cornwall", "Isles of Scilly", "Rhondda Cynon Taf"]
    assert found.attrs["no_row"] == {"AREANM": lacking}
    assert all(f"{name!r} and '" in text for name in lacking)


def test_french_sheets_are_years(read):
    found, _ = read("departements.geojson", "insee_pop.xls", sheet="20??", time="year")
    totals = found.groupby("year")["Ensemble Total"].sum()
    assert (len(totals), totals[2020]) == (21, 64_897_954)


def test_the_deaths_of_old_districts_by_name_reach_later_shapes(reference, said):
    folder = reference / "abroad"
    both = "Cornwall and Isles of Scilly"
    names = {
        "old": [both, both, "Rhondda Cynon Taff"],
        "new": ["Cornwall", "Isles of Scilly", "Rhondda Cynon Taf"],
    }
    found, _ = said(
        folder / "geogLA2019EW.json",
        folder / "ons_deaths2014_t2.csv",
        crosswalk=[folder / "geogLA2013EW.json", pd.DataFrame(names)],
    )
    visitors = 685
    assert len(found) == 338
    assert found["All Ages Males"].sum() == 245_142 - visitors
