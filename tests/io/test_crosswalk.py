"""A table for other boundaries, against the truth on cells that make up both maps."""

from decimal import Decimal
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv import analyze, read_data
from esda_mv.io.measures import Measure, measure_by_name

NAN = np.nan
N_CELLS = 40


def areas_of(cuts, prefix):
    """Each cell's area, on a strip that is cut before some cells."""
    starts = np.maximum.accumulate(np.where(cuts, np.arange(N_CELLS), 0))
    ends = pd.Series(np.arange(N_CELLS)).groupby(starts).transform("max")
    return [f"{prefix}{a:02}{b:02}" for a, b in zip(starts, ends, strict=True)]


def shapes_of(areas):
    x = np.arange(N_CELLS)
    cells = geopandas.GeoDataFrame(
        {"code": areas}, geometry=shapely.box(x, 0, x + 1, 1)
    )
    return cells.dissolve("code", as_index=False)


def table_of(cells, *by):
    table = cells.groupby(list(by), as_index=False)[["people", "deaths"]].sum()
    table["death rate"] = table["deaths"] / table["people"]
    return table.rename(columns={by[0]: "area"})


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 10**6),
    by_shapes=st.booleans(),
    keeps_codes=st.booleans(),
    is_panel=st.booleans(),
)
def test_each_unit_has_the_counts_and_rate_of_its_cells(
    said, seed, by_shapes, keeps_codes, is_panel
):
    rng = np.random.default_rng(seed)
    shared = np.arange(N_CELLS) % 3 == 0
    old_cuts, new_cuts = shared | (rng.random((2, N_CELLS)) < 0.4)
    cells = pd.DataFrame({"old": areas_of(old_cuts, "A")})
    cells["new"] = areas_of(new_cuts, "A" if keeps_codes else "B")
    cells["people"] = rng.integers(100, 1000, N_CELLS)
    cells["deaths"] = rng.integers(0, 3, N_CELLS)
    cells["unit"] = np.cumsum(old_cuts & new_cuts)
    crosswalk = cells[["old", "new"]].drop_duplicates()
    table = table_of(cells, "old").assign(year=2010)
    if is_panel:  # half of the map changes a year before the rest
        mixed = cells.assign(new=cells["new"].where(cells.index < 21, cells["old"]))
        later = [table_of(mixed, "new").assign(year=2011)]
        later.append(table_of(cells, "new").assign(year=2012))
        table = pd.concat([table, *later], ignore_index=True)
    found, _ = said(
        shapes_of(cells["new"]),
        table.sample(frac=1, random_state=seed),
        "code=area",
        time="year" if is_panel else None,
        crosswalk=shapes_of(cells["old"]) if by_shapes else crosswalk,
        population="people",
    )
    truth = table_of(cells, "unit")
    names = ["people", "deaths", "death rate"]
    assert found["year"].nunique() == (3 if is_panel else 1)
    for _, period in found.groupby("year"):
        assert_allclose(period[names], truth[names])
        assert_allclose(period.area, cells.groupby("unit").size())


@pytest.fixture
def old(grid):
    """01057 was 90001 and 90002."""
    codes = [*grid["code"].drop(28), "90001", "90002"]
    return pd.DataFrame(
        {"area": codes, "people": [*range(1000, 30000, 1000), 100, 300]}
    )


def pairs(*lines):
    return pd.DataFrame([line.split() for line in lines], columns=["old", "new"])


MERGER = pairs("90001 01057", "90002 01057")


def with_parts(table, **columns):
    """Further columns, each given as the others' value and then the two parts'."""
    for name, (usual, *parts) in columns.items():
        steps = np.arange(len(table) - 2)
        others = usual + (10 * steps if name in ("deaths", "jobs") else steps % 7)
        table = table.assign(**{name.replace("_", " "): [*others, *parts]})
    return table


