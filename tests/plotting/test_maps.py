"""Static maps put the right colour on each unit, and the legend beside them."""

import dense
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from esda_mv import MultivariateGeary, MultivariateGeary_Local
from esda_mv.plotting.maps import class_map
from esda_mv.plotting.style import marker_size

ESDA_COLORS = {
    "High-High": "#d7191c",
    "Low-High": "#89cff0",
    "Low-Low": "#2c7bb6",
    "High-Low": "#fdae61",
    "Insignificant": "#d3d3d3",
}


def fills(ax):
    """The colour drawn at each lattice cell, row by row."""
    by_corner = {}
    for collection in ax.collections:
        colors = np.broadcast_to(
            collection.get_facecolor(), (len(collection.get_paths()), 4)
        )
        for path, color in zip(collection.get_paths(), colors, strict=True):
            by_corner[tuple(path.vertices.min(axis=0)[::-1])] = to_hex(color)
    return [by_corner[corner] for corner in sorted(by_corner)]


@pytest.mark.parametrize("level", [0.9, 0.05, 0.003])
def test_each_shape_has_its_labels_colour_whichever_classes_occur(local, cells, level):
    expected = [ESDA_COLORS[name] for name in local.get_cluster_labels(level)]
    shuffled = cells.sample(frac=1, random_state=0).rename_geometry("shape")
    assert fills(local.plot(shuffled, level)) == expected


def test_a_map_with_no_significant_unit_is_grey(cells):
    local = MultivariateGeary_Local(cells, 1 - np.eye(100))
    for ax in (local.plot(cells), local.plot_significance(cells)):
        assert set(fills(ax)) == {"#d3d3d3"}
        assert ax.get_legend().get_texts()[0].get_text() == "Insignificant (100)"


def test_shapes_of_other_units_are_refused(local, cells):
    with pytest.raises(ValueError, match="100 rows but gdf has 99"):
        local.plot(cells.iloc[1:])
    with pytest.raises(ValueError, match="different ids"):
        local.plot(cells.rename(index=str.upper))
    with pytest.raises(TypeError, match="GeoDataFrame"):
        local.plot(cells[["x0"]])


@pytest.mark.slow
def test_legends_cover_no_data(local, cells):
    overall = MultivariateGeary(cells, dense.rook(10))
    axes = [local.plot(cells), local.plot_scatter(), overall.plot_simulation()]
    for ax in [*axes, *local.plot_combination(cells, "x0")[1:]]:
        ax.figure.canvas.draw()
        box = ax.get_legend().get_window_extent()
        assert ax.get_window_extent().x1 <= box.x0
        assert box.x1 <= ax.figure.bbox.x1 + 1


def test_the_scatterplot_shows_z_and_its_lag(local):
    points = local.plot_scatter().collections[0].get_offsets()
    assert_allclose(points, np.c_[local.z, local.w.lag(local.z)])


def pixels(ax):
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[..., :3] / 255


@pytest.mark.parametrize("points", [False, True])
def test_a_map_looks_as_geopandas_draws_it(georgia, points):
    shapes = georgia.centroid if points else georgia.geometry
    labels = np.resize(list(ESDA_COLORS), len(shapes))
    ours = pixels(class_map(shapes, labels, ESDA_COLORS, legend=False))
    ax = plt.subplots(figsize=(7.5, 5), layout="compressed")[1]
    look = {"edgecolor": "white", "linewidth": 0.4}
    look = {"markersize": marker_size(159), "linewidth": 0.3} if points else look
    shapes.plot(ax=ax, color=[ESDA_COLORS[label] for label in labels], **look)
    ax.set_axis_off()
    differences = np.abs(ours - pixels(ax)).max(axis=2)
    assert differences.mean() < 0.001 and np.mean(differences > 0.25) < 1e-4


def test_the_units_that_fdr_removes_are_striped(georgia, queen):
    local = MultivariateGeary_Local(georgia, queen, seed=0)
    plain, firm = (local.get_cluster_labels(correction=c) for c in (None, "fdr"))
    ax = local.plot(georgia)
    inner = georgia.representative_point().get_coordinates()
    (stripes,) = ax.patches
    rings = shapely.union_all([*map(shapely.Polygon, stripes.get_path().to_polygons())])
    assert shapely.contains_xy(rings, inner.to_numpy()).tolist() == [*(plain != firm)]
    entry = ax.get_legend().get_texts()[-1].get_text().replace("\n", " ")
    assert entry == f"Striped: not significant after FDR ({np.sum(plain != firm)})"
    assert not local.plot(georgia, correction="fdr").patches
    assert not local.plot(georgia, doubtful=None).patches
    legend = local.plot(georgia, doubtful=georgia["PctPov"] > 30).get_legend()
    assert f"({np.sum(georgia['PctPov'] > 30)})" in legend.get_texts()[-1].get_text()
    hollow = local.plot(georgia.centroid).collections[-1].get_offsets()
    assert_allclose(hollow, georgia.centroid.get_coordinates()[plain != firm])


def test_a_style_for_each_unit_skips_those_without_a_shape(cells):
    dots = cells.centroid
    sizes = np.arange(1.0, 101)
    dots.iloc[0] = None
    look = {"markersize": sizes, "linewidth": 0}
    ax = class_map(dots, np.full(100, "a"), {"a": "red"}, **look)
    assert_allclose(ax.collections[0].get_sizes(), sizes[1:])
