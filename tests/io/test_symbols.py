"""The standard symbols of five agencies, in the words of their legends."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data
from esda_mv.io.legends import Meaning, meaning_in, read_legend
from esda_mv.io.loading import load
from esda_mv.io.numbers import TextColumn
from esda_mv.io.options import ReadOptions
from esda_mv.study.variables import read_variables

NAN = np.nan


def write(cells, name="v"):
    table = pd.DataFrame({name: cells, "lon": range(1, len(cells) + 1), "lat": 5})
    table.to_csv("t.csv", index=False)
    return "t.csv"


def test_symbols_for_no_value_are_gaps_and_some_are_suppressed():
    hidden = ["x", "X", ".", "np", "n.p.", "[c]", "[c2]", "[u][c]"]
    absent = ["F", "..", "...", "/", ". .", "n.y.a.", "[x]", "[z]", "[u1]", "[x] [b]"]
    data = load(write(["12", *hidden, *absent]), ReadOptions())
    assert data.numbers("v").dropna().tolist() == [12]
    assert data.cells("v")[data.suppressed("v")].tolist() == hidden


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["560", "614E", "624A", "710"], [560, 614, 624, 710]),
        (["560A", "614B", "924C", "710D"], [560, 614, 924, 710]),
        (["12.3 E", "12.3A", "12.3 B", "-4.0C"], [12.3, 12.3, 12.3, -4]),
        (["1,204.5A", "12E"], [1204.5, 12]),
        (["45", "44E", "46r", "47p"], [45, 44, 46, 47]),
        (["12A", "12B", "F"], [12, 12, NAN]),
        (["12ᴱ", "13ᴬ", "14 [r][e]"], [12, 13, 14]),
    ],
)
def test_a_quality_letter_keeps_its_number(cells, values):
    assert_array_equal(read_data(write(cells))["v"], values)


def test_a_quality_letter_is_counted_and_may_make_a_gap():
    found = read_data(write(["560", "614E", "624A", "7 [r][e]"]), na_values="E")
    assert_array_equal(found["v"], [560, NAN, 624, NAN])
    assert "'A' (1 cell) are kept" in " ".join(found.attrs["notes"])


@pytest.mark.parametrize(
    "cells",
    [
        ["12A", "12B", "14", "75"],
        ["1", "2A", "2B", "971"],
        ["112A", "112B", "340", "575"],
        ["101", "102A", "103", "104C"],
        ["012A", "614", "900B"],
        ["1E5", "614E", "624A"],
        ["614E", "624G", "900A"],
        ["3E", "5E"],
        ["1.2B", "950000", "3.4B"],
        ["£1.20", "85p", "90p"],
        ["F", "M", "F"],
        ["F", "F", "F"],
        ["np", "p", "/"],
        ["A", "B", "C", "F"],
        ["[low]", "[high]", "[low]"],
        ["0.2", "[high]", "[high]"],
        ["250", "[high]", "[high]"],
    ],
)
def test_codes_and_categories_stay_text(cells):
    assert read_data(write(cells))["v"].tolist() == cells


def test_shorthand_is_a_level_of_a_column_that_is_named_as_categories():
    cells = ["1", "2", "F", "np", "2E", "[low]"]
    data = load(write([*cells, "n/a"]), ReadOptions())
    assert data.categories("v").dropna().tolist() == cells


def test_the_rows_that_a_join_keeps_are_read_as_the_whole_table_was(cells):
    Path("t.csv").write_text("code,v\n01001,12A\n01003,12B\n01005,7\n13001,9\n9,F\n")
    with pytest.warns(InputWarning, match="left out"):
        data = load(cells, ReadOptions(join="t.csv", on="code"))
    assert read_variables(data, ["v"])["v"].tolist() == [12, 12, 7, 9]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(-9999, 99999), st.sampled_from(" ABCDEpr"))))
def test_letters_never_change_a_value(pairs):
    pairs = [(15, "A"), *pairs]
    cells = [f"{tenths / 10:,}{letter}" for tenths, letter in pairs]
    values = TextColumn(pd.Series(cells)).read(".").values
    assert values.tolist() == [tenths / 10 for tenths, _ in pairs]


@pytest.mark.parametrize(
    ("cell", "value"), [("[low]", 0), ("[k]", 0), ("0s", 0), ("0~", 0), ("[high]", 100)]
)
def test_a_value_that_only_rounds_to_an_end_is_no_gap(cell, value):
    found = read_data(write(["3", "41.5", cell, "8"]))
    assert found["v"].tolist() == [3, 41.5, value, 8]
    assert f"{cell!r} (1 cell) is read as {value}" in " ".join(found.attrs["notes"])
    assert_array_equal(read_data("t.csv", na_values=cell)["v"], [3, 41.5, NAN, 8])
    assert read_data("t.csv", na_values="w")["v"].count() == 4


def test_a_low_figure_among_large_ones_gives_a_warning():
    with pytest.warns(InputWarning, match="read as 0.*far from 0"):
        assert read_data(write(["30", "[low]", "41", "38", "35"]))["v"][1] == 0


def test_none_recorded_is_never_a_gap_in_silence():
    with pytest.warns(InputWarning, match=r"zero_values='\[w\]'"):
        assert read_data(write(["3", "[w]"]))["v"].count() == 1
    assert read_data("t.csv", zero_values="[w]")["v"].tolist() == [3, 0]
    assert read_data("t.csv", na_values="[w]")["v"].count() == 1


ZEROS = [
    "- Zero absoluto, não resultante de um cálculo ou arredondamento.",
    "- Dado numérico igual a zero não resultante de arredondamento.",
    "Sinal convencional utilizado: - Dado numérico igual a zero",
    "- zéro absolu ou valeur arrondie à zéro",
    "- No figures or magnitude zero",
    "- nichts vorhanden, genau Null oder ggf. zur Sicherstellung der statistischen "
    "Geheimhaltung auf Null geändert",
]
LEGENDS = [
    *(("-", line, Meaning.ZERO) for line in ZEROS),
    ("-", "- Dado não disponível", Meaning.GAP),
    ("-", "- não é igual a zero", None),
    ("X", "X Valor inibido para não identificar o informante.", Meaning.SUPPRESSED),
    ("x", "x Dado omitido a fim de evitar a individualização", Meaning.SUPPRESSED),
    ("x", "x confidentiel en vertu des dispositions de la Loi", Meaning.SUPPRESSED),
    (".", ". Zahlenwert unbekannt oder geheim zu halten", Meaning.SUPPRESSED),
    (".", ". indisponible pour toute période de référence", Meaning.GAP),
    ("x", "x Tabellenfach gesperrt, weil Aussage nicht sinnvoll", Meaning.GAP),
    ("x", "x cell blocked for logical reasons", Meaning.GAP),
    ("[x]", "Shorthand is used, [x] = suppressed, [e] = estimated", Meaning.SUPPRESSED),
]


@pytest.mark.parametrize(("cell", "line", "meaning"), LEGENDS)
def test_the_agencies_legends(cell, line, meaning):
    assert meaning_in(read_legend([line]), cell) is meaning


def test_a_legend_in_two_columns_on_a_sheet_of_notes():
    book = openpyxl.Workbook()
    for row in [["v", "lon", "lat"], [4, 1, 5], ["-", 2, 5], ["X", 3, 5], [2.5, 4, 5]]:
        book.active.append(row)
    notes = book.create_sheet("Notas")
    notes.append(["Legenda"])
    notes.append(["Símbolo", "Significado"])
    notes.append(
        ["-", "Zero absoluto, não resultante de um cálculo.\nEx: Não existem."]
    )
    notes.append(["0", "Zero resultante de um cálculo ou arredondamento."])
    notes.append(["X", "Valor inibido para não identificar o informante."])
    book.save("t.xlsx")
    with pytest.warns(InputWarning, match="zeros by the legend"):
        data = load("t.xlsx", ReadOptions())
    assert_array_equal(data.numbers("v"), [4, 0, NAN, 2.5])
    assert data.suppressed("v").tolist() == [0, 0, 1, 0]


SIDRA = """Fonte: IBGE