def test_a_split_area_joins_its_shapes_and_is_not_spread(grid, old, said):
    table = old[old["area"] != "01003"]
    grid["name"] = [f"Town {k}" for k in range(30)]
    crosswalk = pd.concat([MERGER, pairs("01001 01001", "01001 01003")])
    found, text = said(grid, table, crosswalk=crosswalk)
    unit = found.loc["01001 + 01003"]
    assert (unit["people"], unit["name"]) == (1000, "Town 0 + Town 1")
    assert unit.geometry.equals(shapely.box(0, 0, 2, 1))
    assert found["people"].sum() == table["people"].sum()
    assert "'01001 + 01003'" in text
    assert "tobler" in text


@pytest.mark.parametrize("columns", [["old", "new"], ["new", "old"]])
def test_the_columns_of_a_crosswalk_are_found_in_either_order(grid, old, columns):
    crosswalk = MERGER.assign(share=[0.5, 1.0])[["share", *columns]]
    assert read_data(grid, old, crosswalk=crosswalk).loc["01057", "people"] == 400


def test_codes_that_changed_places_are_followed(grid):
    table = pd.DataFrame({"area": grid["code"], "v": np.arange(30) / 7})
    crosswalk = pd.DataFrame({"old": grid["code"], "new": np.roll(grid["code"], 1)})
    found = read_data(grid, table, "code=area", crosswalk=crosswalk)
    assert_array_equal(found["v"], np.roll(table["v"], -1))


def test_a_code_that_changed_twice_is_followed_to_the_end(grid, old):
    crosswalk = pairs("90001 80000", "80000 01057", "90002 01057")
    later = old.replace({"90001": "80000"})
    table = pd.concat([old.assign(year=1), later.assign(year=2)], ignore_index=True)
    found = read_data(grid, table, time="year", crosswalk=crosswalk)
    assert found.loc["01057", "people"].tolist() == [400, 400]


def test_an_area_that_took_in_another_is_counted_with_it(grid, old, said):
    table = old.replace({"90002": "01057"})
    found, text = said(grid, table, crosswalk=pairs("90001 01057"))
    assert found.loc["01057", "people"] == 400
    assert "all are counted" in text
    confirmed = pairs("90001 01057", "01057 01057")
    assert read_data(grid, table, crosswalk=confirmed).loc["01057", "people"] == 400


@pytest.mark.parametrize(
    "values",
    [(100, 300, 400), (100, 300, NAN), (100, 300, 0), (0, 0, 400), (NAN, NAN, 400)],
)
def test_ground_that_has_both_codes_is_counted_once(grid, old, values):
    table = pd.concat([old, old[-1:].assign(area="01057")], ignore_index=True)
    table["people"] = [*old["people"][:-2], *values]
    assert read_data(grid, table, crosswalk=MERGER).loc["01057", "people"] == 400


def test_a_whole_lacks_its_row_if_a_part_does(grid, old, said):
    table = with_parts(old, deaths=(5, 3, 4), death_rate=(0.5, 3, 4))[:-1]
    found, text = said(grid, table, crosswalk=MERGER, population="people")
    assert np.isnan(found.loc["01057", "deaths"])
    assert "a part of '01057', such as '90002'" in text
    found, _ = said(grid, table, crosswalk=MERGER, population="people", absent="zero")
    assert found.loc["01057", "deaths"] == 3
    assert found.loc["01057", ["people", "death rate"]].isna().all()


def test_an_area_that_is_partly_off_the_map_is_left_out(grid, old, said):
    crosswalk = pd.concat([MERGER, pairs("90002 77777")])
    found, text = said(grid, old, crosswalk=crosswalk, absent="zero")
    assert np.isnan(found.loc["01057", "people"])
    assert "partly in new areas that have no shape" in text


@pytest.mark.parametrize(
    ("name", "parts", "keywords", "message"),
    [
        ("jobless_rate", (0.5, 2, 6), {}, "population='people'"),
        ("v", (0.5, 2, 6), {}, "rates or means.*counts='v'"),
        ("rank", (1, 2, 6), {"population": "people"}, "cannot be combined"),
    ],
)
def test_a_study_says_what_it_needs(grid, old, name, parts, keywords, message):
    table = with_parts(old, **{name: parts})
    with pytest.raises(ValueError, match=message):
        analyze(grid, table.columns[-1], join=table, crosswalk=MERGER, **keywords)


