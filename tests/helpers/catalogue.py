"""Every public statistic, and one way to run any of them on the same small map."""

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

import esda_mv as mv

GLOBAL = [
    mv.Moran_MPSA,
    mv.MultivariateGeary,
    mv.FunctionalMoran,
    mv.FunctionalMoran_BV,
]
LOCAL = [
    mv.Moran_Local_MPSA,
    mv.MultivariateGeary_Local,
    mv.FunctionalMoran_Local,
    mv.FunctionalMoran_Local_BV,
    mv.NeighborMatch,
]
COMPONENTS = [mv.SpatialPCA, mv.MFASPCA, mv.STPCA]
PANELS = [mv.SpaceTimeMPSA]
WEIGHTED = [*GLOBAL, *LOCAL[:-1], *COMPONENTS]
STATISTICS = [*GLOBAL, *LOCAL, *COMPONENTS, *PANELS]
# The public classes that ``run`` cannot make, under the place of their own tests.
ELSEWHERE = {
    "package": [mv.GlobalResult, mv.LocalResult, mv.SpatialComponents],
    "comparison": [mv.Comparison, mv.Associations, mv.Stability],
    "grouping": [mv.Clusters, mv.Grouping],
    "inputs": [mv.Curves, mv.InputWarning],
    "mpsa": [mv.ForestProximity, mv.Histories, mv.PanelGrouping],
    "prediction": [
        mv.CARForest,
        mv.CARForestCV,
        mv.Effects,
        mv.GeographicalForest,
        mv.IntervalForest,
        mv.IntervalLinearModel,
        mv.LerouxCAR,
    ],
    "study": [mv.Study],
}

CELLS = mv.datasets.simulate_table(6, 18, seed=0).rename(index="unit {}".format)
GRAPH = Graph.build_contiguity(CELLS)
# Eighteen variables, or three curves of six points each.
X = pd.DataFrame(CELLS.drop(columns="geometry"))
# Off the lattice, so that no two distances tie.
PLACES = CELLS.centroid.get_coordinates() + np.random.default_rng(0).random((36, 2)) / 5


def each(classes=STATISTICS):
    return pytest.mark.parametrize("cls", classes, ids=lambda cls: cls.__name__)


def run(cls, X=X, w=GRAPH, variables=((0, 1), (1, 1), (2, 1)), **options):
    """``variables`` lists the blocks of six columns to use, each with a factor."""
    options = {"permutations": 49, "seed": 0, **options}
    blocks = {j: X.iloc[:, 6 * j : 6 * j + 6] * factor for j, factor in variables}
    name = cls.__name__
    if "MPSA" in name:
        options["n_estimators"] = 30
    if name.startswith("Functional") or cls in (mv.MFASPCA, mv.STPCA, *PANELS):
        curves = {f"v{j}": b.set_axis(range(6), axis=1) for j, b in blocks.items()}
        if name.endswith("_BV"):
            return cls(curves["v0"], curves["v1"], w, **options)
        return cls(mv.Curves(curves) if cls in PANELS else curves, w, **options)
    table = pd.concat(blocks.values(), axis=1)
    if cls is mv.NeighborMatch:
        known = X.index.nlevels == 1 and X.index.isin(PLACES.index).all()
        return cls(table, PLACES.loc[X.index] if known else PLACES.values, **options)
    return cls(table, w, **options)


def by_period(result):
    """A panel's result for each period, or else the result alone."""
    return list(result.periods.values()) if type(result) in PANELS else [result]


def numbers(result):
    """The result's numeric outputs, by name. A panel's have a row for each period."""
    if type(result) in PANELS:
        rows = [numbers(period) for period in by_period(result)]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
    names = "I Is EI p_sim z_sim p_fdr q z sim eigenvalues scores p_positive I_curve"
    found = {name: getattr(result, name, None) for name in names.split()}
    return {name: value for name, value in found.items() if value is not None}
