"""The notes under a table are no rows of it, and its last areas are no notes."""

import csv
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esda_mv.io.formats import read_source
from esda_mv.io.legends import Meaning
from esda_mv.io.request import Request

SENTENCE = "Counts before 1991 were made in another way."
FOOTERS = {
    "a credit and a date": [
        [],
        [f"1  {SENTENCE}"],
        ["   and are not shown."],
        [],
        ["Source: an office", "Released:", "27/01/2016"],
    ],
    "a credit and a year": [["Source: an office", "2016"]],
    "numbered notes in two cells": [
        [],
        ["Symbol legend:"],
        ["E", "use with caution"],
        [],
        ["Footnotes:"],
        *([str(k), SENTENCE] for k in range(1, 20)),
        ["20", "Revised"],
        [],
        ["https://example.org/table"],
    ],
    "numbered notes with no heading": [["1", SENTENCE], ["2", "Revised"]],
    "a legend with a header": [
        ["Fonte: um instituto"],
        [],
        ["Notas"],
        *([f"{k} - Uma nota\nem duas linhas"] for k in range(250)),
        ["Símbolo", "Significado"],
        ["0", "Zero arredondado"],
        ["A a Z\n(exceto X)", "Uma faixa"],
    ],
    "a word and a sentence": [[], ["INFO", SENTENCE], [], ["Copyright 2021"]],
    "labels": [[], ["Latest update:", "2020-02-21 09:30"], ["Units:", "number"]],
    "labels under a heading": [[], ["Units:"], ["people:", "number"], ["", "Office"]],
    "flags": [["Dati estratti il 3 feb 2020 da Stat"], ["Legend:"], ["p:", "stima"]],
    "a bare legend": [[":", "not available"], ["-", "none"]],
    "one line": [["Bron: een bureau"]],
}
SHAPES = {
    "names": (["Area", "2021"], lambda k: [f"Place {k}", 50 + k]),
    "codes": (["code", "name", "a", "b"], lambda k: [100 + k, f"P{k}", k, 2.5]),
}


def read(rows):
    with Path("t.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return read_source(Path("t.csv"), Request())


def table(shape, n=6):
    header, row = SHAPES[shape]
    return [["A title"], [], header, *map(row, range(n))]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("footer", FOOTERS)
def test_notes_are_left_out(shape, footer):
    frame = read(table(shape) + FOOTERS[footer]).frame
    assert list(frame.columns) == SHAPES[shape][0]
    assert len(frame) == 6


LAST_AREAS = [
    ["971", "Guadeloupe", "", ""],
    ["972", "Usual residence outside England and Wales or not stated", "", ""],
    ["973", "Yukon", "F", "F"],
    ["974", "Fuentes", "", "3"],
    ["975", "Region: North", "..", ""],
    ["976", "Washington, D.C.", "", ""],
    ["977", "", "", ""],
]


@given(
    areas=st.lists(st.sampled_from(LAST_AREAS), min_size=1, max_size=3),
    is_apart=st.booleans(),
    footer=st.sampled_from([[], *FOOTERS.values()]),
)
def test_areas_with_few_values_are_kept(areas, is_apart, footer):
    rows = table("codes") + ([[]] if is_apart else []) + areas + footer
    assert read(rows).frame["code"].tolist()[6:] == [area[0] for area in areas]


def test_a_note_between_areas_ends_nothing():
    rows = [*table("codes"), [SENTENCE, "", "", ""], ["971", "Guadeloupe", "", "4"]]
    assert read(rows).frame["code"].iloc[-1] == "971"


def test_a_town_may_have_the_name_of_a_heading():
    assert len(read([*table("names"), ["Bron", ""], ["Fuentes", ""]]).frame) == 8


def test_a_table_of_sentences_keeps_its_rows():
    rows = [["code", "remark"], [], *([code, SENTENCE] for code in "abcd")]
    assert len(read([*rows, [], ["Source: an office"]]).frame) == 4


def test_a_legend_and_a_total_are_still_found():
    total = ["Total", "", "15", "15"]
    footer = [[], ["Legend:"], ["-", "nil"], ["E", "use with caution"], ["1", SENTENCE]]
    source = read([*table("codes"), total, *footer])
    assert source.legend == {"-": Meaning.ZERO}
    assert source.total["a"] == "15"


@pytest.mark.parametrize(
    ("name", "last"),
    [("t1a", "Strabane"), ("t2", "Usual residence outside England and Wales")],
)
def test_the_deaths_of_2014_end_with_an_area(reference, name, last):
    path = reference / "abroad" / f"ons_deaths2014_{name}.csv"
    assert read_source(path, Request()).frame.iloc[-1, 0].strip() == last
