import matplotlib.pyplot as plt
import numpy as np
import pytest

from esda_mv import IntervalLinearModel
from esda_mv.datasets import load_baltimore


@pytest.fixture(params=["polygons", "points"])
def case(request, georgia):
    gdf = georgia if request.param == "polygons" else load_baltimore()
    y = gdf.iloc[:, 1 if request.param == "polygons" else 0].rename("_a $^$")
    X = gdf.iloc[:, 2:]
    return gdf, X, y, y.mask(np.arange(len(y)) % 7 == 0)


@pytest.mark.parametrize("crowded", [False, True])
def test_many_small_values_get_a_fair_part_of_the_colours(crowded):
    gdf = load_baltimore()
    y = np.linspace(0, 1, len(gdf)) ** (4 if crowded else 1)
    model = IntervalLinearModel().fit(gdf[["AGE"]], np.r_[np.nan, y[1:]])
    norm = model.plot_filled(gdf)[0].collections[0].norm
    assert norm(np.median(y)) == pytest.approx(0.25 if crowded else 0.5, abs=0.01)


def test_filled_map_shows_values_and_widths_on_the_right_shapes(case):
    gdf, X, _, y = case
    model = IntervalLinearModel().fit(X, y)
    left, right = model.plot_filled(gdf.iloc[::-1])
    left.figure.canvas.draw()
    filled = model.filled_
    if gdf.geom_type.eq("Point").all():
        np.testing.assert_allclose(
            left.collections[0].get_array(), y.fillna(filled["prediction"])
        )
        np.testing.assert_allclose(
            right.collections[0].get_offsets(), gdf[y.isna()].get_coordinates()
        )
    np.testing.assert_allclose(
        np.unique(right.collections[0].get_array()),
        np.unique(filled["upper"] - filled["lower"]),
    )
    assert f"{len(filled)} filled" in left.get_title()


@pytest.mark.parametrize("log", [False, True])
def test_observed_against_predicted(case, log):
    _, X, truth, y = case
    model = IntervalLinearModel(log_target=log).fit(X, y)
    new = X[y.isna()]
    our_ax = plt.subplots()[1]
    ax = model.plot_predictions(new, truth[y.isna()], level=0.5, ax=our_ax)
    ax.figure.canvas.draw()
    table = model.predict_frame(new, level=0.5).assign(observed=truth)
    outside = table[~table["observed"].between(table["lower"], table["upper"])]
    bars, _, missed = ax.collections
    np.testing.assert_allclose(
        missed.get_offsets(), outside[["prediction", "observed"]]
    )
    ends = np.array(bars.get_segments())[:, :, 1]
    np.testing.assert_allclose(ends, table[["lower", "upper"]])
    assert ax is our_ax and ax.get_xscale() == ("log" if log else "linear")


def test_plots_say_what_is_wrong(case):
    gdf, X, truth, y = case
    with pytest.raises(ValueError, match="Nothing was filled"):
        IntervalLinearModel().fit(X, truth).plot_filled(gdf)
    model = IntervalLinearModel().fit(X, y)
    with pytest.raises(ValueError, match="but gdf has 5"):
        model.plot_filled(gdf[:5])
    with pytest.raises(ValueError, match="pair of Axes"):
        model.plot_filled(gdf, axes=plt.gca())
