import geopandas
import numpy as np
import pytest
from catalogue import GLOBAL, GRAPH, PLACES, each, run
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

import esda_mv as mv

pytestmark = pytest.mark.filterwarnings("ignore:Isolates")
NUMBERS = ["I", "EI", "z_sim", "p_sim"]


def numbers(result):
    return [getattr(result, name) for name in NUMBERS]


@each(GLOBAL)
def test_each_order_is_the_test_on_weights_of_that_order(cls):
    null = {"null": "permutation"} if cls is mv.FunctionalMoran_BV else {}
    table, steps = (
        run(cls, **null).correlogram(3),
        shortest_path(GRAPH.sparse.toarray()),
    )
    for order, row in table.iterrows():
        direct = run(cls, w=steps == order, **null)
        assert_allclose(row[NUMBERS], numbers(direct), atol=1e-12)
        assert_allclose(
            row[["lower", "upper"]], np.quantile(direct.sim, [0.025, 0.975])
        )


def test_the_first_order_keeps_the_results_own_null():
    strata = np.arange(36) // 12
    for result in (run(mv.FunctionalMoran_BV), run(mv.Moran_MPSA, strata=strata)):
        assert_allclose(result.correlogram(2).loc[1, NUMBERS], numbers(result))
        assert result.null in result.plot_correlogram(2).get_title()


@pytest.mark.parametrize("arc", [False, True])
def test_bands_of_distance_are_those_of_a_dense_matrix(arc):
    xy = PLACES.to_numpy() + [10, 55]
    places = geopandas.GeoSeries.from_xy(
        *xy.T, index=PLACES.index, crs=4326 if arc else 3857
    )
    apart = (
        6371.0088 * haversine_distances(np.radians(xy[:, ::-1]))
        if arc
        else cdist(xy, xy)
    )
    ends = np.array([0, 1.5, 3]) * (100 if arc else 1)
    table = run(mv.MultivariateGeary).correlogram(geometry=places[::-1], distances=ends)
    for near, (far, row) in zip(ends, table.iterrows(), strict=False):
        direct = run(mv.MultivariateGeary, w=(apart > near) & (apart <= far))
        assert_allclose(row[NUMBERS], numbers(direct))
    usual = run(mv.MultivariateGeary).correlogram(2, places)
    assert 2 < usual["neighbors"].iloc[0] < 6


def test_orders_beyond_the_map_are_empty_and_named():
    with pytest.warns(mv.InputWarning, match="linked at order 11, 12"):
        table = run(mv.MultivariateGeary).correlogram(12)
    assert table["p_holm"].notna().tolist() == [True] * 10 + [False] * 2


@pytest.mark.parametrize(
    "arguments",
    [{"orders": 0}, {"distances": [1]}, {"geometry": PLACES, "distances": [2, 1]}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=list(arguments)[-1]):
        run(mv.MultivariateGeary).correlogram(**arguments)
