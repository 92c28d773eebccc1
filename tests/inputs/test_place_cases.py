"""Single ways of labelling rows: ``ids=``, named columns, ranks and long tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from catalogue import STATISTICS, each
from entry_points import COUNTS, LATER, LINKS, PEOPLE, SHAPES, SIDES, TABLE, WIDE, N
from entry_points import by_unit as numbers
from labellings import IDS, IN_ORDER, SHUFFLED, labelled
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal

import esda_mv as mv
from esda_mv import InputWarning

CODES = IDS["codes"]
W = labelled(LINKS, "index", CODES, IN_ORDER)
QUICK = {"permutations": 0, "seed": 0}


def with_column(table, ids=CODES, order=SHUFFLED, name=None):
    table = labelled(table, "column", ids, order)
    return table.rename(columns={ids.name: name or ids.name})


def geary(X, w=W, **options):
    return mv.MultivariateGeary_Local(X, w, permutations=99, seed=0, **options)


EXPECTED = geary(TABLE.set_axis(CODES)).Is


def run(cls, frame, **options):
    """Any statistic on the columns 2001 to 2003 of a table, and any others it has."""
    options |= QUICK | ({"n_estimators": 5} if "MPSA" in cls.__name__ else {})
    if cls is mv.STPCA:
        options["n_basis"] = 3
    if cls is mv.NeighborMatch:
        return cls(frame, SHAPES.set_axis(CODES), **options)
    return cls(*[frame] * (1 + cls.__name__.endswith("_BV")), W, **options)


@each()
def test_ids_names_a_column_of_any_name_in_every_statistic(cls):
    result = run(cls, with_column(WIDE, name="deprivation"), ids="deprivation")
    expected = run(cls, WIDE.set_axis(CODES).iloc[SHUFFLED])
    assert_allclose(numbers(result), numbers(expected))
    with pytest.raises(ValueError, match="ids='code' must name one column .* 2001"):
        run(cls, WIDE.set_axis(CODES), ids="code")


@each([c for c in STATISTICS if c is not mv.NeighborMatch and "BV" not in c.__name__])
def test_strata_and_population_may_name_columns_which_are_then_no_variables(cls):
    frame = WIDE.assign(side=SIDES, people=PEOPLE).set_axis(CODES)
    named = run(cls, frame, strata="side", population="people")
    given = run(cls, frame[WIDE.columns], strata=frame.side, population=frame.people)
    assert_allclose(numbers(named), numbers(given))
    with pytest.raises(ValueError, match="population='size' must name one column"):
        run(cls, frame.drop(columns="side"), population="size")


def test_a_population_among_the_variables_of_a_panel_is_each_periods_own():
    panel = {
        1: TABLE.assign(people=PEOPLE),
        2: LATER.assign(people=PEOPLE.values[::-1]),
    }
    result = mv.SpaceTimeMPSA(
        panel, LINKS, population="people", n_estimators=5, **QUICK
    )
    first, second = (r._stat.null.strata.codes for r in result.periods.values())
    assert_array_equal(first, second[::-1])
    assert result.periods[1]._stat.table.names == ["a", "b"]


def test_a_population_among_curves_is_its_mean_and_strata_must_not_change():
    people = (0 * WIDE + [0.5, 1, 1.5]).mul(PEOPLE, axis=0)
    curves = {"rate": WIDE, "people": people}
    named = mv.FunctionalMoran_Local(curves, LINKS, population="people", **QUICK)
    given = mv.FunctionalMoran_Local(WIDE, LINKS, population=PEOPLE, **QUICK)
    assert_allclose(numbers(named), numbers(given))
    with pytest.raises(ValueError, match="strata='people' changes along the curves"):
        mv.FunctionalMoran_Local(curves, LINKS, strata="people", **QUICK)


@pytest.mark.parametrize(
    "change, message",
    [
        (CODES[0], "repeats 1001"),
        (np.nan, "is missing at positions 3"),
        (7, "only X has 7"),
    ],
)
def test_declared_ids_that_are_not_those_of_the_units_are_refused(change, message):
    table = with_column(TABLE, order=IN_ORDER)
    table["fips"] = table["fips"].mask(table.index == 3, change)
    with pytest.raises(ValueError, match=message):
        geary(table, ids="fips")


def test_a_result_and_a_model_remember_the_column_for_maps_and_new_units():
    ranks = IDS["from 1"].rename("rank")
    table = with_column(TABLE.assign(y=COUNTS + 0.5), ranks)
    shapes = with_column(SHAPES, ranks, IN_ORDER)
    w = Graph.build_knn(shapes, 4)
    y = table.pop("y")
    model = mv.LerouxCAR().fit(
        table,
        y.set_axis(table["rank"]),
        shapes,
        w=w,
        ids="rank",
    )
    expected = mv.LerouxCAR().fit(TABLE, COUNTS + 0.5, SHAPES, w=LINKS)
    model = pickle.loads(pickle.dumps(model))
    assert_allclose(model.fitted_values_, expected.fitted_values_.iloc[SHUFFLED], 1e-4)
    assert_array_equal(model._shapes(shapes).x, SHAPES.geometry.x.iloc[SHUFFLED])
    new = model.predict(table, shapes)
    assert_allclose(new, expected.predict(TABLE, SHAPES)[SHUFFLED], 1e-4)


@pytest.mark.parametrize("name", ["ozone", "medicaid", "deprivation_index", "paid"])
def test_ranks_are_not_taken_for_ids_by_a_part_of_their_name(name):
    w = labelled(LINKS, "index", IDS["from 1"], IN_ORDER)
    table = TABLE.assign(**{name: 1 + SHUFFLED})
    with pytest.warns(InputWarning, match=f"by position.*'{name}' may hold them"):
        result = geary(table, w)
    assert_allclose(result.Is, geary(table, LINKS).Is)


@pytest.mark.parametrize("first", ["from 0", "from 1"])
@pytest.mark.parametrize("name", ["POLYID", "zone", "cell_no", "AreaCode", "ID_2"])
@pytest.mark.parametrize("spell", [int, str])
def test_a_column_that_counts_is_taken_by_its_name_with_a_warning(first, name, spell):
    w = labelled(LINKS, "index", IDS[first], IN_ORDER)
    table = with_column(TABLE, IDS[first], name=name).astype({name: spell})
    with pytest.warns(InputWarning, match=f"column '{name}' of X is taken for the"):
        assert_allclose(geary(table, w).Is, EXPECTED[SHUFFLED])
    assert_allclose(geary(table, w, ids=name).Is, EXPECTED[SHUFFLED])


@pytest.mark.parametrize("order", [IN_ORDER, SHUFFLED])
def test_the_links_tell_if_row_numbers_or_a_column_from_zero_are_those_of_w(order):
    gdf = SHAPES.join(TABLE).assign(id=IN_ORDER).iloc[SHUFFLED].reset_index(drop=True)
    w = Graph.build_knn(SHAPES.iloc[order].reset_index(drop=True), 4)
    assert_allclose(geary(gdf, w, ids="id").Is, EXPECTED[SHUFFLED])


def test_ids_that_nothing_is_matched_by_do_not_pass_for_a_variable():
    table = with_column(TABLE, order=IN_ORDER)
    with pytest.warns(InputWarning, match="looks like the units' ids: 'fips'"):
        geary(table, LINKS)
    with pytest.warns(InputWarning, match="looks like the units' ids: 'fips'"):
        mv.IntervalLinearModel().fit(table, PEOPLE)


def test_a_shared_variable_shows_that_the_shapes_were_sorted():
    gdf = SHAPES.join(TABLE)
    with pytest.warns(InputWarning, match="column 'a' holds the same values in diff"):
        mv.NeighborMatch(TABLE, gdf.sort_values("b", ignore_index=True), **QUICK)
    ranked = {year: table.rank(pct=True) for year, table in [(1, TABLE), (2, LATER)]}
    mv.SpaceTimeMPSA(ranked, LINKS, n_estimators=5, **QUICK)


def test_an_array_beside_inputs_in_different_orders_gets_one_warning():
    X = TABLE.set_axis(CODES).iloc[SHUFFLED]
    people = PEOPLE.to_numpy()[SHUFFLED]
    with pytest.warns(InputWarning, match="population has no ids.* X and w") as said:
        blind = geary(X, population=people, strata=SIDES.to_numpy()[SHUFFLED])
    assert len(said) == 1
    known = geary(X, population=PEOPLE.set_axis(CODES), strata=SIDES.set_axis(CODES))
    assert_allclose(blind.EI, known.EI)


def test_a_sorted_table_with_a_column_of_ids_serves_stability():
    table = with_column(TABLE, order=IN_ORDER).sort_values("a")
    errors = table.assign(a=0.0, b=0.0).sort_index()
    result = mv.Stability(
        mv.MultivariateGeary_Local, table, W, errors=errors, n_draws=5
    )
    assert result.index.equals(table.index) and (result.share == 1).all()
    assert_allclose(result.result.Is, EXPECTED[table.index])


LONG = pd.concat(
    [table.assign(fips=CODES, year=year) for year, table in [(1, TABLE), (2, LATER)]],
    ignore_index=True,
)
MIXED = LONG.sample(frac=1, random_state=0)


@pytest.mark.parametrize("absent", [0, 4])
@pytest.mark.parametrize("as_dict", [False, True])
def test_a_panel_may_come_from_groupby(as_dict, absent):
    long = MIXED.iloc[absent:]
    groups = long.groupby("year")
    by_id = {y: t.set_index("fips")[["a", "b"]] for y, t in groups}
    panel = {y: t.drop(columns="year") for y, t in groups} if as_dict else groups
    result = mv.SpaceTimeMPSA(panel, W, n_estimators=5, **QUICK)
    expected = mv.SpaceTimeMPSA(by_id, W, n_estimators=5, **QUICK)
    assert_array_equal(numbers(result), numbers(expected))
    assert_array_equal(result.periods[2].index, expected.periods[2].index)


def test_curves_keep_their_own_ids_under_another_index():
    frame = WIDE.set_axis(CODES)
    assert_array_equal(
        mv.Curves(frame, index=CODES[SHUFFLED]).to_frame(), frame.iloc[SHUFFLED]
    )
    column = pd.Series(CODES).iloc[SHUFFLED]
    assert_array_equal(mv.Curves(WIDE, index=column).index, CODES)
    assert_array_equal(mv.Curves(WIDE, index=SHUFFLED).to_frame(), WIDE)


def test_stripes_go_to_their_own_units():
    result = geary(TABLE.set_axis(CODES))
    marked = pd.Series(IN_ORDER < 4, CODES)

    def stripes(doubtful):
        ax = result.plot(SHAPES.set_axis(CODES), doubtful=doubtful)
        return [np.array(p.vertices) for p in ax.collections[-1].get_paths()], np.array(
            ax.collections[-1].get_offsets()
        )

    np.testing.assert_equal(stripes(marked.iloc[SHUFFLED]), stripes(marked.to_numpy()))


def panel_model(ids=CODES, long=LONG, **given):
    unit = long["fips"].map(dict(zip(CODES, ids, strict=True))).rename("unit")
    inputs = {"unit": unit, "time": long["year"]} | given
    return mv.LerouxCAR(random_state=0).fit(long[["b"]], long["a"], **inputs)


@pytest.fixture(scope="module")
def fitted():
    return panel_model(w=W).fitted_values_


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("way", ["index", "digits"])
def test_the_weights_of_a_long_table_go_by_id_whatever_the_ids(fitted, kind, way):
    w = labelled(LINKS, way, IDS[kind], SHUFFLED)
    model = panel_model(IDS[kind], MIXED, w=w)
    assert_allclose(model.fitted_values_.sort_index(), fitted, atol=1e-4)


@pytest.mark.parametrize("argument", ["unit", "time"])
def test_the_units_and_times_of_a_long_table_go_by_their_rows_labels(fitted, argument):
    long = LONG.set_axis(LONG.index + 100)
    column = long[{"unit": "fips", "time": "year"}[argument]].sample(
        frac=1, random_state=1
    )
    model = panel_model(long=long, w=W, **{argument: column})
    assert_allclose(model.fitted_values_, fitted, atol=1e-4)
    given = {"unit": long["fips"], "time": long["year"]}
    score = model.score(long[["b"]], long["a"], **given)
    assert model.score(long[["b"]], long["a"], **given | {argument: column}) == score


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("name", ["unit", "zone_id"])
@pytest.mark.parametrize("per_row", [False, True])
def test_the_shapes_of_a_long_table_go_by_their_column(kind, name, per_row):
    ids = IDS[kind]
    model = panel_model(ids, geometry=SHAPES.set_axis(ids))
    shapes = with_column(SHAPES, ids, name=name)
    if per_row:
        shapes = pd.concat([shapes, shapes], ignore_index=True)
    if name != "unit" and (per_row or kind == "from 0"):
        with pytest.warns(InputWarning, match="do not fit the shapes"):
            model._shapes(shapes)
    else:
        assert_array_equal(model._shapes(shapes).x, np.tile(SHAPES.geometry.x, 2))


def test_a_sorted_long_table_warns_of_weights_without_ids(fitted):
    with pytest.warns(InputWarning, match="w has no ids"):
        assert_allclose(panel_model(w=LINKS).fitted_values_, fitted)


@pytest.mark.parametrize(
    "X, ids, start",
    [
        (TABLE.to_numpy(), None, "By position"),
        (TABLE.set_axis(CODES), None, "By id: the index of X .* in the same order"),
        (with_column(TABLE), None, "By id: the column 'fips' .* of its 30 rows stand"),
        (with_column(TABLE, name="x"), "x", "By id: the column 'x'"),
        (TABLE[: N - 1], None, "Not at all. X has 29 rows"),
    ],
)
def test_check_weights_says_how_the_rows_were_matched(X, ids, start):
    assert pd.Series(mv.check_weights(W, X, ids=ids)["matched"]).str.match(start).all()


def test_a_dict_loses_no_column_of_a_table_among_its_values():
    with pytest.raises(TypeError, match=r"X\['first'\] must be one column"):
        geary({"first": TABLE, "second": PEOPLE}, LINKS)


@pytest.mark.parametrize("spell", [int, str])
@pytest.mark.parametrize("wrong, fault", [(99_999, "has"), (13_003, "repeats")])
def test_one_wrong_code_in_a_column_of_ids_is_named(
    georgia, queen, spell, wrong, fault
):
    X = georgia[["PctPov", "PctBach"]].reset_index().replace({13_001: wrong})
    X["AreaKey"] = X["AreaKey"].map(spell)
    with pytest.raises(
        ValueError, match=f"'AreaKey'.*lacks 13001 and {fault} '?{wrong}"
    ):
        geary(X, queen)


def test_ids_as_a_category_do_not_pass_for_a_variable(georgia, queen):
    X = georgia[["PctPov"]].assign(county=pd.Categorical(georgia.index.astype(str)))
    with pytest.warns(InputWarning, match="looks like the units' ids: 'county'"):
        mv.Moran_MPSA(X, queen, permutations=0, n_estimators=50, seed=0)


def test_check_weights_does_not_reassure_of_a_doubtful_match(georgia):
    counties = georgia.reset_index(drop=True)
    w = Graph.build_contiguity(counties)
    moved = counties.sort_values("PctPov").reset_index(drop=True)
    assert mv.check_weights(w, counties)["matched"].endswith("and so on.")
    assert "looks wrong" in mv.check_weights(w, moved)["matched"]
    assert "in doubt" in mv.check_weights(w, georgia[["PctPov"]])["matched"]


def test_weights_on_the_row_numbers_of_a_long_tables_shapes_follow_those(georgia):
    shapes = georgia[["geometry"]].reset_index()
    rows = georgia.sort_values("PctPov").reset_index()[["AreaKey", "PctBach"]]
    long = pd.concat([rows.assign(year=year) for year in (1, 2)], ignore_index=True)
    y = (long.pop("PctBach") + np.sin(long.index)).mask(long.index % 9 == 0)

    def filled(w):
        model = mv.LerouxCAR(random_state=0)
        return model.fit(long, y, shapes, w=w, unit="AreaKey", time="year").filled_

    by_id = filled(Graph.build_contiguity(georgia))
    assert_allclose(filled(Graph.build_contiguity(shapes)), by_id)


@pytest.mark.parametrize(
    "names, errors",
    [
        (["EP_POV", "EP_AGE65"], ["MP_POV", "MP_AGE65"]),
        (["y2011", "y2012"], ["se2011", "se2012"]),
    ],
)
def test_errors_that_are_named_after_other_columns_warn(names, errors):
    X = TABLE.iloc[:, :2].set_axis(names, axis=1).set_axis(CODES)

    def stability(columns):
        given = pd.DataFrame(0.1, X.index, columns)
        statistic = mv.MultivariateGeary_Local
        mv.Stability(statistic, X, W, errors=given, n_draws=5, permutations=99, seed=0)

    stability(errors)
    with pytest.warns(InputWarning, match="named after other columns"):
        stability(errors[::-1])


def test_an_array_beside_a_shuffled_series_in_a_dict_gives_a_warning():
    table = TABLE.set_axis(CODES)
    first, *others = table.columns
    mixed = {first: table[first].to_numpy(), **table[others]}
    assert_allclose(geary(mixed).Is, EXPECTED)
    with pytest.warns(InputWarning, match=r"X\[.*\] has no ids.*different orders"):
        geary(mixed | dict(table[others].iloc[SHUFFLED]))
