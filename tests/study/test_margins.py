"""Margins of error are known by their names."""

from types import SimpleNamespace

import pytest

from esda_mv import InputWarning
from esda_mv.io.loading import load
from esda_mv.io.options import ReadOptions
from esda_mv.study.margins import standard_errors


def errors_of(frame, columns, margins=()):
    data = load(frame, ReadOptions())
    choices = SimpleNamespace(columns=columns, margins=margins, margin_level=None)
    return standard_errors(data, choices, data.frame[columns])


@pytest.mark.parametrize(
    ("estimate", "margin"),
    [
        ("EP_POV", "MP_POV"),
        ("B19013_001E", "B19013_001M"),
        ("DP03_0128PE", "DP03_0128PM"),
        ("Estimate!!Total:", "Margin of Error!!Total:"),
        ("income_est", "income_moe"),
        ("rent", "MOE rent"),
    ],
)
def test_an_evident_margin_is_pointed_out(cells, estimate, margin):
    values = {estimate: cells["a"], margin: 1.0, "AGE": 1.0, "AGM": 1.0}
    frame = cells[["geometry"]].assign(**values)
    with pytest.warns(InputWarning, match=rf"add margins=\('{margin}', '0'\)$"):
        assert errors_of(frame, [estimate, "AGE"]) is None


@pytest.mark.parametrize("order", [["MP_A", "MP_B"], ["MP_B", "MP_A"], ["MP_A", "0"]])
def test_margins_in_the_wrong_order_give_a_warning(cells, order, recwarn):
    frame = cells.assign(EP_A=cells["a"], EP_B=cells["b"], MP_A=1.0, MP_B=2.0)
    errors_of(frame, ["EP_A", "EP_B"], order)
    told = any("Try margins=('MP_A', 'MP_B')" in str(w.message) for w in recwarn)
    assert told == (order[0] == "MP_B")
