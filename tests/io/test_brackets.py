"""Brackets are a minus sign only where the file shows it, and never in silence."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data


def read(cells, name="v", below="", **options):
    rows = "".join(f"a{k};{cell};7;50\n" for k, cell in enumerate(cells))
    Path("t.csv").write_text(f"code;{name};lon;lat\n{rows}{below}", "utf-8")
    return read_data("t.csv", **options)


@pytest.mark.parametrize(
    ("cells", "below", "values"),
    [
        (["38,7", "(38,5)", "45,2", "41"], "", [38.7, 38.5, 45.2, 41]),
        (["-2,5", "(1,5)", "(-0,5)", "3"], "", [-2.5, 1.5, -0.5, 3]),
        (["$2", "($12)", "$30"], "\n( ) = Aussagewert eingeschränkt", [2, 12, 30]),
    ],
)
def test_values_of_limited_reliability_are_kept_with_a_note(cells, below, values):
    found = read(cells, below=below)
    assert found["v"].tolist() == values
    assert "limited reliability" in " ".join(found.attrs["notes"])
    gaps = read(cells, below=below, na_values="()")["v"].isna()
    assert gaps.tolist() == ["(" in cell for cell in cells]


@pytest.mark.parametrize("cell", ["(12,3)", "(12,3 %)"])
def test_where_either_could_be_meant_it_is_a_warning(cell):
    with pytest.warns(InputWarning, match="read without them.*with a minus sign"):
        assert read(["1,5", cell, "20", "7"])["v"].tolist() == [1.5, 12.3, 20, 7]


@pytest.mark.parametrize(
    ("name", "cell", "below", "reason"),
    [
        ("v", "($12)", "", "it holds money"),
        ("v", "$(12)", "", "it holds money"),
        ("v", "(12 €)", "", "it holds money"),
        ("net_migration", "(12)", "", "its name"),
        ("v", "(12)", "Total;25;;\n", "the column then adds up"),
        ("v", "(12)", "\nFigures in parentheses are negative.\n", "the legend"),
    ],
)
def test_the_brackets_of_accounts_are_read_aloud(name, cell, below, reason):
    with pytest.warns(InputWarning, match=f"read as negative .1 cell., since {reason}"):
        found = read(["2", cell, "30", "5", "n/a"], name, below)
    assert_array_equal(found[name], [2, -12, 30, 5, np.nan])


def test_a_total_outweighs_a_name():
    with pytest.warns(InputWarning, match="read without them"):
        found = read(["2", "(12)", "30", "5"], "net", "Total;49;;\n")
    assert found["net"].tolist() == [2, 12, 30, 5]


@pytest.mark.parametrize(("name", "unit"), [("net_income", ""), ("income", "£")])
def test_a_hint_of_accounts_does_not_negate_a_column_far_from_zero(name, unit):
    cells = [f"{unit}31000", f"({unit}38000)", f"{unit}64000", f"{unit}42000"]
    with pytest.warns(InputWarning, match="read without them.*with a minus sign"):
        assert read(cells, name)[name].tolist() == [31000, 38000, 64000, 42000]


def test_one_small_loss_among_large_profits_is_negative():
    with pytest.warns(InputWarning, match="read as negative"):
        found = read(["110", "(5)", "120", "100"], "profit")
    assert found["profit"].tolist() == [110, -5, 120, 100]