def test_whole_numbers_are_not_guessed_at(grid, old, said):
    table = with_parts(old, income=(30000, 20000, 40000)).drop(columns="people")
    with pytest.raises(ValueError, match="Nothing shows.*counts='income'"):
        read_data(grid, table, crosswalk=MERGER)
    found = read_data(grid, table, crosswalk=MERGER, counts="income")
    assert found.loc["01057", "income"] == 60000
    both = {"crosswalk": MERGER, "population": "people"}
    found = read_data(grid, [table, old], rates="income", **both)
    assert found.loc["01057", "income"] == 35000
    found, text = said(grid, [table, old], **both)
    assert found.loc["01057", "income"] == 35000
    assert "taken for rates" in text


@pytest.mark.parametrize("label", ["Total", "The country"])
def test_a_row_of_totals_shows_a_count(grid, old, said, label):
    table = old.rename(columns={"people": "v"})
    table.loc[len(table)] = [label, table["v"].sum()]
    table.to_csv("t.csv", index=False)
    assert said(grid, "t.csv", crosswalk=MERGER)[0].loc["01057", "v"] == 400


def test_margins_are_combined_as_those_of_independent_samples(grid, old):
    table = with_parts(old, jobs=(50, 10, 20), jobs_moe=(5, 3, 4))
    table = with_parts(table, pct=(5.5, 10, 20), pct_moe=(1, 12, 16 / 3))
    found = read_data(grid, table, crosswalk=MERGER, population="people").loc["01057"]
    assert_allclose(found[["jobs", "jobs moe"]].tolist(), [30, 5])
    assert_allclose(found[["pct", "pct moe"]].tolist(), [17.5, np.hypot(12 / 4, 4)])


def test_a_controlled_margin_is_zero_and_other_codes_are_gaps(grid, old, said):
    table = with_parts(old, jobs=(50, 10, 20), jobs_moe=(5, 3, -555555555))
    table = with_parts(table, deaths=(5, 3, -999))
    found, text = said(grid, table, crosswalk=MERGER)
    assert found.loc["01057", "jobs moe"] == 3
    assert np.isnan(found.loc["01057", "deaths"])
    assert "have a gap in 'deaths'" in text


def test_ranges_add_up(grid, old):
    table = with_parts(old, deaths=(20, 50, "1-9"))
    table.loc[0, "deaths"] = "1-9"
    table.to_csv("t.csv", index=False)
    found = read_data(grid, "t.csv", crosswalk=MERGER)
    ends = found.loc[["01001", "01057"], ["deaths", "deaths_low", "deaths_high"]]
    assert_array_equal(ends, [[NAN, 1, 9], [NAN, 51, 59]])


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
@pytest.mark.parametrize("cell", ["1-9", "Suppressed"])
def test_a_merged_count_is_filled_within_its_own_range(grid, old, cell):
    table = with_parts(old, deaths=(20, 50, cell))
    table.loc[0, "deaths"] = cell
    table.to_csv("t.csv", index=False)
    filling = {"fill": "deaths", "exposure": "people", "bounds": (1, 9)}
    study = analyze(grid, join="t.csv", crosswalk=MERGER, **filling)
    filled = study.to_frame().set_index("code")["deaths_filled"]
    assert 51 <= filled["01057"] <= 59
    assert 1 <= filled["01001"] <= 9


def test_rows_that_need_a_filter_are_not_added_up(grid, old):
    table = pd.concat([old.assign(sex="T"), old.assign(sex="F")], ignore_index=True)
    with pytest.raises(ValueError, match="repeats.*'sex': 'T'"):
        read_data(grid, table, crosswalk=MERGER)


