import numpy as np
import pandas as pd
import pytest
from libpysal.weights import W
from numpy.testing import assert_allclose

from esda_mv import Curves, FunctionalMoran, InputWarning
from esda_mv.inference.options import Options
from esda_mv.inference.setup import Setup
from esda_mv.inputs.curves.gaps import interpolated, varying


def ring(ids):
    return W({a: [ids[i - 1]] for i, a in enumerate(ids)}, id_order=list(ids))


def panel(ids):
    rows = [(unit, t, 10 * i + t) for i, unit in enumerate(ids) for t in (0, 1)]
    return Curves.from_long(pd.DataFrame(rows, columns=list("itx")), "i", "t", "x")


def observe(curves, w, missing):
    setup = Setup(options=Options.read(permutations=0), w=w, missing=missing)
    return setup.curves(curves, None)


def first_values(curves, w, missing="raise"):
    observed = observe(curves, w, missing)
    variables, units = observed.data, observed.units
    return dict(zip(units.index, units.pad(variables[0].values[:, 0]), strict=True))


@pytest.mark.parametrize(
    ("listed", "w", "expected"),
    [
        ("abc", ring("cab"), [("c", 20), ("a", 0), ("b", 10)]),
        ([0, 1, 2], ring([2, 0, 1]), [(2, 20), (0, 0), (1, 10)]),
        ([7, 8, 9], ring("978"), [(9, 20), (7, 0), (8, 10)]),
        ([2, 0, 1], ring("abc").sparse, [(0, 10), (1, 20), (2, 0)]),
    ],
)
def test_a_long_table_takes_the_order_of_w(listed, w, expected):
    assert list(first_values(panel(listed), w).items()) == expected


def test_one_variable_of_a_long_table_still_has_no_order():
    assert list(first_values(panel("abc")["x"], ring("cab"))) == list("cab")


def test_weights_without_ids_cannot_order_a_long_table():
    w = ring("abc").sparse
    with pytest.warns(InputWarning, match="w has no ids.*'b', 'c', 'a'"):
        assert list(first_values(panel("bca"), w)) == list("bca")
    assert first_values(panel("bca").reindex(list("abc")), w)["a"] == 20


def test_other_units_are_named_with_a_remedy_that_works():
    curves, w = panel("abcd"), ring("abcz")
    with pytest.raises(ValueError, match="only the table has 'd'; only w has 'z'"):
        first_values(curves, w)
    with pytest.warns(InputWarning, match="Isolates"):
        assert np.isnan(first_values(curves.reindex(w.id_order), w, "drop")["z"])


def test_gaps_are_refused_with_their_place():
    values = np.arange(8.0).reshape(4, 2)
    values[2, 1] = np.nan
    curves = Curves(values, [1990, 1995], names="rent", index=list("abcd"))
    with pytest.raises(ValueError, match=r"'rent' \(1, at 1995\), for units 'c'"):
        first_values(curves, ring("abcd"))
    with pytest.raises(ValueError, match="missing must be one of"):
        first_values(curves, ring("abcd"), "keep")


def test_a_unit_without_values_cannot_be_interpolated():
    values = np.arange(8.0).reshape(4, 2)
    values[2], values[:, 0] = np.nan, np.nan
    w = 1 - np.eye(4)
    with pytest.warns(InputWarning, match="left out: 2"):
        units = observe(Curves(values), w, "interpolate").units
    assert units.kept.tolist() == [True, True, False, True]
    with pytest.raises(ValueError, match="No unit is usable.*interpolate"):
        observe(Curves(values), w, "drop")


def test_interpolation_follows_the_spacing_and_holds_the_ends():
    curves = Curves([[np.nan, 0, np.nan, 8, np.nan]], [0, 1, 2, 5, 6])
    assert_allclose(interpolated(curves._variables[0]), [[0, 0, 2, 8, 8]])
    assert np.isnan(curves.values).sum() == 3


def test_a_gap_in_the_base_year_takes_the_base_value():
    curves = Curves([[100, 110], [100, 90], [np.nan, 120]])
    assert interpolated(curves._variables[0])[2, 0] == 100


def test_a_variable_that_only_varies_along_the_grid_is_left_out():
    curves = Curves({"same": [[1, 2], [1, 2]], "differs": [[1, 2], [1, 3]]})
    with pytest.warns(InputWarning, match="left out: 'same'"):
        assert [v.name for v in varying(curves._variables)] == ["differs"]
    with pytest.raises(ValueError, match="same curve"):
        varying(curves["same"]._variables)


def test_curves_at_their_own_times_are_not_constant():
    rng, n = np.random.default_rng(0), 36
    times = np.sort(rng.random((n, 12)))
    values = np.arange(n)[:, None] + np.sin(6 * times)
    panel = pd.DataFrame(
        {"id": np.repeat(np.arange(n), 12), "t": times.ravel(), "v": values.ravel()}
    )
    w, grid = np.eye(n, k=1) + np.eye(n, k=-1), np.unique(times)
    curves = Curves.from_long(panel, "id", "t", "v")
    found = FunctionalMoran(curves, w, permutations=0, missing="interpolate")
    truth = np.arange(n)[:, None] + np.sin(6 * grid)
    lines = [np.interp(grid, *unit) for unit in zip(times, values, strict=True)]
    error = np.abs(found.curves.values[..., 0] - truth).mean()
    assert error < np.abs(lines - truth).mean() / 5


def test_nanosecond_dates_three_centuries_apart():
    dates = pd.to_datetime(["1700", "1750", "1990", "2020"]).as_unit("ns")
    days = [date.toordinal() for date in dates]
    values, w = np.random.default_rng(0).random((9, 4)), np.roll(np.eye(9), 1, axis=0)
    found = FunctionalMoran(values, w, permutations=99, grid=dates)
    assert pytest.approx(FunctionalMoran(values, w, "r", 0, grid=days).I) == found.I
    assert found.plot_curve().lines


def test_a_long_end_that_several_units_lack_is_a_warning(georgia, queen):
    curves = np.arange(10) + np.random.default_rng(0).normal(size=(159, 10))
    curves[:2, :5] = curves[2:40, 4:7] = curves[40:80, 0] = np.nan
    FunctionalMoran(curves, queen.sparse, permutations=0, missing="interpolate")
    curves[99, :5] = np.nan
    with pytest.warns(InputWarning, match="same long stretch.*: 0, 1, 99"):
        FunctionalMoran(curves, queen.sparse, permutations=0, missing="interpolate")
