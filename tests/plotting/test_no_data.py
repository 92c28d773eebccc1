"""On every map, a unit with no data looks like no value, and is in the legend."""

import re
import warnings

import dense
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_rgb
from matplotlib.legend import Legend

import esda_mv as mv

EAST, NORTH = np.divmod(np.arange(36), 6)
CELLS = geopandas.GeoDataFrame(geometry=shapely.box(EAST, NORTH, EAST + 1, NORTH + 1))
W = dense.rook(6)
LACKING = 14
NOISE = np.random.default_rng(0).normal(size=(36, 3))
X = pd.DataFrame(NOISE + EAST[:, None], columns=[2001, 2002, 2003]).drop(LACKING)
X = X.reindex(range(36))
QUICK = {"missing": "drop", "permutations": 99, "seed": 0}


def geary():
    return mv.MultivariateGeary_Local(X, W, **QUICK)


def maps_beside_scatterplot(**options):
    return geary().plot_combination(CELLS.join(X), 2001, **options)[1:]


def match():
    return mv.NeighborMatch(X, CELLS, k=4, missing="drop", seed=0)


def components():
    return mv.MFASPCA(X, W, **QUICK)


def periods():
    return mv.SpaceTimeMPSA(X, W, n_estimators=20, multiscale=True, **QUICK)


def stability():
    errors = 0 * X + 1
    return mv.Stability(
        mv.MultivariateGeary_Local, X, W, errors=errors, n_draws=5, **QUICK
    )


def counts():
    """A long table, in which one unit has no row in the last year."""
    long = pd.DataFrame({"cell": np.tile(range(36), 2), "year": np.repeat([1, 2], 36)})
    long = long.drop(36 + LACKING)
    y = (20 + 5 * (long["cell"] % 6)).mask(long["cell"] % 9 == 1)
    model = mv.LerouxCAR(family="poisson", random_state=0)
    return model.fit(long, y, CELLS, unit="cell", time="year", exposure=100)


MAPS = {
    "recoloured clusters": lambda: geary().plot(CELLS, cmap="Greys"),
    "risks": lambda: counts().plot_risk(CELLS),
    "matches": lambda: match().plot_matches(CELLS),
    "many regions": lambda: geary().regions(20).plot(CELLS),
}
MORE_MAPS = {
    "clusters": lambda: geary().plot(CELLS),
    "significance": lambda: geary().plot_significance(CELLS),
    "types": lambda: geary().types(2).plot(CELLS),
    "choropleth": lambda: maps_beside_scatterplot(cmap="Greys"),
    "colour bar": lambda: maps_beside_scatterplot(scheme=None),
    "cardinality": lambda: match().plot_cardinality(CELLS),
    "neighbours": lambda: match().plot_neighbors(CELLS, [0]),
    "scores": lambda: components().plot_scores(CELLS, 1),
    "classed scores": lambda: components().plot_scores(CELLS, 1, scheme="quantiles"),
    "grey risks": lambda: counts().plot_risk(CELLS, cmap="Greys"),
    "filled": lambda: counts().plot_filled(CELLS),
    "periods": lambda: periods().types(2).plot(CELLS),
    "histories": lambda: periods().histories().plot(CELLS),
    "stability": lambda: stability().plot(CELLS),
}
CASES = [*MAPS, *(pytest.param(name, marks=pytest.mark.slow) for name in MORE_MAPS)]


def pixels_of_cells(ax):
    """The median colour within each cell, whatever lines or letters cross it."""
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    colors = []
    for corner in np.c_[EAST, NORTH]:
        box = ax.transData.transform([corner + 0.1, corner + 0.9]).astype(int)
        patch = image[box[0, 1] : box[1, 1], box[0, 0] : box[1, 0]]
        colors.append(np.median(patch, axis=(0, 1)))
    return np.array(colors)


def key_of_no_data(ax):
    legends = [ax.get_legend()] if ax.get_legend() else ax.figure.findobj(Legend)
    for legend in legends:
        for text, key in zip(legend.get_texts(), legend.legend_handles, strict=True):
            if re.match("No data|Undefined", text.get_text()):
                if hasattr(key, "get_markerfacecolor"):
                    return to_rgb(key.get_markerfacecolor())
                return np.ravel(key.get_facecolor())[:3]
    raise AssertionError("No legend has a key for no data.")


@pytest.mark.parametrize("name", CASES)
def test_no_data_has_its_own_colour_and_key(name):
    with warnings.catch_warnings(action="ignore"):
        axes = np.ravel((MAPS | MORE_MAPS)[name]())
    axes[0].figure.canvas.draw()
    for ax in axes:
        colors = pixels_of_cells(ax)
        others = np.vstack([np.delete(colors, LACKING, axis=0), to_rgb("white")])
        assert np.linalg.norm(others - colors[LACKING], axis=1).min() > 0.1
        np.testing.assert_allclose(key_of_no_data(ax), colors[LACKING], atol=0.01)


def test_a_risk_of_one_does_not_look_like_a_hole_in_the_map():
    model = mv.LerouxCAR(family="poisson", random_state=0)
    axes = model.fit(None, np.full(36, 20), CELLS, exposure=100).plot_risk(CELLS)
    for ax, neutral in zip(axes, (1, 0.5), strict=True):
        assert min(ax.collections[0].to_rgba(neutral)[:3]) < 0.85


@pytest.mark.parametrize("highest", [26, 32, 38, 60])
def test_a_scale_of_risks_has_ticks_on_both_sides_of_one(highest):
    counts = 100 * np.where(EAST < 3, 20, highest) ** 2 // 20
    model = mv.LerouxCAR(family="poisson", random_state=0)
    axes = model.fit(None, counts, CELLS, exposure=1e5).plot_risk(CELLS)
    bar = next(ax for ax in axes[0].figure.axes if ax not in list(axes))
    low, high = bar.get_ylim()
    ticks = [tick for tick in bar.get_yticks() if low <= tick <= high]
    assert min(ticks) < 0.999 and max(ticks) > 1.001


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
def test_an_interactive_map_keeps_no_data_out_of_the_users_colours():
    pytest.importorskip("folium")
    page = geary().explore(CELLS.set_crs(3857), cmap="Reds").get_root().render()
    color = re.search(r'background:(#\w+)"></span>Undefined \(1\)', page)[1]
    assert np.ptp(to_rgb(color)) == 0
    assert f'"fillColor": "{color}"' in page