def test_a_crosswalk_that_joins_most_of_the_map_is_refused(grid, said):
    shifted = grid.set_geometry(grid.translate(0.5, 0.5))
    shifted["code"] = "X" + shifted["code"]
    table = pd.DataFrame({"area": shifted["code"], "people": range(100, 130)})
    with pytest.raises(ValueError, match="would join most of the map.*tobler"):
        said(grid, table, crosswalk=shifted)


@pytest.mark.parametrize("seed", range(3))
def test_loose_outlines_in_another_crs_show_the_same_changes(grid, said, seed):
    """01001 was two areas, 01003 and 01005 were one, and 01007 has lost a fifth."""
    boxes = [
        (0, 0, 0.5, 1),
        (0.5, 0, 1, 1),
        (1, 0, 3, 1),
        (3, 0, 4.2, 1),
        (4.2, 0, 5, 1),
    ]
    shapes = [*(shapely.box(*box) for box in boxes), *grid.geometry[5:]]
    noise = np.random.default_rng(seed).uniform
    rings = [shapely.get_coordinates(s)[1:] for s in shapely.segmentize(shapes, 0.1)]
    rough = [shapely.Polygon(xy + noise(-0.02, 0.02, xy.shape)) for xy in rings]
    codes = [f"X{k:03}" for k in range(len(shapes))]
    older = geopandas.GeoDataFrame({"then": codes}, geometry=rough, crs=grid.crs)
    table = pd.DataFrame({"area": codes, "people": 2 ** np.arange(len(codes))})
    found, _ = said(grid, table, crosswalk=older.to_crs(4326))
    expected = {"01001": 3, "01003 + 01005": 4, "01007 + 01009": 24, "01011": 32}
    assert found["people"][:4].to_dict() == expected
    assert len(found) == 28


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("90001,01057\n90002,01057\n", "starts with codes"),
        ("old,new\n90001,A\n90002,A\n", "No column .* has the shapes' codes"),
        ("old,new\n90001,01057\n90002,80000\n80000,90002\n", "lead to each other"),
        ("old\n90001\n90002\n", "needs shapes, or two columns"),
    ],
)
def test_a_crosswalk_that_cannot_be_used(grid, old, said, text, message):
    Path("c.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        said(grid, old, "code=area", crosswalk="c.csv")


def test_a_crosswalk_that_changes_nothing_says_so(grid, said):
    table = pd.DataFrame({"area": grid["code"], "people": range(100, 130)})
    found, text = said(grid, table, crosswalk=MERGER)
    assert found["people"].tolist() == table["people"].tolist()
    assert "crosswalk= has no effect" in text


@pytest.mark.parametrize("is_long_list", [False, True])
@pytest.mark.parametrize(
    ("people", "deaths"), [((9000, 200_000), (3, 3)), ((50_000, 50_300), (500, 430))]
)
def test_a_chance_likeness_does_not_drop_the_area_that_grew(
    grid, old, said, people, deaths, is_long_list
):
    table = with_parts(old, deaths=(5, *deaths)).replace({"90002": "01057"})
    table.loc[29:, "people"] = people
    others = [f"{code} {code}" for code in table["area"][:29] if is_long_list]
    found, _ = said(grid, table, crosswalk=pairs("90001 01057", *others))
    assert found.loc["01057", "people"] == sum(people)
    assert found.loc["01057", "deaths"] == sum(deaths)


def test_a_part_that_is_suppressed_or_zero_is_still_a_part(grid, old, said):
    people = old.replace({"90002": "01057"})
    crosswalk = pairs("90001 01057")
    table = with_parts(people, deaths=(20, "Suppressed", 50)).drop(columns="people")
    table.to_csv("t.csv", index=False)
    assert np.isnan(said(grid, "t.csv", crosswalk=crosswalk)[0].loc["01057", "deaths"])
    rates = with_parts(people, rate=(0.5, 0, 10)).drop(columns="people")
    found, _ = said(grid, [rates, people], crosswalk=crosswalk, population="people")
    assert found.loc["01057", "rate"] == 7.5


def test_a_code_that_ends_in_empty_rows_is_out_of_use(grid, old, said):
    before = old.replace({"90002": "01057"}).assign(year=2010)
    after = before.assign(year=2011, people=[*(before["people"][:29] + 1), NAN, 410])
    table = pd.concat([before, after], ignore_index=True).assign(line=range(62))
    crosswalk = pairs("90001 01057", "01057 01057")
    found, text = said(grid, table, time="year", crosswalk=crosswalk)
    assert found.loc["01057", "people"].tolist() == [400, 410]
    assert "empty rows for '90001'" in text


def test_the_table_shows_which_column_is_old(grid, old):
    table = old.replace({"90002": "01057"})
    codes = table["area"]
    crosswalk = pd.DataFrame({"a": codes.replace({"90001": "01057"}), "b": codes})
    assert read_data(grid, table, crosswalk=crosswalk).loc["01057", "people"] == 400


def test_swapped_codes_go_by_the_years_with_a_warning(grid, said):
    table = pd.DataFrame({"area": grid["code"], "v": np.arange(30) / 7})
    crosswalk = pd.DataFrame(
        {"GM2022": np.roll(grid["code"], 1), "GM2018": grid["code"]}
    )
    found, text = said(grid, table, crosswalk=crosswalk)
    assert_array_equal(found["v"], np.roll(table["v"], -1))
    assert "'GM2022' is taken" in text


def test_other_columns_of_a_short_crosswalk_are_not_the_key(grid, old):
    table = pd.concat([old.assign(year=2015), old.assign(year=2016)], ignore_index=True)
    crosswalk = MERGER.assign(year=[2015, 2016], people=[100, 300])
    found = read_data(grid, table, time="year", crosswalk=crosswalk)
    assert found.loc["01057", "people"].tolist() == [400, 400]


def test_a_line_with_no_new_code_is_named(grid, old, said):
    _, text = said(grid, old, crosswalk=MERGER.assign(new=["01057", None]))
    assert "no new code for '90002'" in text


def test_a_table_of_names_leads_to_the_older_shapes(grid, said):
    names = [f"Town {chr(97 + k // 6)}{chr(97 + k % 6)}" for k in range(30)]
    older = grid.assign(code=names)
    newer = older.replace({"Town ab": "Town aa"}).dissolve("code", as_index=False)
    table = pd.DataFrame({"town": names, "people": range(100, 130)})
    table = table.drop(index=29).replace({"Town ab": "Abbey", "Town ee": "Two towns"})
    lines = [("Abbey", "Town ab"), ("Two towns", "Town ee"), ("Two towns", "Town ef")]
    renames = pd.DataFrame(lines, columns=["old", "new"])
    found, _ = said(newer, table, crosswalk=[older, renames])
    assert found.loc[["Town aa", "Town ee + Town ef"], "people"].tolist() == [201, 128]
    assert found["people"].sum() == table["people"].sum()


@pytest.mark.parametrize(
    ("measure", "names"),
    [
        (Measure.COUNT, "Óbitos por residência;Bevolking per 1 januari;E_TOTPOP"),
        (Measure.COUNT, "Households below average income;Total"),
        (Measure.RATE, "deaths_100k;Einwohner/qkm;pop_dens;ASR males;Deaths per 1,000"),
        (Measure.RANK, "Rank of average score;rate lower;Upper 95% CI"),
        (None, "Total weekly pay;Under 1 year;Upper secondary;Ensino médio;OBS_VALUE"),
    ],
)
def test_what_names_say(measure, names):
    assert {measure_by_name(name) for name in names.split(";")} == {measure}


def test_values_that_contradict_their_name_give_a_warning(grid, old, said):
    table = with_parts(old, pop_65plus=(20, 24, 26))
    assert "leave room for doubt" in said(grid, table, crosswalk=MERGER)[1]


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
def test_a_study_adds_counts_and_guesses_at_no_unused_column(grid, old):
    table = with_parts(old, flu=(5, 3, 4), smoothed=(0.5, 3, 4))
    study = analyze(
        grid, "flu", join=table, crosswalk=MERGER, per="people", permutations=9, types=0
    )
    merged = study.to_frame().set_index("code").loc["01057"]
    assert_array_equal(merged[["flu", "people", "smoothed"]].tolist(), [7, 400, NAN])


@pytest.mark.parametrize("code", ["01001", "OLD"])
def test_a_crosswalk_of_one_split(grid, said, code):
    table = pd.DataFrame({"area": [code, *grid["code"][2:]], "people": range(100, 129)})
    found, _ = said(grid, table, crosswalk=pairs(f"{code} 01001", f"{code} 01003"))
    assert found.loc["01001 + 01003", "people"] == 100


@pytest.mark.parametrize("seed", range(5))
def test_counts_are_not_taken_for_small_codes(grid, said, seed):
    shapes = grid.assign(id=np.arange(30) + 1).drop(columns="code")
    cases = np.random.default_rng(seed).integers(20, 400, 31)
    table = pd.DataFrame({"id": np.arange(31) + 1, "cases": cases})
    crosswalk = pd.DataFrame({"old": [30, 31], "new": [30, 30]})
    found, _ = said(shapes, table, crosswalk=crosswalk)
    assert found["cases"].tolist() == [*cases[:29], cases[29:].sum()]


def test_older_shapes_go_by_their_codes_and_not_their_row_numbers(grid):
    shapes = grid.assign(code=np.arange(30) + 101)
    older = grid.assign(fid=np.arange(30) + 1, code=np.arange(30, 0, -1))
    table = pd.DataFrame({"zone": older["code"], "v": np.arange(30) / 7})
    found = read_data(
        shapes, table, "code=zone", crosswalk=older[["fid", "code", "geometry"]]
    )
    assert_array_equal(found["v"], table["v"])


def test_one_column_that_adds_up_does_not_outweigh_another(grid, old, said):
    table = pd.concat(
        [old, old[-1:].assign(area="01057", people=400)], ignore_index=True
    )
    table["cases"] = [*range(10, 300, 10), 306, 311, 216]
    found, _ = said(grid, table, crosswalk=MERGER)
    assert found.loc["01057", ["people", "cases"]].tolist() == [800, 833]


@pytest.mark.parametrize("kind", [int, object, Decimal])
def test_equal_counts_are_added_whatever_their_type(grid, old, kind):
    people = (
        pd.Series([Decimal(2000)] * 31)
        if kind is Decimal
        else pd.Series([2000] * 31, dtype=kind)
    )
    found = read_data(grid, old.assign(people=people), crosswalk=MERGER)
    assert found.loc["01057", "people"] == 4000


def test_each_area_changes_in_its_own_year_and_keeps_its_zeros(grid, said):
    """In 2019 only R1 has its new code. Then 01001 is split, and Z1 renamed."""
    rest = list(grid["code"][4:])
    rows = {
        2019: {"01001": 910, "01005": 7, "Z1": 0},
        2020: {"01001": 500, "01003": 420, "01005": 8, "01007": 2},
    }
    table = pd.DataFrame(
        [
            (code, year, n)
            for year in rows
            for code, n in (rows[year] | dict.fromkeys(rest, 50)).items()
        ],
        columns=["area", "year", "cases"],
    )
    crosswalk = pairs("01001 01001", "01001 01003", "R1 01005", "Z1 01007")
    found, _ = said(grid, table, time="year", crosswalk=crosswalk)
    assert found.loc["01001 + 01003", "cases"].tolist() == [910, 920]
    assert found.loc["01007", "cases"].tolist() == [0, 2]


def test_a_map_that_is_shifted_a_little_has_only_slivers(grid):
    older = grid.set_geometry(grid.translate(0.02, 0)).assign(
        code=[f"X{k}" for k in range(30)]
    )
    table = pd.DataFrame({"area": older["code"], "v": np.arange(30) / 7})
    assert_array_equal(read_data(grid, table, crosswalk=older)["v"], table["v"])
