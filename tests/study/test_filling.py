"""What a filling must not depend on: the order of rows, and the codes of categories."""

from functools import partial

import numpy as np
import pytest
from libpysal.graph import Graph
from pandas.testing import assert_frame_equal

from esda_mv import InputWarning, Stability, analyze
from esda_mv.study.kinds import filled_clusters

pytestmark = [
    pytest.mark.usefixtures("no_pixels", "small_forests"),
    pytest.mark.filterwarnings("ignore::esda_mv.InputWarning"),  # of so small a study
]
FILL = {"fill": "deaths", "exposure": "births", "jobs": 1}
CLUSTERS = {"clusters": True, "permutations": 19}


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(filled_clusters, "_DRAWS", 5)
    small = partial(Stability, n_estimators=10)
    monkeypatch.setattr(filled_clusters, "Stability", small)


def by_row(study):
    table = study.to_frame().set_index(["key", "year"]).sort_index()
    return table.filter(regex="^(deaths|mpsa)")


@pytest.mark.slow
@pytest.mark.parametrize("more", [CLUSTERS, {"columns": "u", "linear": "none"}])
def test_a_joined_panel_may_come_in_any_order(cells, years, more):
    run = partial(analyze, cells, on="key", time="year", **FILL, **more)
    shuffled = years.sample(frac=1, random_state=0)
    assert_frame_equal(by_row(run(join=shuffled)), by_row(run(join=years)))


@pytest.mark.slow
def test_a_panel_with_its_own_shapes_may_too_and_keeps_its_order(cells, years):
    long = cells[["key", "geometry"]].merge(years)
    shuffled = long.sample(frac=1, random_state=0)
    run = partial(analyze, on="key", time="year", **FILL, **CLUSTERS)
    found = run(shuffled)
    assert_frame_equal(by_row(found), by_row(run(long)))
    table = found.to_frame()
    assert_frame_equal(table[["key", "year"]], shuffled[["key", "year"]])
    assert (table["deaths_source"] == "Filled").equals(shuffled["deaths"] == "1-9")


@pytest.mark.slow
@pytest.mark.parametrize("time", [None, "year"])
def test_a_covariate_named_as_a_category_is_one(cells, years, time):
    table = years if time else years[years["year"] == 2010]
    codes = (cells.centroid.x // 2).astype(int)
    run = partial(analyze, join=table, on="key", time=time, **FILL, **CLUSTERS)
    words = run(cells.assign(zone=np.array(list("abc"))[codes]), covariates="zone")
    numbers = run(cells.assign(zone=codes), covariates="zone", categories="zone")
    assert_frame_equal(by_row(numbers), by_row(words))


@pytest.mark.slow
def test_a_confidential_count_may_be_filled_too_high(cells, years):
    table = years[years["year"] == 2010].replace("1-9", "[c]")
    with pytest.warns(InputWarning, match=r"suppress.*'\[c\]'.*filled too high"):
        analyze(cells, join=table, on="key", **FILL)


@pytest.mark.slow
def test_clusters_are_filled_on_the_tests_neighbours_and_an_island_is_linked(cells):
    cells = cells.copy()
    cells.loc[0, "geometry"] = cells.translate(-50, 0)[0]  # its price is a gap
    study = analyze(cells, fill="price", log=True, **CLUSTERS)
    model = study.results["model"]
    queen = Graph.build_contiguity(cells, rook=False).sparse.toarray()
    links = model._W.toarray()
    np.testing.assert_array_equal(links[1:, 1:], queen[1:, 1:])
    assert links[0].sum() == 1
    assert model.smoothness == "auto"
    assert not any("No chain" in warning for warning in study.warnings)
