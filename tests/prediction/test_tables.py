"""Tables as they come from files. All models share the code that reads them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.impute import KNNImputer

from esda_mv import InputWarning, IntervalLinearModel, LerouxCAR
from esda_mv.datasets import load_baltimore
from esda_mv.inputs.imputation import impute

HOUSES = load_baltimore()[:80]
X = HOUSES[["NROOM", "AGE", "geometry"]].assign(
    kind=np.array(["flat", "house", "villa"])[np.arange(80) % 3],
    cooled=HOUSES["AC"] > 0,
)
Y = HOUSES["PRICE"].mask(HOUSES.index % 8 == 0)
EXPECTED = IntervalLinearModel().fit(X, Y).filled_


def filled(X, y, geometry=None):
    return IntervalLinearModel().fit(X, y, geometry).filled_


@pytest.mark.parametrize(
    "names", [[3, 1, "geometry", 0, 2], ["комнаты", "年齢", "geometry", "é {}", "$_"]]
)
def test_any_column_names(names):
    table = X.set_axis(names, axis=1)
    model = IntervalLinearModel().fit(table, Y)
    np.testing.assert_allclose(
        model.predict_frame(table[Y.isna()].iloc[:, ::-1]), EXPECTED
    )


def test_repeated_column_names_work_in_their_order_only():
    table = X.set_axis(["a", "a", "geometry", "b", "c"], axis=1)
    model = IntervalLinearModel().fit(table, Y)
    np.testing.assert_allclose(model.predict_frame(table[Y.isna()]), EXPECTED)
    with pytest.raises(ValueError, match=r"repeated \('a'\)"):
        model.predict(table.iloc[:, ::-1])


def test_rows_are_matched_by_label():
    shuffled = X.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(filled(shuffled, Y).sort_index(), EXPECTED)
    features = X.drop(columns="geometry")
    pd.testing.assert_frame_equal(filled(features, Y[::-1], shuffled), EXPECTED)
    with pytest.raises(ValueError, match="X has 79 rows but y has 80"):
        filled(X[1:], Y)
    plain = X.reset_index(drop=True)
    y = Y.reset_index(drop=True)
    with pytest.raises(ValueError, match="in different orders"):
        filled(plain.sort_values("AGE"), y)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(80) // 4),
        pd.MultiIndex.from_arrays([np.arange(80) // 4, list("abcd") * 20]),
    ],
)
def test_repeated_and_nested_indexes(index):
    table = filled(X.set_axis(index), Y.set_axis(index))
    np.testing.assert_allclose(table, EXPECTED)
    assert table.index.equals(index[Y.isna()])


def test_nullable_and_arrow_columns():
    for backend in "numpy_nullable", "pyarrow":
        table = X.drop(columns="geometry").convert_dtypes(dtype_backend=backend)
        y = Y.convert_dtypes(dtype_backend=backend)
        model = IntervalLinearModel().fit(table, y, X.geometry)
        np.testing.assert_allclose(model.filled_, EXPECTED)
        np.testing.assert_allclose(model.predict_frame(X[Y.isna()]), EXPECTED)


def test_categories_are_matched_by_label_not_by_code():
    model = IntervalLinearModel().fit(X, Y)
    new = X[Y.isna()]
    new = new.assign(
        kind=pd.Categorical(new["kind"] + " ", ["villa ", "house ", "flat "]),
        cooled=new["cooled"].astype(int),
    )
    np.testing.assert_allclose(model.predict_frame(new), EXPECTED)
    assert model.coef_names_[2:5] == ["kind[house]", "kind[villa]", "cooled[True]"]


def test_unseen_category_is_imputed():
    model = IntervalLinearModel().fit(X, Y)
    options = [model.predict(X[:1].assign(kind=k))[0] for k in X["kind"].unique()]
    with pytest.warns(InputWarning) as caught:
        (prediction,) = model.predict(X[:1].assign(kind="boat"))
    assert "'kind=boat'" in str(caught[0].message)
    assert min(options) < prediction < max(options)


def test_category_that_only_missing_units_have():
    table = X.assign(kind=X["kind"].mask(Y.isna(), "boat"))
    with pytest.warns(InputWarning) as caught:
        model = LerouxCAR().fit(table, Y)
    assert "'kind=boat'" in str(caught[0].message)
    assert model.filled_["prediction"].between(0, 120).all()


def test_constant_column_is_left_out():
    with pytest.warns(InputWarning, match="left out: 'year', 'blank'"):
        table = filled(X.assign(year=1978, blank=np.nan), Y)
    np.testing.assert_allclose(table, EXPECTED)


def test_units_on_one_line():
    xy = np.c_[np.arange(80), np.full(80, 0.1)]
    with pytest.warns(InputWarning, match="no coefficient: 'y coordinate'"):
        assert IntervalLinearModel().fit(X, Y, xy).coef_[-1] == 0


def test_a_code_for_unknown_in_a_gap_is_pointed_out():
    with pytest.warns(InputWarning, match="Values of 'NROOM' lie far outside"):
        filled(X.assign(NROOM=X["NROOM"].mask(Y.isna(), -500)), Y)
    with pytest.warns(InputWarning, match="-999 in 'NROOM'"):
        filled(X.assign(NROOM=X["NROOM"].mask(Y.isna(), -999)), Y)


def test_unnamed_columns_after_named_ones_warn():
    model = IntervalLinearModel().fit(X[["NROOM", "AGE"]], Y)
    with pytest.warns(InputWarning, match="taken to be 'NROOM', 'AGE'"):
        model.predict([[5, 30]])


@given(st.integers(0, 1000))
def test_imputation_is_the_mean_of_five_nearest_rows(seed):
    rng = np.random.default_rng(seed)
    donors = rng.normal(size=(30, 4)) * [1, 10, 100, 1000]
    rows = np.where(rng.random((8, 4)) < 0.3, np.nan, rng.normal(size=(8, 4)))
    mean = donors.mean(axis=0)
    sd = donors.std(axis=0)
    expected = KNNImputer().fit((donors - mean) / sd).transform(rows) * sd + mean
    np.testing.assert_allclose(impute(rows * sd + mean, donors), expected)


@pytest.mark.parametrize("decimals", [0, 1, 9])
def test_imputing_many_rows_by_tree_equals_imputing_few(decimals):
    rng = np.random.default_rng(decimals)
    donors, rows = (3 * rng.normal(size=(2, 400, 4))).round(decimals)
    donors[::7, 3] = np.nan
    rows[:, 2:] = np.nan
    few = np.vstack([impute(part, donors) for part in np.split(rows, 10)])
    np.testing.assert_allclose(impute(rows, donors), few, atol=1e-12)


def test_four_times_the_fitted_maximum_warns():
    model = IntervalLinearModel(log_target=True).fit(X, Y)
    model.predict(X.assign(AGE=1.5 * X["AGE"].max()))
    with pytest.warns(InputWarning, match="Values of 'AGE' lie far outside"):
        model.predict(X.assign(AGE=4 * X["AGE"].max()))


def test_imputation_ties_do_not_depend_on_row_order():
    donors = np.c_[np.arange(40) % 2, np.arange(40.0)]
    assert impute(np.array([[1, np.nan]]), donors)[0, 1] == donors[1::2, 1].mean()


@pytest.mark.parametrize(
    "table, y, message",
    [
        (HOUSES, Y, "X contains the target, 'PRICE'"),
        (X.assign(AGE=X["AGE"].map("{:.1f}%".format)), Y, "'AGE' holds numbers stored"),
        (X.assign(id=[f"h{i}" for i in range(80)]), Y, "'id' looks like ids"),
        (X.assign(AGE=np.inf), Y, "'AGE' is infinite"),
        (X, Y.fillna(np.inf), "'y' is infinite in rows 8, 16"),
        (X, Y.astype(object).fillna("*"), "'y' holds numbers stored as text"),
        (X, X["kind"].rename("label"), "y must hold numbers"),
        (X, Y * np.nan, "y is known for 0"),
        (X, HOUSES[["PRICE", "SQFT"]], "y must be one column"),
        (X[:7], Y[:7], "fit the 7 known values exactly"),
        (
            X.set_geometry(X.geometry.mask(X.index == 5)),
            Y,
            "missing or empty in rows 5",
        ),
    ],
)
def test_bad_input_is_named(table, y, message):
    with pytest.raises(ValueError, match=message):
        filled(table, y)


def test_a_column_that_changes_kind_is_refused():
    model = IntervalLinearModel().fit(X, Y)
    with pytest.raises(ValueError, match="'AGE' held numbers .* 'old'"):
        model.predict(X.assign(AGE="old"))