Legenda
Símbolo,Significado
-,"Zero absoluto, não resultante de um cálculo.\nEx: Não existem pessoas."
0,Zero resultante de um cálculo ou arredondamento.
X,Valor inibido para não identificar o informante.
"A a Z\n(exceto X)",Significa uma faixa de valores.
"""
CANADA = """
Symbol legend:
-,nil or zero
E,use with caution

Footnotes:
1,Some words about the table.
"""


@pytest.mark.parametrize("below", [SIDRA, CANADA], ids=["SIDRA", "Canada"])
def test_a_legend_in_two_columns_below_the_table(below):
    path = Path(write(["40", "-", "X", "7"]))
    path.write_text(path.read_text("utf-8") + below, "utf-8")
    assert_array_equal(read_data(path)["v"], [40, 0, NAN, 7])


@pytest.mark.parametrize(("cell", "value"), [("F", NAN), ("[low]", 0), ("624A", 624)])
def test_shorthand_in_the_first_row_is_no_second_header(cells, cell, value):
    cells["code"] = list("abcd")
    Path("t.csv").write_text(f"code,v\na,{cell}\nb,140\nc,300\nd,950\n")
    assert_array_equal(read_data(cells, "t.csv", "code")["v"], [value, 140, 300, 950])


def test_a_first_area_of_nothing_but_symbols_stays_under_a_bare_header(cells):
    cells["code"] = ["A1", "A2", "A3", "A4"]
    Path("t.csv").write_text(",a,b\nA1,x,..\nA2,140,3\nA3,300,4\nA4,950,5\n")
    assert_array_equal(read_data(cells, "t.csv")["a"], [NAN, 140, 300, 950])
