import geopandas
import numpy as np
import pandas as pd
import pytest
from catalogue import GRAPH, X, each, run
from hypothesis import given
from hypothesis import strategies as st

import esda_mv as mv
from esda_mv.inputs.missing_codes import find_codes

CENSUS = [-111111111 * digit for digit in (2, 3, 5, 6, 8, 9)]
RASTER = [-3.4e38, np.finfo("f4").max, np.finfo(float).min, -32768, 65535, -(2**31)]
CODES = [*CENSUS, *RASTER, -9999, -999, -99, 9999, 99999, -999.9, np.float32(-999.9)]


@given(
    codes=st.sets(st.sampled_from([float(c) for c in CODES]), min_size=1, max_size=3),
    copies=st.sampled_from([1, 100]),
    centre=st.sampled_from([0, 50, 1000]),
)
def test_codes_are_found_in_any_number_and_share(codes, copies, centre):
    values = np.random.default_rng(0).normal(centre, 5, 30)
    column = np.r_[values, np.nan, np.repeat(list(codes), copies)]
    assert find_codes(column[:, None]) == [sorted(codes)]


def test_a_negative_code_is_found_among_large_amounts():
    assert find_codes(np.c_[[31e3, 52e3, 250e3, -999]]) == [[-999]]


@pytest.mark.parametrize(
    "values",
    [
        [120, 800, 3000, 45_000, 8_804_190],
        [20_000, 55_000, 91_000, 99_999],
        [999, 1500, 2999, 4999, 9999],
        [90, 91, 92, 99],
        [0, 0, 0, 0, 255],
        [-80, -82, -85, -99],
        [-700, -20, 35, 400, -999],
        [3, 40, 9999, 250_000],
    ],
)
def test_honest_values_raise_no_alarm(values):
    assert find_codes(np.c_[values].astype(float)) == [[]]


def test_the_reference_data_raise_no_alarm(reference):
    paths = list(reference.glob("*/*.gpkg"))
    assert paths
    for path in paths:
        table = geopandas.read_file(path, ignore_geometry=True).select_dtypes("number")
        assert not any(find_codes(table.to_numpy(float))), path


@each()
def test_every_statistic_names_the_code_once(cls):
    coded = X.copy()
    coded.iloc[:2, 1] = -666666666
    with pytest.warns(mv.InputWarning, match="-666666666 in '.*replace") as record:
        run(cls, coded, permutations=0)
    assert [warning.filename[-12:] for warning in record] == ["catalogue.py"]


def test_a_code_at_one_point_of_growing_curves_is_found():
    wide = mv.datasets.load_us_income().drop(columns="geometry")
    wide.iloc[0, 0] = 9999
    with pytest.warns(mv.InputWarning, match="9999 in"):
        mv.FunctionalMoran(wide, 1 - np.eye(48), permutations=0)


def test_features_targets_and_orient_are_checked():
    table, y = X.iloc[:, :2].set_axis(["a", "b"], axis=1), X.iloc[:, 2].rename("price")
    coded = y.mask(np.arange(36) == 3, -9999)
    with pytest.warns(
        mv.InputWarning, match="-9999 in 'price', -9999 in 'c'"
    ) as record:
        mv.IntervalLinearModel().fit(table.assign(c=coded.values[::-1]), coded)
    assert len(record) == 1
    model = mv.IntervalLinearModel().fit(table, y)
    with pytest.warns(mv.InputWarning, match="99999 in 'b'") as record:
        model.predict(pd.DataFrame({"a": [0], "b": [99999]}))
    assert len(record) == 1
    with pytest.warns(mv.InputWarning, match="-9999 in 'orient'"):
        mv.MultivariateGeary(table, GRAPH, permutations=0, orient=coded.values)
