import dense
import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from esda_mv import MultivariateGeary, MultivariateGeary_Local, datasets
from esda_mv.plotting.maps import value_map
from esda_mv.plotting.spectra import score_classes

ESDA_COLORS = {
    "High-High": "#d7191c",
    "Low-High": "#89cff0",
    "Low-Low": "#2c7bb6",
    "High-Low": "#fdae61",
    "Insignificant": "#d3d3d3",
}


@pytest.fixture
def cells():
    return datasets.simulate_table(10, 2, seed=0).rename(index="cell {}".format)


@pytest.fixture
def local(cells):
    return MultivariateGeary_Local(cells, dense.rook(10), seed=0)


def fills(ax):
    """The colour drawn at each lattice cell, row by row."""
    found = {}
    for collection in ax.collections:
        colors = np.broadcast_to(
            collection.get_facecolor(), (len(collection.get_paths()), 4)
        )
        for path, color in zip(collection.get_paths(), colors, strict=True):
            found[tuple(path.vertices.min(axis=0)[::-1])] = to_hex(color)
    return [found[corner] for corner in sorted(found)]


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


def test_dollars_and_underscores_stay_text(local, cells):
    name = r"$\broken{$ per_head"
    cells[name] = np.resize(["_low", "$5 to $9"], 100)
    ax = local.plot_combination(
        cells, name, quadrant=1, region_column=name, mask=["_low"]
    )[2]
    ax.figure.canvas.draw()  # raises if the title is parsed as a formula
    shown = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert shown == [r"\$5 to \$9 (50)", "_low (50)"]


def test_classes_of_close_values_have_labels_of_their_own(georgia, queen):
    close = 41.88 + np.random.default_rng(0).normal(0, 0.003, 159)
    local = MultivariateGeary_Local(georgia, queen, permutations=99)
    ax = local.plot_combination(georgia.assign(close=close), "close")[2]
    labels = [text.get_text().split() for text in ax.get_legend().get_texts()]
    limits = np.quantile(close, [0.2, 0.4, 0.6, 0.8, 1])
    assert [float(label[1]) for label in labels] == pytest.approx(limits, abs=6e-4)
    ax = value_map(georgia.geometry, close, scheme="quantiles")
    assert len({text.get_text() for text in ax.get_legend().get_texts()}) == 5
    scores = np.linspace(-1, 1, 50)
    for scale in (1e-200, 1e200):
        assert len(set(score_classes(scores * scale)[0])) == 7
