"""Every layout of a panel gives the same long table."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data
from esda_mv.io import limits
from esda_mv.io.loading import load
from esda_mv.io.options import ReadOptions
from esda_mv.io.periods import period_of
from esda_mv.io.stacks import periods_in_names

KEYS = list("abcd")
YEARS = [2019, 2020, 2021]
RATES = np.arange(12).reshape(4, 3) + 0.5
RATES[1, 1] = np.nan
WIDE = pd.DataFrame(RATES, pd.Index(KEYS, name="geo"), YEARS)
LONG = WIDE.reset_index().melt("geo", var_name="year", value_name="rate")


@pytest.fixture(autouse=True)
def shapes(cells, scratch_folder):
    frame = cells[["geometry"]].assign(geo=KEYS, state=list("xxyy"))
    frame.to_parquet("a.parquet")
    return frame


def read(join, on="geo", **options):
    return read_data("a.parquet", join, on, **options)


def assert_panel(found, time="period", name="rate"):
    assert found.index.tolist() == np.repeat(KEYS, 3).tolist()
    assert found[time].tolist() == YEARS * 4
    assert_array_equal(found[name], RATES.ravel())


@pytest.mark.parametrize(
    ("header", "wide"),
    [
        ("rate_{}", True),
        ("rate{}", True),
        ("rate ({})", True),
        ("{}_rate", True),
        ("{}", "rate"),
        ("X{}", "rate"),
        ("{0} [YR{0}]", "rate"),
        ("{} (p)", "rate"),
    ],
)
def test_periods_across_the_columns(header, wide):
    WIDE.iloc[:, ::-1].rename(columns=header.format).assign(geoid2020=1).to_csv("t.csv")
    found = read("t.csv", wide=wide)
    assert_panel(found)
    assert "geoid2020" in found


def test_a_period_in_the_middle_of_a_header():
    WIDE.rename(columns="rate_{}_moe".format).to_csv("t.csv")
    assert_panel(read("t.csv", wide=True), name="rate_moe")


def test_subtotals_have_no_period_and_a_filter_for_that():
    pd.concat([LONG, LONG[:2].assign(year="")]).to_csv("t.csv", index=False)
    with pytest.raises(ValueError, match="where='year!='"):
        read("t.csv", time="year")
    assert_panel(read("t.csv", time="year", where="year!="), "year")


def test_wide_shapes_need_no_key_and_variables_may_lack_periods(shapes):
    columns = {f"rate_{year}": WIDE[year].to_numpy() for year in YEARS}
    shapes.assign(**columns, n_2019=1, n_2021=2).to_parquet("b.parquet")
    found = read_data("b.parquet", wide=True, where="period!=2019")
    assert_array_equal(found.loc[1, ["rate", "n"]], [[1.5, np.nan], [2.5, 2]])


def test_dates_as_headers():
    WIDE.set_axis(["1/15/19", "2/1/19", "3/1/19"], axis=1).to_csv("t.csv")
    days = read("t.csv", wide="rate")["period"].iloc[:3].dt.strftime("%F").tolist()
    assert days == ["2019-01-15", "2019-02-01", "2019-03-01"]
    WIDE.set_axis(["1/1/19", "1/2/19", "1/3/19"], axis=1).to_csv("t.csv")
    with pytest.warns(InputWarning, match="'1/2/19' is taken for 01 February 2019"):
        read("t.csv", wide="rate")
    with pytest.raises(ValueError, match="bare periods.*wide='deaths'"):
        read("t.csv", wide=True)


@pytest.mark.parametrize("join", ["d_20??.txt", [f"d_{year}.txt" for year in YEARS]])
def test_a_file_for_each_period(join):
    for year, name in zip(YEARS, ["rate", "Rate", "rate"], strict=True):
        WIDE[year].rename(name)[::-1].to_csv(f"d_{year}.txt", sep="\t")
    assert_panel(read(join, time="year"), "year")


def test_a_pattern_may_stack_parts_and_must_fit_a_file():
    for key, part in LONG.groupby("geo"):
        part.to_csv(f"part_{key}.csv", index=False)
    assert_panel(read("part_*.csv", time="year"), "year")
    with pytest.raises(ValueError, match="No file fits 'other_"):
        read("other_*.csv")


@pytest.mark.parametrize(
    ("names", "periods"),
    [
        ("v2_2009_a.csv v2_2019_a.csv", "2009 2019"),
        ("d2020-01.csv d2020-02.csv", "2020-01 2020-02"),
        ("2019/d.csv 2020/d.csv", "2019 2020"),
        ("d_2019.csv", "2019"),
    ],
)
def test_periods_are_what_differs_in_the_names(names, periods):
    assert periods_in_names(list(map(Path, names.split()))) == periods.split()


def test_spellings_of_periods():
    labels = ["2020M03", "2020-Q1", "Q1 2020", "Sep 2020", "2019-20*", "TTM"]
    right = ["2020-03", "2020Q1", "2020Q1", "2020-09", "2019-20", "TTM"]
    assert list(map(period_of, labels)) == right


def test_eurostats_tsv_and_the_filter_that_it_needs():
    lines = ["freq,sex,geo\\TIME_PERIOD\t2019 \t2020 \t2021 "]
    for sex, more in [("F", 1), ("T", 0)]:
        for key, (a, b, c) in (WIDE + more).iterrows():
            lines += [f"A,{sex},{key}\t{a} b\t{b} \t{c} eu".replace("nan ", ": c")]
    Path("t.tsv.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    with pytest.raises(ValueError, match="differ in 'sex'.*where={'sex': 'T'}"):
        read("t.tsv.gz", wide="rate")
    assert_panel(read("t.tsv.gz", wide="rate", where={"sex": "T"}))


def test_sdmx_with_labels():
    columns = {
        "DATAFLOW": "A:B(1.0)",
        "geo: Place": LONG["geo"] + ": Somewhere",
        "TIME_PERIOD: Time": LONG["year"],
        "OBS_VALUE": LONG["rate"],
    }
    pd.DataFrame(columns).to_csv("t.csv.gz", index=False)
    assert_panel(read("t.csv.gz", time="TIME_PERIOD"), "TIME_PERIOD", "OBS_VALUE")


def test_gzip_is_checked_while_it_unpacks(monkeypatch):
    packed = gzip.compress(b"geo,v\n" + b"a,1\n" * 30_000)
    Path("cut.csv.gz").write_bytes(packed[:-20])
    with pytest.raises(ValueError, match="damaged or incomplete"):
        read("cut.csv.gz")
    Path("t.csv.gz").write_bytes(packed)
    monkeypatch.setattr(limits, "MOST_BYTES", 50_000)
    with pytest.raises(ValueError, match="unpacks to"):
        read("t.csv.gz")


def test_periods_with_notes_and_one_that_is_none():
    noted = LONG.astype({"year": str}).replace("2020", "2020 (COVID-19 Pandemic)")
    pd.concat([noted, LONG[:4].assign(year="TTM")]).to_csv("t.csv", index=False)
    with pytest.warns(InputWarning, match="where='year!=TTM'"):
        read("t.csv", time="year")
    assert_panel(read("t.csv", time="year", where="year!=TTM"), "year")
    assert_array_equal(read("t.csv", where={"year": 2020})["rate"], WIDE[2020])


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("year=2019,2021", 8),
        ({"YEAR": [2019.0, "2021"]}, 8),
        (["year!=2019", "year != 2020"], 4),
        ("kind=a, b", 12),
    ],
)
def test_filters(where, rows):
    LONG.assign(kind="a, b").to_csv("t.csv", index=False)
    assert len(read("t.csv", time="year", where=where)) == rows


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("year=2019,1999", "has no '1999'. Its values are: '2019', '2020'"),
        ("yaer=2019", "Did you mean 'year'"),
        ("year>=2019", "is no condition"),
        ("year!=2019,2020,2021", "leaves no row"),
        ("year=__import__('os')", "has no"),
    ],
)
def test_a_wrong_filter_is_explained(where, message):
    LONG.to_csv("t.csv", index=False)
    with pytest.raises(ValueError, match=message):
        read("t.csv", time="year", where=where)


def test_several_tables_with_and_without_periods():
    LONG[LONG["year"] < 2021].assign(n=LONG["rate"]).drop(columns="rate").to_csv(
        "n.csv", index=False
    )
    LONG.rename(columns={"geo": "id"})[::-1].to_csv("t.csv", index=False)
    Path("s.csv").write_text("state,tax\ny,2\nx,1\n")
    found = read(["n.csv", "t.csv", "s.csv"], ["geo", "geo=id", "state"], time="year")
    assert_panel(found, "year")
    assert_array_equal(found["n"], found["rate"].where(found["year"] < 2021))
    assert found["tax"].tolist() == [1] * 6 + [2] * 6


def test_two_tables_lose_no_column_of_one_name():
    for name, year in [("s.csv", 2019), ("t.csv", 2021)]:
        WIDE[year].rename("rate").to_csv(name)
    with pytest.warns(InputWarning, match="'rate' of 't.csv' is called 'rate_table'"):
        found = read(["s.csv", "t.csv"])
    assert_array_equal(found[["rate", "rate_table"]], WIDE[[2019, 2021]])
    with pytest.raises(ValueError, match="one key for all tables, or one for each"):
        read(["s.csv", "t.csv"], ["geo"] * 3)


@pytest.mark.parametrize(
    ("second", "label"),
    [
        ("Geography,Estimate!!Total:!!Poor,Households", "Estimate, Total, Poor"),
        (",%,USD", "B17 (%)"),
    ],
)
def test_labels_come_from_the_file_and_the_user(second, label):
    Path("t.csv").write_text(f"geo,B17,B19\n{second}\na,1,2\nb,3,4\nc,5,6\nd,7,8\n")
    labels = read("t.csv", label="b19=Income = pay").attrs["labels"]
    assert (labels["B17"], labels["B19"]) == (label, "Income = pay")


@pytest.mark.parametrize("form", ["Married {}", "{} Married", "Rate of decline {}"])
def test_a_word_that_starts_like_a_month_is_a_name(form):
    WIDE.rename(columns=form.format).to_csv("t.csv")
    found = read("t.csv", wide=True)
    assert found["period"].tolist() == YEARS * 4
    assert_array_equal(found[form.format("").strip()], RATES.ravel())


def test_months_are_read_short_or_in_full():
    days = pd.date_range("2020-01", periods=12, freq="MS")
    for form in "%b %Y", "%B-%Y", "%Y %B":
        found = [period_of(label.upper()) for label in days.strftime(form)]
        assert found == days.strftime("%Y-%m").tolist()


@pytest.mark.parametrize(
    "periods",
    [
        ["2019-S1", "2019-S2", "2020-S1"],
        ["H2 2019", "H1 2020", "H2 2020"],
        ["2020W9", "2020W10", "2020W53"],
    ],
)
@pytest.mark.parametrize("header", ["{}", "rate_{}", "{} rate", "{} (p)"])
def test_half_years_and_weeks_across_the_columns(periods, header):
    wide = WIDE.set_axis(periods, axis=1).iloc[:, ::-1]
    wide.rename(columns=header.format).to_csv("t.csv")
    found = read("t.csv", wide="rate")
    assert found["period"].tolist() == periods * 4
    assert_array_equal(found["rate"], RATES.ravel())


def test_a_half_year_is_one_however_it_is_written():
    for name, form in [("rate", "{}-S1"), ("n", "H1 {}")]:
        table = LONG.assign(year=LONG["year"].map(form.format))
        table.rename(columns={"rate": name}).to_csv(f"{name}.csv", index=False)
    found = read(["rate.csv", "n.csv"], time="year", where="year!=2020H1")
    assert found["year"].tolist() == ["2019-S1", "2021-S1"] * 4
    assert_array_equal(found["n"], found["rate"])


def test_an_unknown_week_is_a_stray():
    weeks = dict(zip(YEARS, ["2019-W51", "2019-W52", "2019-W99"], strict=True))
    LONG.replace({"year": weeks}).to_csv("t.csv", index=False)
    with pytest.warns(InputWarning, match="where='year!=2019-W99'"):
        read("t.csv", time="year")
    WIDE.rename(columns=weeks).assign(**{"2018-W99": 0}).to_csv("t.csv")
    with pytest.warns(InputWarning, match="'2019-W99', '2018-W99' is no week"):
        found = read("t.csv", wide="rate")
    assert found["period"].tolist() == ["2019-W51", "2019-W52"] * 4


def columns_in_study(wide, *words):
    """The column that each word stands for, in a study that is given those words."""
    options = ReadOptions(join="t.csv", on="geo", wide=wide).checked()
    data = load("a.parquet", options, in_use=words)
    return [data.resolve(word) for word in words]


def test_a_variable_may_be_named_like_a_half_year():
    WIDE.rename(columns="H1 {}".format).to_csv("t.csv")
    assert_panel(read("t.csv", wide=True), name="H1")
    assert columns_in_study("rate", "H1") == ["H1"]


@pytest.mark.parametrize(
    "header", ["Mid-{}", "FY{}", "Year {}", "Jahr {}", "Année {}", "YR{}"]
)
def test_a_word_for_the_kind_of_year_is_not_the_variable(header):
    WIDE.rename(columns=header.format).to_csv("t.csv")
    assert_panel(read("t.csv", wide="age"), name="age")
    former = header.format("").strip(" -")
    assert columns_in_study("age", former, "age") == ["age", "age"]
    assert_panel(read("t.csv", wide=True), name=former)


def test_a_day_is_not_the_variable():
    WIDE.rename(columns="1 January {}".format).to_csv("t.csv")
    assert_array_equal(read("t.csv", wide="age")["age"], RATES.ravel())


def test_a_lone_series_takes_the_name_that_a_study_asks_for():
    WIDE.rename(columns="rate_{}".format).to_csv("t.csv")
    assert_panel(read("t.csv", wide="x"))
    assert columns_in_study("x", "x") == ["x"]
    assert columns_in_study("x", "rate") == ["rate"]


def test_the_name_goes_to_bare_headers_first():
    WIDE.to_csv("t.csv")
    (2 * WIDE).rename(columns="Mid-{}".format).to_csv("s.csv")
    found = read(["t.csv", "s.csv"], wide="rate")
    assert_panel(found)
    assert_array_equal(found["Mid"], 2 * found["rate"])


@pytest.mark.parametrize(
    ("header", "wide"),
    [
        ("{}", "Males"),
        ("Age group {}", "Males"),
        ("{} Males", True),
        ("Males {}", True),
        ("Males ({})", True),
    ],
)
@pytest.mark.parametrize(
    "bands",
    [
        ["Under 1", "5-9", "10 and over"],
        ["0 à 19 ans", "20 à 74 ans", "75 ans et plus"],
        ["Y_LT5", "Y5-9", "Y_GE10"],
        ["0_4", "5_9", "10plus"],
        ["0", "1", "2+"],
    ],
)
def test_age_bands_across_the_columns(bands, header, wide):
    table = WIDE.set_axis(bands, axis=1).iloc[:, ::-1].assign(**{"All ages": 7})
    table.rename(columns=header.format).to_csv("t.csv")
    found = read("t.csv", wide=wide)
    assert found["age"].tolist() == bands * 4
    assert_array_equal(found["Males"], RATES.ravel())
    assert (found[header.format("All ages")] == 7).all()


def test_bare_numbers_are_ages_only_with_a_name():
    table = WIDE.set_axis([0, 1, 2], axis=1)
    assert read(table, wide="n")["age"].tolist() == [0, 1, 2] * 4
    assert read(table, wide="age")["years_of_age"].tolist() == [0, 1, 2] * 4
    with pytest.raises(ValueError, match="named for periods or ages"):
        read(table, wide=True)
    table = WIDE.set_axis([1, 2, 3], axis=1)
    with pytest.warns(InputWarning, match="taken for years of age.*time='month'"):
        read(table, wide="n")
    assert read(table, wide="n", time="month")["month"].tolist() == [1, 2, 3] * 4


def test_a_band_in_unknown_words_is_warned_of():
    WIDE.set_axis(["0-4", "5-9", "10 vuotta täyttäneet"], axis=1).to_csv("t.csv")
    with pytest.warns(InputWarning, match="täyttäneet' is not read as an age band"):
        read("t.csv", wide="n")


def test_periods_come_before_ages():
    WIDE.assign(**{"0-4": 1, "5-9": 2}).to_csv("t.csv")
    found = read("t.csv", wide="rate")
    assert_panel(found)
    assert (found["5-9"] == 2).all()


def test_two_tables_may_spell_their_bands_differently():
    WIDE.set_axis(["a 0-4", "a 5-9", "a 10+"], axis=1).to_csv("s.csv")
    WIDE.set_axis(["b <5", "b 5 to 9", "b 10 and over"], axis=1).to_csv("t.csv")
    found = read(["s.csv", "t.csv"], wide=True)
    assert found["age"].tolist() == ["0-4", "5-9", "10+"] * 4
    assert_array_equal(found["a"], found["b"])
