"""A dash is zero where the file shows it, and never a gap among counts in silence."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data
from esda_mv.io.loading import load
from esda_mv.io.options import ReadOptions

BOTH_REMEDIES = r"'beds' has a dash.*zero_values='-'.*na_values='-'"
BEDS = [43, 0, 42, 41, 17, 48, 0, 3, 36, 29, 0, 55]
AS_GAPS = [beds or np.nan for beds in BEDS]


def districts(beds=BEDS):
    """Three states of four districts."""
    codes = [f"0{state}00{k}" for state in (1, 2, 3) for k in (1, 3, 5, 7)]
    people = np.random.default_rng(0).integers(9000, 90000, 12)
    return pd.DataFrame({"code": codes, "beds": beds, "people": people})


def total(table, code):
    return (
        table.drop(columns="code").sum().to_frame().T.assign(code=code)[table.columns]
    )


def with_states(table, code="{}", after=False):
    blocks = []
    for state, rows in table.groupby(table["code"].str[:2]):
        pair = [total(rows, code.format(state)), rows]
        blocks += pair[::-1] if after else pair
    return pd.concat(blocks)


def write(table, dash="-", above="", below="", name="t.csv"):
    shown = table.astype(object).replace({0: dash}).assign(lon=7, lat=50)
    Path(name).write_text(above + shown.to_csv(index=False) + below, "utf-8")
    return name


def beds_in(name, **options):
    found = read_data(name, **options)
    return found.set_index("code").loc[districts()["code"], "beds"]


LAYOUTS = {
    "first row": lambda t: pd.concat([total(t, "DG"), t]),
    "last row": lambda t: pd.concat([t, total(t, "Total")]),
    "states": with_states,
    "three levels": lambda t: pd.concat([total(t, "DG"), with_states(t)]),
    "padded codes": lambda t: with_states(t, "{}000").sample(frac=1, random_state=0),
    "names before": lambda t: with_states(t, "State {}"),
    "names after": lambda t: with_states(t, "State {}", after=True),
    "level by level": lambda t: pd.concat(
        [total(t, "All"), with_states(t, "State {}")]
    ).sort_values("code"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_totals_show_that_a_dash_is_zero(layout):
    write(LAYOUTS[layout](districts()))
    assert beds_in("t.csv").tolist() == BEDS
    assert "a dash is read as zero" in " ".join(read_data("t.csv").attrs["notes"])
    assert_array_equal(beds_in("t.csv", na_values="-"), AS_GAPS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_dash_that_hides_a_count_stays_a_gap(layout):
    table = LAYOUTS[layout](districts([beds or 1 for beds in BEDS]))
    write(table.replace({"beds": {1: 0}}))
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        assert_array_equal(beds_in("t.csv"), AS_GAPS)


def test_each_state_answers_for_its_own_dashes():
    table = with_states(districts([*BEDS[:10], 2, 55]))
    with pytest.warns(InputWarning, match="a dash in 1 cell"):
        found = beds_in(write(table.replace({"beds": {2: 0}})))
    assert_array_equal(found, [*BEDS[:10], np.nan, 55])


@pytest.mark.parametrize("dash", ["-", "--", "–", "—", "−", "―", "－", " - "])
def test_every_form_of_dash(dash):
    assert beds_in(write(LAYOUTS["first row"](districts()), dash)).tolist() == BEDS
    write(districts(), dash)
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        assert_array_equal(beds_in("t.csv"), AS_GAPS)
    assert beds_in("t.csv", zero_values="-").tolist() == BEDS
    assert_array_equal(beds_in("t.csv", na_values="-"), AS_GAPS)


def test_a_column_of_totals_shows_it_too():
    table = districts().assign(cots=np.arange(12) + 5)
    table.insert(4, "all", table["beds"] + table["cots"])
    table = table[["code", "people", "all", "beds", "cots"]]
    assert beds_in(write(table)).tolist() == BEDS
    table.loc[1, "all"] += 2
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        assert_array_equal(beds_in(write(table)), AS_GAPS)


def test_a_mean_is_not_summed():
    """In one state, a single district has a price, which is also the state's."""
    table = with_states(districts([0, 0, 900, 0, *range(500, 508)]))
    table.loc[table["code"].isin(["02", "03"]), "beds"] = 503
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        assert beds_in(write(table)).isna().sum() == 3


