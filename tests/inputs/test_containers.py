"""Other libraries' tables and arrays give what the same pandas table gives."""

import numpy as np
import pandas as pd
import pyarrow
import pytest
from catalogue import CELLS, GRAPH, X
from numpy.testing import assert_allclose

import esda_mv as mv

SHUFFLE = np.random.default_rng(0).permutation(36)
TABLE = X.iloc[SHUFFLE, :3].set_axis(list("abc"), axis=1).rename_axis("unit")
WIDE = TABLE.set_axis(pd.Index([2000, 2001, 2010], name="year"), axis=1)
LONG = WIDE.stack().rename("rent").reset_index()


@pytest.fixture(params=["polars", "lazy", "arrow", "dask"])
def convert(request):
    if request.param == "arrow":
        return pyarrow.table
    if request.param == "dask":
        dask = pytest.importorskip("dask.dataframe")
        return lambda table: dask.from_pandas(table, 3, sort=False)
    polars = pytest.importorskip("polars")
    if request.param == "lazy":
        return lambda table: polars.from_pandas(table).lazy()
    return polars.from_pandas


def column(table, name):
    return (table.collect() if hasattr(type(table), "collect") else table)[name]


def moran(curves):
    return mv.FunctionalMoran_Local(curves, GRAPH, permutations=0).to_frame()["Is"]


def test_tables_with_a_column_of_ids(convert):
    table, expected = convert(TABLE.reset_index()), mv.SpatialPCA(TABLE, GRAPH, "o", 0)
    found = mv.SpatialPCA(table, GRAPH, "o", 0)
    assert_allclose(found.scores, expected.scores)
    backwards = convert(TABLE.reset_index().iloc[:, ::-1])
    assert_allclose(found.transform(backwards), expected.scores)
    assert mv.check_weights(GRAPH, table)["alignment"] == "by column 'unit'"
    oriented = mv.MultivariateGeary(table, GRAPH, "r", 0, orient=column(table, "b"))
    assert_allclose(oriented.y, TABLE["b"])


def test_curves_wide_long_and_in_a_dict(convert):
    expected, wide = moran(WIDE), convert(WIDE.rename(columns=str).reset_index())
    assert_allclose(moran(wide), expected)
    assert_allclose(moran({"rent": wide}), expected)
    found = moran(mv.Curves.from_long(convert(LONG), "unit", "year", "rent"))
    assert_allclose(found[expected.index], expected)


def test_predictors(convert):
    plain = TABLE.reset_index(drop=True).assign(side=["east", "west"] * 18)
    whole, features = convert(plain), convert(plain[["a", "b"]])
    linear = mv.IntervalLinearModel
    expected = linear().fit(plain[["a", "b"]], plain["c"]).predict(plain)
    model = linear().fit(features, column(whole, "c"))
    assert_allclose(model.predict(convert(plain[["b", "a"]])), expected)
    options = {"models": linear(), "random_state": 0, "n_splits": 1}
    pd.testing.assert_frame_equal(
        mv.compare_predictors(
            features, column(whole, "c"), groups=column(whole, "side"), **options
        ),
        mv.compare_predictors(
            plain[["a", "b"]], plain["c"], groups=plain["side"], **options
        ),
    )


def test_a_table_without_an_index_goes_by_position():
    table = pyarrow.table(X.reset_index(drop=True))
    result = mv.MultivariateGeary_Local(table, GRAPH, permutations=0)
    assert result.index.equals(X.index)


def test_dask_keeps_its_index_but_not_the_counts_of_its_partitions():
    dask = pytest.importorskip("dask.dataframe")
    expected = mv.MultivariateGeary(TABLE, GRAPH, permutations=0).I
    halves = [TABLE.iloc[part].reset_index() for part in (slice(18), slice(18, 36))]
    parts = dask.concat([dask.from_pandas(half, 1) for half in halves])
    for table in (dask.from_pandas(TABLE, 3), parts):
        found = mv.MultivariateGeary(table, GRAPH, permutations=0)
        assert pytest.approx(expected) == found.I


def test_xarray_curves_keep_ids_and_times_in_any_order_of_dimensions():
    xarray = pytest.importorskip("xarray")
    array = xarray.DataArray(WIDE)
    for form in (array, array.T):
        pd.testing.assert_series_equal(moran(form), moran(WIDE))
    both = xarray.Dataset({"a": array, "b": array.T**2, "crs": 0})
    expected = moran({"a": WIDE, "b": WIDE**2})
    for form in (both, both[["a", "b"]].to_array()):
        pd.testing.assert_series_equal(moran(form), expected)
        fitted = mv.MFASPCA(form, GRAPH, permutations=0)
        assert fitted.names.tolist() == ["a", "b"]
        assert_allclose(fitted.transform(form), fitted.scores, atol=1e-12)
    long = mv.Curves.from_long(both, "unit", "year", ["a", "b"])
    assert_allclose(moran(long)[expected.index], expected)
    with pytest.warns(mv.InputWarning, match="evenly spaced"):
        assert mv.Curves(xarray.DataArray(TABLE)).grid.tolist() == [0, 1, 2]


def test_xarray_tables_targets_and_places_keep_their_ids():
    xarray = pytest.importorskip("xarray")
    expected = mv.MultivariateGeary_Local(TABLE, GRAPH, permutations=0).to_frame()
    for form in (xarray.DataArray(TABLE), TABLE.to_xarray()):
        found = mv.MultivariateGeary_Local(form, GRAPH, permutations=0)
        pd.testing.assert_frame_equal(found.to_frame(), expected)
    y, linear = X.iloc[:, 5], mv.IntervalLinearModel
    assert_allclose(
        linear().fit(TABLE, y.to_xarray()).predict(TABLE.to_xarray()),
        linear().fit(TABLE, y).predict(TABLE),
    )
    xy = CELLS.centroid.get_coordinates()
    assert_allclose(
        mv.NeighborMatch(TABLE, xarray.DataArray(xy), permutations=0, seed=0).Is,
        mv.NeighborMatch(TABLE, xy, permutations=0, seed=0).Is,
    )
