import datetime
import pickle

import numpy as np
import pandas as pd
import pyarrow
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv import Curves, InputWarning
from esda_mv.datasets import load_us_income
from esda_mv.inputs.curves.grids import positions

VALUES = np.arange(24.0).reshape(4, 3, 2) ** 2
IDS, YEARS = list("dacb"), [2000, 2001, 2005]


def wide(k=0):
    return pd.DataFrame(VALUES[:, :, k], IDS, YEARS)


def long():
    columns = {name: wide(k).stack() for k, name in enumerate("uv")}
    return pd.DataFrame(columns).rename_axis(["id", "year"]).reset_index()


def from_long(frame):
    return Curves.from_long(frame, "id", "year", ["u", "v"]).reindex(IDS)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Curves(VALUES, YEARS, names=["u", "v"], index=IDS),
        lambda: Curves(
            VALUES[:, ::-1].tolist(), YEARS[::-1], names=["u", "v"], index=IDS
        ),
        lambda: Curves(pd.concat({"u": wide(0), "v": wide(1)}, axis=1)),
        lambda: Curves({"u": wide(0), "v": wide(1).sort_index().iloc[:, ::-1]}),
        lambda: Curves({"u": VALUES[:, :, 0], "v": wide(1)}, {"u": YEARS, "v": None}),
        lambda: Curves(long().pivot(index="id", columns="year").loc[IDS]),
        lambda: from_long(long().sample(frac=1, random_state=0)),
        lambda: from_long(long().set_index(["id", "year"])),
        lambda: from_long(long().astype({"year": str, "id": "category"})),
        lambda: from_long(long().astype({"year": "category"})),
        lambda: from_long(long().convert_dtypes(dtype_backend="pyarrow")),
        lambda: Curves(from_long(long()).to_frame()),
        lambda: pickle.loads(pickle.dumps(from_long(long()))),
    ],
)
def test_every_layout_gives_the_same_curves(make):
    curves = make()
    assert_array_equal(curves, VALUES)
    assert (list(curves.grid), list(curves.index)) == (YEARS, IDS)
    assert curves.names == ["u", "v"]


@pytest.mark.parametrize("dtype", ["float32", "uint16", "Int64", "int32[pyarrow]", "O"])
def test_any_numeric_dtype_is_read(dtype):
    assert_array_equal(Curves(wide().astype(dtype)).values[..., 0], VALUES[..., 0])


def test_masked_and_nullable_cells_are_gaps():
    masked = np.ma.masked_equal(VALUES, 4.0)
    nullable = wide().astype("Int64").replace(4, pd.NA)
    for values in (masked, nullable):
        assert np.argwhere(np.isnan(Curves(values).values)).tolist() == [[0, 1, 0]]


def test_a_vector_is_one_point():
    assert Curves(np.arange(5)).shape == (5, 1, 1)
    assert Curves(pd.Series([1, 2, 3], name="rent")).names == ["rent"]


def test_text_labels_are_sorted_as_numbers():
    curves = Curves(pd.DataFrame([[3, 1, 2]], columns=["100", " 9", "10"]))
    assert list(curves.grid) == [9, 10, 100]
    assert curves.values.ravel().tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "grid",
    [
        pd.to_datetime(["2020-01-05", "2020-01-01", "2020-01-02"]),
        pd.to_datetime(["2020-01-05", "2020-01-01", "2020-01-02"], utc=True),
        ["2020-01-05", "2020-01-01", "2020-01-02"],
        [datetime.date(2020, 1, day) for day in (5, 1, 2)],
        pd.PeriodIndex(["2020-05", "2020-01", "2020-02"], freq="M"),
        ["2021Q1", "2020Q1", "2020Q2"],
        pd.to_timedelta([4, 0, 1], unit="h"),
        pd.IntervalIndex.from_tuples([(20, 25), (0, 5), (5, 10)]),
        np.array([200, 0, 50], dtype=np.uint8),
    ],
)
def test_dates_and_other_grids_keep_their_spacing(grid):
    panel = pd.DataFrame({"id": 0, "t": grid, "x": [3, 1, 2]})
    for curves in (Curves([[3, 1, 2]], grid), Curves.from_long(panel, "id", "t", "x")):
        assert_allclose(positions(curves.grid), [0, 0.25, 1])
        assert curves.values.ravel().tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "grid", [["202011", "202012", "202101"], [20200130, 20200131, 20200201]]
)
def test_dates_packed_into_numbers_are_pointed_out_once(grid):
    with pytest.warns(InputWarning, match="look like dates") as caught:
        Curves(VALUES, grid)
    assert [warning.filename for warning in caught] == [__file__]
    Curves(VALUES, [200000, 200050, 200100])


def test_an_arrow_table_keeps_its_header():
    assert list(Curves(pyarrow.table({"1990": [1], "1995": [2]})).grid) == [1990, 1995]