def test_small_counts_that_add_up_by_chance_show_nothing():
    rng = np.random.default_rng(0)
    for _ in range(8):
        table = districts([0, *rng.poisson(1.5, 11)]).drop(columns="people")
        with pytest.warns(InputWarning, match=BOTH_REMEDIES):
            assert not (beds_in(write(table)) == 0).any()


def test_each_period_has_its_own_totals_which_a_filter_may_drop():
    years = {2020: BEDS, 2021: BEDS[::-1]}
    parts = [
        LAYOUTS["first row"](districts(b)).assign(year=y) for y, b in years.items()
    ]
    write(pd.concat(parts).sort_values("code"))
    found = read_data("t.csv", on="code", time="year", where="code!=DG")
    assert found.groupby("year")["beds"].agg(list).to_dict() == years
    assert beds_in("t.csv", where="year=2021").tolist() == years[2021]


def test_each_file_of_a_stack_speaks_for_itself():
    write(districts()[["code"]], name="shapes.csv")
    write(districts(), name="t_2020.csv")
    write(LAYOUTS["last row"](districts()), name="t_2021.csv")
    with pytest.warns(InputWarning, match="a dash in 3 cells"):
        found = read_data("shapes.csv", "t_20??.csv", "code", time="year")
    assert_array_equal(found["beds"], np.c_[AS_GAPS, BEDS].ravel())


@pytest.mark.parametrize(
    "legend",
    [
        "- = nichts vorhanden",
        "– nil or rounded to zero (including null cells)",
        "-,no figures (exactly zero)",
        "Symbols: .. not available; - zero; x confidential",
        "- Represents or rounds to zero.",
        "Note: zeros are shown as '-'.",
        "A dash means zero. Other small counts are suppressed.",
    ],
)
def test_a_legend_shows_that_a_dash_is_zero(legend):
    assert beds_in(write(districts(), below=f"\n{legend}\n")).tolist() == BEDS
    assert beds_in(write(districts(), above=f"Beds\n{legend}\n\n")).tolist() == BEDS


@pytest.mark.parametrize(
    ("legend", "suppressed"),
    [
        ("- = not available", 0),
        ("- no data", 0),
        ("'-' denotes a suppressed value", 3),
        ("Counts from zero to four are confidential and shown as a dash.", 3),
        ("- fewer than 5", 3),
        ("- Values below 5 are suppressed", 3),
        ("- Small counts have been withheld", 3),
        ("- = Hospitals with one owner are confidential", 3),
        ("- Data for this area are not available", 0),
    ],
)
def test_a_legend_that_says_otherwise_outweighs_the_totals(legend, suppressed):
    write(LAYOUTS["first row"](districts()), below=f"\n{legend}\n")
    assert_array_equal(beds_in("t.csv"), AS_GAPS)
    assert load("t.csv", ReadOptions()).suppressed("beds").sum() == suppressed


@pytest.mark.parametrize(
    "remark",
    [
        "- Namensnennung - Version 2.0.",
        "- Zero counts of cots are left out",
        "- Growth in Bremen was zero",
        "- no data for 2019",
        "- zero or not available",
        "- not zero",
        "- None of the figures are adjusted.",
        "- Zero values indicate that no hospital replied.",
        "A dash does not mean zero.",
        "A dash shouldn't be read as a zero.",
    ],
)
def test_other_remarks_are_no_legend(remark):
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        assert_array_equal(beds_in(write(districts(), below=f"\n{remark}\n")), AS_GAPS)


@pytest.mark.parametrize(
    "remark",
    [
        "- Missing postcodes excluded",
        "- Postcodes that were missing have been imputed.",
        "- Names of patients are confidential.",
    ],
)
def test_an_item_of_a_list_does_not_outweigh_the_totals(remark):
    write(LAYOUTS["first row"](districts()), below=f"\n{remark}\n")
    assert beds_in("t.csv").tolist() == BEDS


