import datetime
from decimal import Decimal

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning
from esda_mv.inputs.tables import read_table

VALUES = [3, 250, 7, 0, 128, 9]


@pytest.mark.parametrize(
    "dtype",
    ["float32", "uint8", "Int64", "Float64", "int64[pyarrow]", "Sparse[int]", object],
)
def test_any_numeric_dtype_gives_float64(dtype):
    values = read_table(pd.Series(VALUES).astype(dtype)).values
    assert values.dtype == np.float64
    assert_array_equal(values[:, 0], VALUES)


@pytest.mark.parametrize(
    "X",
    [
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, pd.NA, 3.0], dtype=object),
        pd.Series([Decimal(1), None, Decimal(3)]),
        pd.Series([1, None, 3], dtype=pd.ArrowDtype(pa.decimal128(5, 1))),
        np.ma.array([1, -9999, 3], mask=[0, 1, 0]),
        [1, None, 3],
        {"a": [1, np.nan, 3]},
        pa.table({"a": [1, None, 3]}),
    ],
)
def test_every_kind_of_gap_is_nan(X):
    assert_array_equal(read_table(X).values[:, 0], [1, np.nan, 3])


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_text_with_few_values_is_a_category(dtype):
    table = read_table(pd.Series(["b", "a", None, "b", "a", "a"], dtype=dtype))
    assert_array_equal(table.values[:, 0], [1, 0, np.nan, 1, 0, 0])
    assert list(table.levels[0]) == ["a", "b"]
    assert table.unordered == [0]


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "bool[pyarrow]"])
def test_booleans_are_categories(dtype):
    column = pd.Series([True, False, True], dtype=dtype, name="urban")
    assert_array_equal(read_table(column).values[:, 0], [1, 0, 1])
    with pytest.raises(ValueError, match="needs numbers, but 'urban'"):
        read_table(column).of_numbers()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "2,500"] * 3, "numbers stored as text, such as '1,234'"),
        (["12%", "15 %"] * 3, "numbers stored as text"),
        (["3,5", "4,25"] * 3, "numbers stored as text"),
        (["$1 200", "−3"] * 3, "numbers stored as text"),
        (["1", "2"] * 3, "numbers stored as text"),
        ([1.5, 2, "suppressed", 4, 5, 6], "stored as text, such as 'suppressed'"),
        (["*", "*", "*", "*", "7", "<5"], "numbers stored as text"),
        (list("abcdef"), "looks like ids"),
        (["2020-01-31", "2021-02-01"] * 3, "dates"),
        (pd.date_range("2020", periods=6), "dates"),
        (pd.date_range("2020", periods=6, tz="UTC"), "dates"),
        (pd.period_range("2020", periods=6, freq="Y"), "dates"),
        (pd.to_timedelta(range(6), "D"), "dates"),
        ([datetime.date(2020, 1, 1)] * 6, "dates"),
        ([1, 2, np.inf, 4, 5, 6], "infinite in rows 2"),
        ([1j] * 6, "neither real numbers nor categories"),
        ([[1, 2]] * 6, "neither real numbers nor categories"),
    ],
)
def test_unusable_columns_are_refused_by_name(cells, message):
    with pytest.raises((ValueError, TypeError), match=f"'Größe'.*{message}"):
        read_table(pd.DataFrame({"fine": VALUES, "Größe": cells}))


def test_geometry_is_no_variable_whatever_its_name(georgia):
    frame = georgia.rename_geometry("shape")
    frame["centre"] = frame.centroid
    frame["loose"] = pd.Series(list(frame.centroid), frame.index, dtype=object)
    assert read_table(frame).names == list(georgia.columns[:6])
    with pytest.raises(ValueError, match="geometry is not a variable"):
        read_table(geopandas.GeoSeries(georgia.geometry))


def test_integer_repeated_and_nested_column_names_stay():
    values = np.arange(9.0).reshape(3, 3)
    for names in ([7, 7, "人口"], [("a", 1), ("a", 2), ("b", 1)]):
        table = read_table(pd.DataFrame(values, columns=pd.Index(names)))
        assert table.names == names
        assert_array_equal(table.values, values)


def test_constant_columns_go_with_one_warning_at_the_callers_line():
    X = pd.DataFrame({"a": [1, 2, 3], "b": [0.3, 0.1 + 0.2, 0.3], "c": np.nan})
    with pytest.warns(InputWarning, match="'b', 'c'") as caught:
        assert read_table(X).varying().names == ["a"]
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(ValueError, match="Every column is constant"):
        read_table(X[["b"]]).varying()


def test_missing_values_are_counted_by_column():
    table = read_table({"a": [1, None, None, 4], "b": [1, 2, None, 4]})
    with pytest.raises(ValueError, match=r"'a' \(2\), 'b' \(1\).*missing='drop'"):
        table.usable_rows("raise")
    assert table.usable_rows("drop").tolist() == [True, False, False, True]
    with pytest.warns(InputWarning, match="no value at all"):
        assert table.usable_rows("keep").tolist() == [True, True, False, True]


@pytest.mark.parametrize("X", [None, "file.csv", np.zeros((3, 2, 2))])
def test_what_is_no_table_is_refused(X):
    with pytest.raises(TypeError, match="X must be a DataFrame"):
        read_table(X)