def test_geometry_is_not_a_point():
    curves = Curves(load_us_income().rename_geometry("shape"))
    assert list(curves.grid) == list(range(1929, 2010))


def test_each_variable_may_have_its_own_grid():
    panel = long()
    panel.loc[panel["year"] == 2001, "v"] = np.nan
    curves = from_long(panel)
    assert list(curves.grids["v"]) == [2000, 2005]
    assert curves.to_frame().shape == (4, 5)
    assert list(curves["u"].grid) == YEARS
    for name in ("grid", "values"):
        with pytest.raises(ValueError, match="common grid.*'u' has 3 .*'v' has 2"):
            getattr(curves, name)


def test_absent_rows_and_units_are_gaps():
    curves = from_long(long().drop(index=1)).reindex(["a", "z", "d"])
    assert np.isnan(curves.values).sum(axis=(1, 2)).tolist() == [0, 6, 2]


def test_curves_do_not_share_memory_with_the_input():
    values = VALUES.copy()
    curves = Curves(values)
    values[:] = 0
    assert_array_equal(curves, VALUES)


def test_a_repeated_row_is_named():
    panel = pd.concat([long(), long().iloc[[4]]])
    with pytest.raises(ValueError, match="Unit 'a' has more than one row at year 2001"):
        from_long(panel)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curves(wide().reset_index(names="zone")), "'zone'.*Move ids"),
        (lambda: Curves(long()), "Curves.from_long"),
        (
            lambda: Curves(long().pivot(index="id", columns="year").swaplevel(axis=1)),
            "'u'",
        ),
        (lambda: Curves(VALUES, ["01/02/2020", "02/02/2020", "03/02/2020"]), "dates"),
        (lambda: Curves(VALUES, [1, 2]), "grid has 2 points.*have 3"),
        (lambda: Curves(VALUES, [1, 2, 2]), "grid repeats 2"),
        (lambda: Curves(VALUES, [1, 2, np.nan]), "missing"),
        (lambda: Curves(VALUES, [1, 2, np.inf]), "finite"),
        (lambda: Curves(VALUES, 3), "sequence"),
        (lambda: Curves(VALUES, {"x0": YEARS}), "no entry for the variable 'x1'"),
        (lambda: Curves(VALUES, names=["u", "u"]), "2 different names"),
        (lambda: Curves(VALUES, index=[1]), "1 ids for 4 units"),
        (lambda: Curves(VALUES[..., None]), "shape"),
        (lambda: Curves(VALUES > 3), "categories"),
        (lambda: Curves(VALUES + 1j), "complex"),
        (lambda: Curves("income.csv"), "got str"),
        (lambda: Curves({}), "empty"),
        (lambda: Curves([[1, 2], [3]]), "different lengths"),
        (lambda: Curves(wide().replace(4, np.inf)), "2001 is infinite in rows 'd'"),
        (lambda: Curves(wide().map("{:,}".format)), "numbers stored as text"),
        (lambda: Curves(Curves(VALUES), YEARS), "grid already"),
        (lambda: Curves({"u": VALUES}), "'u' must be one variable"),
        (
            lambda: Curves({"u": wide(), "v": wide().rename({"a": "z"})}),
            "only 'v' has 'z'",
        ),
        (
            lambda: Curves(
                {"u": Curves.from_long(long(), "id", "year", "u"), "v": VALUES[..., 0]}
            ),
            "no order",
        ),
        (lambda: Curves.from_long(long(), "zone", "year", "u"), "unit='zone'"),
        (lambda: Curves.from_long(long(), "id", "year", []), "one or more"),
        (lambda: from_long(long().replace({"id": {"a": None}})), "'id' is missing"),
        (lambda: Curves(wide()).reindex([1, 2]), "None of the ids"),
        (lambda: Curves(VALUES)[0], "the variables 'x0', 'x1'; got 0"),
    ],
)
def test_bad_input_is_explained(make, message):
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        make()


@pytest.mark.parametrize(
    "grid, start, end",
    [
        ([1, 2.5, 4, 9], 2, "4"),
        (
            pd.to_datetime(["2019-05-01", "2020-01-01", "2020-12-31", "2021-01-01"]),
            2020,
            "2020",
        ),
        (["2019Q4", "2020Q1", "2020Q4", "2021Q1"], "2020Q1", 2020),
    ],
)
def test_between_includes_both_ends(grid, start, end):
    curves = Curves(np.arange(8).reshape(2, 4), grid)
    assert curves.between(start, end).values[..., 0].tolist() == [[1, 2], [5, 6]]
    assert curves.between(start).shape == curves.between(end=end).shape == (2, 3, 1)
    for ends in ((2100, 2200), ("soon", None)):
        with pytest.raises(ValueError, match="4 points from"):
            curves.between(*ends)