@pytest.mark.parametrize("layout", ["first row", "last row", "states"])
def test_a_total_that_contradicts_the_legend_is_a_warning(layout):
    write(LAYOUTS[layout](districts()), below="\n- = nil\n")
    assert beds_in("t.csv").tolist() == BEDS
    table = LAYOUTS[layout](districts([beds or 1 for beds in BEDS]))
    write(table.replace({"beds": {1: 0}}), below="\n- = nil\n")
    with pytest.warns(InputWarning, match="short of their total: 3 cells of 'beds'"):
        assert beds_in("t.csv").tolist() == BEDS


@pytest.mark.parametrize(
    "label", ["Total (excluding suppressed)", "Total of reporting counties"]
)
def test_a_total_that_leaves_gaps_out_shows_nothing(label):
    write(pd.concat([total(districts(), label), districts()]))
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        assert_array_equal(beds_in("t.csv"), AS_GAPS)


def test_a_period_of_nothing_but_dashes_is_not_zero():
    years = {2020: BEDS, 2021: [0] * 12}
    parts = [
        LAYOUTS["first row"](districts(b)).assign(year=y) for y, b in years.items()
    ]
    write(pd.concat(parts))
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        found = read_data("t.csv", on="code", time="year", where="code!=DG")
    assert found.loc[found["year"] == 2020, "beds"].tolist() == BEDS
    assert found.loc[found["year"] == 2021, "beds"].isna().all()


def test_a_row_of_nothing_but_dashes_is_a_warning():
    table = districts().assign(cots=np.array(BEDS) * 3 + 1)
    table.loc[1, ["people", "cots"]] = 0
    with pytest.warns(InputWarning, match="1 row of nothing but dashes.*not report"):
        assert beds_in(write(LAYOUTS["first row"](table))).tolist() == BEDS


def test_a_symbol_that_no_cell_has_is_a_warning():
    with pytest.warns(InputWarning, match="zero_values.* has no effect"):
        read_data(write(districts(), dash=0), zero_values="nil")


@pytest.mark.parametrize("symbol", ["*", "x", ".."])
def test_a_sentence_explains_any_other_symbol(symbol):
    write(districts(), symbol, below=f"\n{symbol} Small wards are confidential\n")
    data = load("t.csv", ReadOptions())
    assert data.suppressed("beds").tolist() == [beds == 0 for beds in BEDS]


def test_a_legends_zero_among_means_is_a_warning():
    write(districts(np.array(BEDS) / 10), below="\n- nil\n")
    with pytest.warns(InputWarning, match="no cases has no value"):
        assert beds_in("t.csv").notna().all()


@pytest.mark.parametrize("shown_by", ["total", "sheet"])
def test_workbooks(shown_by):
    book = openpyxl.Workbook()
    table = districts()
    if shown_by == "total":
        table = LAYOUTS["last row"](table)
    else:
        book.create_sheet("Notes").append(["–", "nil"])
    table = table.astype(object).replace({0: "–"}).assign(lon=7, lat=50)
    for row in [list(table.columns), *table.to_numpy().tolist()]:
        book.active.append(row)
    book.save("t.xlsx")
    assert beds_in("t.xlsx").tolist() == BEDS


@pytest.mark.parametrize("symbol", ["nil", "", -1])
def test_any_symbol_may_be_declared_in_a_file_or_a_frame(symbol):
    assert beds_in(write(districts(), symbol), zero_values=symbol).tolist() == BEDS
    frame = pd.read_csv("t.csv", dtype={"code": str})
    before = frame.copy()
    assert beds_in(frame, zero_values=[symbol]).tolist() == BEDS
    assert frame.equals(before)


def test_a_symbol_has_one_meaning():
    with pytest.raises(ValueError, match="'-' cannot be both zero and a gap"):
        read_data("t.csv", zero_values="-", na_values="-")


def test_a_study_is_warned_only_of_the_columns_that_it_uses():
    data = load(write(districts()), ReadOptions())
    data.numbers("people")
    with pytest.warns(InputWarning, match=BOTH_REMEDIES):
        data.numbers("beds")


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
def test_german_districts_with_no_geriatric_beds(reference):
    folder = reference / "abroad"
    table = folder / "23111-01-04-4.csv"
    found = read_data(folder / "kreise.geojson", table, "AGS=column_2")
    joined = found[found["column_3"].notna()]
    assert (joined["Geriatrie"] == 0).sum() == 160
    assert joined.loc[:, "Augenheilkunde":"Urologie"].notna().all(axis=None)
