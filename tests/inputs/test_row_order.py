"""Ids in a column are used, blind pairing warns once, and links must fit the shapes."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from catalogue import CELLS, GRAPH, WEIGHTED, X, each, numbers, run
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import W
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.model_selection import KFold, cross_val_score

import esda_mv as mv
from esda_mv.inputs.conversion import table_input
from esda_mv.inputs.link_checks import links_fit
from esda_mv.inputs.places import Places

SHUFFLE = np.random.default_rng(0).permutation(36)
TABLE = X.iloc[:, :3].rename_axis("name")
SHAPES = CELLS[["geometry"]].rename_axis("name")
AS_READ = SHAPES.reset_index()
PLAIN = Graph.build_contiguity(AS_READ)
Y = X.iloc[:, 4]


def once(match, call, *args, **kwargs):
    with pytest.warns(mv.InputWarning, match=match) as record:
        result = call(*args, **kwargs)
    assert [warning.filename for warning in record] == [__file__]
    return result


def geary(X, w, **options):
    return mv.MultivariateGeary_Local(X, w, permutations=99, seed=0, **options)


def fills(ax):
    """The colour drawn at each place."""
    shapes = ax.collections[0]
    corners = [tuple(path.vertices.min(axis=0)) for path in shapes.get_paths()]
    return dict(zip(corners, map(tuple, shapes.get_facecolors()), strict=True))


@each(WEIGHTED)
def test_ids_on_one_side_only_warn_once_and_a_bare_matrix_does_not(cls):
    with pytest.warns(mv.InputWarning, match=r"gdf.set_index\('id'\)") as record:
        blind = numbers(run(cls, X, PLAIN))
    assert len(record) == 1
    for name, value in numbers(run(cls, X, PLAIN.sparse)).items():
        assert_allclose(blind[name], value)


def test_a_pivoted_panel_warns_and_its_remedy_gives_the_right_answer():
    states = mv.datasets.load_us_income()
    shapes = states[["geometry"]].iloc[np.argsort(states.bounds["minx"])].reset_index()
    wide = states.drop(columns="geometry").sort_index()
    w = Graph.build_contiguity(shapes)
    remedy = r"build_contiguity\(gdf.set_index\('state'\)\)"
    wrong = once(remedy, mv.FunctionalMoran_Local, wide, w, permutations=99)
    once("do not fit the shapes", wrong.plot, shapes)
    w = Graph.build_contiguity(shapes.set_index("state"))
    right = mv.FunctionalMoran_Local(wide, w, permutations=99)
    assert pytest.approx(mv.FunctionalMoran(states, w, permutations=0).I) == right.I
    assert fills(right.plot(shapes)) == fills(right.plot(states))


def test_a_column_of_ids_matches_rows_is_no_variable_and_is_remembered():
    table = TABLE.iloc[SHUFFLE].reset_index()
    result, expected = geary(table, GRAPH), geary(TABLE.iloc[SHUFFLE], GRAPH)
    assert_allclose(result.Is, geary(TABLE, GRAPH).Is[SHUFFLE])
    assert result.index.equals(table.index)
    result = pickle.loads(pickle.dumps(result))
    for gdf in (AS_READ, SHAPES):
        assert fills(result.plot(gdf, 0.5)) == fills(expected.plot(SHAPES, 0.5))
    assert_allclose(geary(table, GRAPH, orient=Y).y, Y.iloc[SHUFFLE])
    assert mv.check_weights(GRAPH, table)["alignment"] == "by column 'name'"


def test_curves_and_components_take_a_column_of_ids():
    wide = TABLE.set_axis([2001, 2002, 2003], axis=1)
    table = wide.iloc[SHUFFLE].reset_index()
    expected = mv.FunctionalMoran_Local_BV(wide, wide**2, GRAPH, permutations=0)
    found = mv.FunctionalMoran_Local_BV(
        table, (wide**2).reset_index(), GRAPH, permutations=0
    )
    assert_allclose(found.Is, expected.Is[SHUFFLE])
    assert found.index.equals(table.index)
    for cls in (mv.SpatialPCA, mv.MFASPCA):
        fitted = cls(table, GRAPH, permutations=0)
        assert_allclose(fitted.scores, cls(wide, GRAPH, permutations=0).scores[SHUFFLE])
        assert_allclose(fitted.transform(table), fitted.scores, atol=1e-12)
        fitted.plot_scores(AS_READ, 1)


@given(
    order=st.permutations(range(12)),
    spell=st.sampled_from([int, float, str, "{:05d}".format]),
    start=st.sampled_from([1, 1001]),
    dtype=st.sampled_from([None, "category"]),
)
def test_ids_are_found_however_they_are_spelled(order, spell, start, dtype):
    ids = pd.Index(sorted(str(start + i) for i in range(12)))
    column = pd.Series([spell(start + i) for i in order], dtype=dtype)
    table = pd.DataFrame({"lists": [[i] for i in order], "POLYID": column})
    found = Places(12, ids.rename("POLYID")).order(table_input(table, "gdf"))
    found = np.arange(12) if found is None else found
    assert_array_equal(np.array(order)[found] + start, ids.astype(int))


def test_gal_ids_in_text_order_warn_and_a_rank_is_not_taken_for_them():
    links = {str(i + 1): [str(j + 1) for j in js] for i, js in PLAIN.neighbors.items()}
    w, table = W(links), TABLE.reset_index(drop=True)
    assert w.id_order[:3] == ["1", "10", "11"]
    once(r"X.index \+= 1", geary, table, w)
    expected = geary(table, PLAIN).Is
    assert_allclose(geary(table.set_axis(table.index + 1), w).Is, expected)
    assert_allclose(geary(table.assign(POLYID=table.index + 1), w).Is, expected)
    ranked = once("by position", geary, table.assign(deprivation=SHUFFLE + 1), w)
    assert "deprivation" in ranked.by_variable()


def test_columns_that_disagree_are_not_guessed_between():
    result = geary(TABLE.rename_axis(None), GRAPH)
    both = AS_READ.assign(twin=SHAPES.index[SHUFFLE])
    once("'name', 'twin' may hold them", result.plot, both)
    geary(TABLE, GRAPH).plot(both.iloc[SHUFFLE].reset_index(drop=True))


def test_weights_on_row_numbers_follow_the_geometry_that_holds_the_ids():
    options = {"permutations": 0, "n_estimators": 5, "k": 4, "seed": 0}
    table = mv.compare(TABLE.iloc[SHUFFLE], PLAIN, AS_READ, **options)
    assert_allclose(
        table["I"][1:], mv.compare(TABLE, GRAPH, SHAPES, **options)["I"][1:]
    )
    table = mv.compare(TABLE.reset_index(drop=True), GRAPH, AS_READ, **options)
    assert table.loc["Geary", "I"] == pytest.approx(geary(TABLE, GRAPH).I)


def test_predictors_match_by_column_and_warn_once_for_all_inputs():
    y = Y.mask(np.arange(36) < 4)
    expected = mv.LerouxCAR().fit(TABLE, y, SHAPES, w=GRAPH).filled_["prediction"]
    table = TABLE.iloc[SHUFFLE].reset_index()
    model = mv.LerouxCAR().fit(table, y, AS_READ, w=PLAIN)
    filled = model.filled_["prediction"].rename(table["name"])
    assert_allclose(filled[expected.index], expected, rtol=1e-5)
    assert model.n_features_in_ == 3
    model.plot_filled(AS_READ)
    once("do not fit", model.plot_filled, AS_READ.geometry)
    plain = TABLE.reset_index(drop=True)
    once("geometry has ids.*y has ids.*w has", model.fit, plain, y, SHAPES, w=GRAPH)
    linear = mv.IntervalLinearModel()
    groups = pd.Series(np.arange(36) % 2)
    once(
        "groups has only", mv.compare_predictors, TABLE, Y, groups=groups, models=linear
    )


def test_splits_of_one_table_are_silent():
    frame = SHAPES.join(TABLE)
    model, cv = mv.IntervalLinearModel(), KFold(3, shuffle=True, random_state=0)
    for table, y in [(frame, Y), (frame.reset_index(drop=True), pd.Series(Y.values))]:
        assert np.isfinite(cross_val_score(model, table, y, cv=cv)).all()


def test_orient_and_proximity_on_row_numbers_warn():
    once("orient has only", geary, TABLE, GRAPH, orient=Y.reset_index(drop=True))
    similar = pd.DataFrame(np.corrcoef(X))
    once("proximity has only", mv.Moran_MPSA, X, GRAPH, "r", 0, proximity=similar)


def test_shapes_in_another_order_than_the_weights_warn():
    frame = SHAPES.join(TABLE).iloc[SHUFFLE].reset_index(drop=True)
    curves = frame.set_axis(["geometry", 1, 2, 3], axis=1)
    once("^The links of w do not fit", geary, frame, PLAIN)
    once("do not fit", mv.FunctionalMoran, curves, PLAIN.sparse, permutations=0)
    once("do not fit", mv.LerouxCAR().fit, frame, Y.values, w=PLAIN)
    once("by position.*do not fit", geary, frame, GRAPH)
    report = mv.check_weights(GRAPH, frame)
    assert report["fits_shapes"] is False
    assert "paired by position" in report["alignment_warning"]
    frame.loc[3, "geometry"] = None
    once("do not fit", geary, frame, PLAIN)


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(60, 200),
    scale=st.sampled_from([1e-6, 1, 1e9]),
    kind=st.sampled_from(["knn", "band", "inverse", "blocks"]),
)
def test_spatial_weights_fit_their_own_places_only(seed, n, scale, kind):
    rng = np.random.default_rng(seed)
    xy = rng.lognormal(size=(n, 2)) * scale
    distance = cdist(xy, xy) + np.diag(np.full(n, np.inf))
    block = cdist(xy, xy[:8]).argmin(axis=1)
    weights = {
        "knn": distance <= np.sort(distance)[:, [4]],
        "band": distance <= np.quantile(distance, 0.2),
        "inverse": 1 / distance,
        "blocks": (block[:, None] == block) & np.isfinite(distance),
    }[kind]
    matrix = sparse.csr_array(weights.astype(float))
    assert links_fit(matrix, xy)
    assert not links_fit(matrix, rng.permutation(xy))


def test_a_tenth_of_the_rows_out_of_place_is_noticed(georgia, queen):
    order = np.arange(159)
    order[::10] = np.roll(order[::10], 1)
    links = sparse.csr_array(queen.sparse)
    assert links_fit(links, georgia.to_crs(4326))
    assert links_fit(sparse.csr_array(queen.higher_order(2).sparse), georgia)
    assert not links_fit(links, georgia.iloc[order])


@pytest.mark.parametrize("shape", [(5, 6), (20, 30)])
def test_an_order_that_is_spatial_but_another_is_noticed(shape):
    x, y = np.indices(shape).reshape(2, -1)
    cells = geopandas.GeoSeries(shapely.box(x, y, x + 1, y + 1))
    links = sparse.csr_array(Graph.build_contiguity(cells, rook=False).sparse)
    assert links_fit(links, cells.centroid)
    assert not links_fit(links, cells.iloc[np.argsort(cells.hilbert_distance())])
    assert not links_fit(links, cells.iloc[np.lexsort((x, y))])


def test_heights_and_bare_degrees_warn(georgia):
    table, degrees = georgia[["PctPov"]], georgia.centroid.to_crs(4326)
    xy = degrees.get_coordinates()
    bare = degrees.set_crs(None, allow_override=True)
    for places in (bare, xy.to_numpy()):
        once("look like longitude", mv.NeighborMatch, table, places, permutations=0)
    once("look like longitude", mv.LerouxCAR().fit, table, georgia["PctBach"], bare)
    mv.NeighborMatch(table, bare, permutations=0, arc=False)
    mv.NeighborMatch(table, (xy - xy.min()) * 10, permutations=0)
    level, hilly = (
        geopandas.GeoSeries(shapely.points(xy.assign(z=z)), xy.index, crs=4326)
        for z in (7.0, np.arange(159.0))
    )
    mv.NeighborMatch(table, level, permutations=0)
    result = once("differ in z", mv.NeighborMatch, table, hilly, permutations=0)
    result.plot_matches(hilly)
