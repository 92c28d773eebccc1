"""Margins of error are known by their names."""

from types import SimpleNamespace

import pytest

from esda_mv import InputWarning
from esda_mv.io.loading import load
from esda_mv.io.options import ReadOptions
from esda_mv.study.margins import standard_errors
from esda_mv.study.variables import variables_and_covariates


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


@pytest.fixture
def survey(cells):
    """Margins as text, the largest of which is 135."""
    margins = [str(100 + k) for k in range(36)]
    return cells.assign(incomeE=cells["people"] * 50.0, incomeM=margins)


@pytest.mark.parametrize("code", ["***", "-333333333", "-333333344.0"])
def test_a_median_in_an_open_class_stands_at_its_bound(survey, code):
    survey.loc[3, ["incomeE", "incomeM"]] = 250001, code
    with pytest.warns(InputWarning, match="open class.* 1 row: 3") as said:
        errors = errors_of(survey, ["incomeE"], ["incomeM"])["incomeE"]
    assert len(said) == 1
    assert errors.index[errors == 0].tolist() == [3]


def test_a_median_in_an_open_class_may_be_made_a_gap(survey):
    survey.loc[3, "incomeM"] = "***"
    data = load(survey, ReadOptions(open_ends="gap"))
    choices = SimpleNamespace(
        columns=["incomeE"],
        margins=["incomeM"],
        categories=[],
        covariates=[],
        population=None,
        per=None,
    )
    X, _ = variables_and_covariates(data, choices)
    assert X.index[X["incomeE"].isna()].tolist() == [3]


@pytest.mark.parametrize(
    "code", ["**", "-222222222", "N", "-999999999", "(X)", "-888888888", "NA"]
)
def test_a_margin_that_is_not_available_is_the_largest(survey, code):
    survey.loc[3, "incomeM"] = code
    with pytest.warns(InputWarning, match="not available in 1 row") as said:
        errors = errors_of(survey, ["incomeE"], ["incomeM"])["incomeE"]
    assert errors[3] == pytest.approx(135 / 1.645, rel=1e-3)
    assert ("controlled" in str(said[0].message)) == (code == "NA")


def test_empty_margins_of_controlled_totals_get_a_remedy_that_works(survey):
    survey["peopleM"] = ["150", "150", *["NA"] * 34]
    columns = ["people", "incomeE"]
    remedy = r"controlled.*margins=\('0', 'incomeM'\)"
    with pytest.raises(ValueError, match=remedy) as error:
        errors_of(survey, columns, ["peopleM", "incomeM"])
    assert "order" not in str(error.value)
    assert list(errors_of(survey, columns, ["0", "incomeM"])) == ["incomeE"]
