"""The objects and the runs of the command that every release is asked for.

To add some that older releases cannot make, write one more function under
``@specimens(...)`` and name there what it needs. Leave the other entries as they are.
"""

import inspect
import warnings
from functools import partial

import geopandas
import numpy as np
import pandas as pd
from libpysal.graph import Graph
from sklearn.ensemble import RandomForestRegressor

import esda_mv as mv

# Built here, because a release may change what its own simulators give for a seed.
_rng = np.random.default_rng(0)
_xy = np.argwhere(np.ones((8, 8))) + _rng.random((64, 2)) / 3
IDS = pd.Index([f"unit {i}" for i in range(64)], name="id")
PLACES = geopandas.GeoSeries.from_xy(*(1000 * _xy.T), index=IDS, crs=32617)
_values = np.sin(_xy @ _rng.normal(size=(2, 12)) / 2) + _rng.normal(size=(64, 12)) / 2
NUMBERS = pd.DataFrame(_values[:, :4], IDS, list("abcd"))
GAPS = NUMBERS.assign(a=NUMBERS["a"].mask(IDS == "unit 5"))
MIXED = GAPS.assign(kind=np.resize(list("xyzzy"), 64))
GDF = geopandas.GeoDataFrame(NUMBERS, geometry=PLACES)
CURVES = {
    "u": pd.DataFrame(_values[:, :6], IDS),
    "v": pd.DataFrame(_values[:, 6:], IDS),
}
TARGET = np.exp(NUMBERS.eval("a / 2 + b**2 / 4") + _values[:, 5] / 3).rename("y")
W = Graph.build_knn(PLACES, 4)
ISLAND = W.sparse.toarray() * (np.arange(64) > 0)[:, None]
KNOWN = TARGET.mask(np.arange(64) % 9 == 0)
SIDES = pd.Series(np.where(_xy[:, 0] < 4, "west", "east"), IDS, name="side")
PEOPLE = pd.Series(np.exp(_rng.uniform(5, 9, 64)).round(), IDS, name="people")
_counts = pd.Series(_rng.poisson(PEOPLE * TARGET / 200), IDS, float, "deaths")
COUNTS = _counts.mask(_counts.between(1, 4))
PANEL = {
    year: pd.DataFrame(_values[:, :3] + _values[:, j : j + 3] / 2, IDS, list("abc"))
    for year, j in {2000: 3, 2001: 6, 2002: 9, 2003: 4}.items()
}
TEST = {"permutations": 49, "seed": 1}

_FUNCTIONS = []


def specimens(group, *needs):
    """Register a function that returns a dict of name to a call that makes an object.

    It is used only on releases that have all of ``needs``, such as ``"Curves"``,
    ``"LocalResult.types"`` or ``"Moran_MPSA(strata)"``.
    """
    return lambda function: _FUNCTIONS.append((group, needs, function))


def offers(need):
    """Whether the imported release has this name, method or argument."""
    path, _, argument = need.rstrip(")").partition("(")
    found = mv
    for name in path.split("."):
        found = getattr(found, name, None)
    if found is None:
        return False
    return not argument or argument in inspect.signature(found).parameters


def makers(group=None, **arguments):
    """By name, the calls that this release can make, of one group or of all.

    ``arguments`` go to the functions that have a parameter of their name.
    """
    found = {}
    for own_group, needs, function in _FUNCTIONS:
        if group in (None, own_group) and all(map(offers, needs)):
            taken = arguments.keys() & inspect.signature(function).parameters
            calls = function(**{name: arguments[name] for name in taken})
            assert not calls.keys() & found, "Two specimens have one name."
            found |= calls
    return {name: partial(_quietly, call) for name, call in found.items()}


def _quietly(call):
    with warnings.catch_warnings(action="ignore"):
        return call()


@specimens("statistics")
def statistics(forest=(), bivariate=()):
    trees = mv.ForestProximity(20, min_samples_leaf=2, **dict(forest))
    pair = {"x": CURVES["u"], "y": CURVES["v"], "w": W, **TEST, **dict(bivariate)}

    def fitted():
        return mv.ForestProximity(20, random_state=2, **dict(forest)).fit(MIXED)

    return {
        "proximity": fitted,
        "borrowed proximity": lambda: mv.ForestProximity.from_forest(
            RandomForestRegressor(5, random_state=0).fit(NUMBERS, TARGET), NUMBERS
        ),
        "MPSA": lambda: mv.Moran_MPSA(MIXED, W, proximity=trees, **TEST),
        "MPSA, fitted": lambda: mv.Moran_MPSA(MIXED, W, proximity=fitted(), **TEST),
        "MPSA, matrix": lambda: mv.Moran_MPSA(
            MIXED, W, proximity=fitted().to_dense(), **TEST
        ),
        "local MPSA": lambda: mv.Moran_Local_MPSA(
            MIXED, ISLAND, proximity=trees, missing="drop", **TEST
        ),
        "Geary": lambda: mv.MultivariateGeary(GAPS, ISLAND, missing="drop", **TEST),
        "local Geary": lambda: mv.MultivariateGeary_Local(
            GDF, W, metric="mahalanobis", **TEST
        ),
        "untested": lambda: mv.MultivariateGeary_Local(GDF, W, permutations=0, seed=1),
        "match": lambda: mv.NeighborMatch(GDF, k=5, **TEST),
        "curves": lambda: mv.Curves(CURVES),
        "Moran": lambda: mv.FunctionalMoran(CURVES, W, basis="bspline", **TEST),
        "local Moran": lambda: mv.FunctionalMoran_Local(CURVES, W, **TEST),
        "bivariate": lambda: mv.FunctionalMoran_BV(**pair),
        "local bivariate": lambda: mv.FunctionalMoran_Local_BV(**pair),
        "PCA": lambda: mv.SpatialPCA(GAPS, W, missing="drop", **TEST),
        "mfasPCA": lambda: mv.MFASPCA(CURVES, W, **TEST),
        "STPCA": lambda: mv.STPCA(CURVES, W, **TEST),
        "comparison": lambda: mv.compare(GDF, W, proximity=trees, **TEST),
    }


@specimens("statistics", "Moran_MPSA(strata)")
def nulls():
    strata, people = {"strata": SIDES, **TEST}, {"population": PEOPLE, **TEST}
    both, longer = strata | people, {"max_permutations": 499, **TEST}
    trees = {"n_estimators": 20}
    a, b = NUMBERS["a"], NUMBERS["b"]
    return {
        "MPSA, strata": lambda: mv.Moran_MPSA(MIXED, W, **trees, **strata),
        "MPSA, multiscale": lambda: mv.Moran_MPSA(
            MIXED, W, "b", multiscale=True, orient="b", **trees, **TEST
        ),
        "local MPSA, population": lambda: mv.Moran_Local_MPSA(
            MIXED, W, keep_simulations=True, **trees, **people
        ),
        "local MPSA, longer": lambda: mv.Moran_Local_MPSA(
            MIXED, W, multiscale=True, alternative="greater", **trees, **longer
        ),
        "Geary, population": lambda: mv.MultivariateGeary(GDF, W, **people),
        "local Geary, both, longer": lambda: mv.MultivariateGeary_Local(
            GAPS, ISLAND, missing="drop", **both | longer
        ),
        "match, longer": lambda: mv.NeighborMatch(GDF, k=5, n_components=2, **longer),
        "Moran, strata": lambda: mv.FunctionalMoran(CURVES, W, **strata),
        "local Moran, strata": lambda: mv.FunctionalMoran_Local(CURVES, W, **strata),
        "bivariate, columns": lambda: mv.FunctionalMoran_BV(a, b, W, **TEST),
        "local bivariate, longer": lambda: mv.FunctionalMoran_Local_BV(
            a, b, W, **longer
        ),
        "bivariate, shuffled": lambda: mv.FunctionalMoran_BV(
            *CURVES.values(), W, null="permutation", alternative="less", **TEST
        ),
        "PCA, strata": lambda: mv.SpatialPCA(GDF, W, **strata),
        "mfasPCA, population": lambda: mv.MFASPCA(CURVES, W, center=False, **people),
        "STPCA, both": lambda: mv.STPCA(CURVES, W, **both),
        "comparison, both, longer": lambda: mv.compare(
            GDF, W, multiscale=True, **trees, **both | longer
        ),
    }


@specimens("statistics", "SpaceTimeMPSA", "Grouping")
def groups_and_periods():
    options = {"n_estimators": 20, "multiscale": True, **TEST}
    local = partial(mv.Moran_Local_MPSA, MIXED, W, **options)
    years = partial(mv.SpaceTimeMPSA, w=W, **options)
    gapped = PANEL | {2001: PANEL[2001].iloc[1:]}
    return {
        "types": lambda: local().types(3),
        "types of curves": lambda: mv.FunctionalMoran_Local(CURVES, W, **TEST).types(),
        "regions": lambda: local().regions(4, min_size=3),
        "periods": lambda: years(PANEL),
        "periods, strata, longer": lambda: years(
            gapped, ranks="all", strata=SIDES, max_permutations=199
        ),
        "types by period": lambda: years(gapped).types(2),
    }


@specimens("statistics", "Histories")
def changes():
    years = partial(mv.SpaceTimeMPSA, PANEL, W, n_estimators=20, **TEST)
    return {
        "change": lambda: years().change(),
        "histories": lambda: years().histories(),
    }


@specimens("statistics", "Stability")
def covariates_and_stability():
    local, trees = mv.Moran_Local_MPSA, {"n_estimators": 20, **TEST}
    beyond = {"covariates": NUMBERS["b"], **TEST}
    return {
        "local MPSA, covariates": lambda: local(NUMBERS, W, covariates="b", **trees),
        "Moran, covariates": lambda: mv.FunctionalMoran(CURVES, W, **beyond),
        "mfasPCA, covariates": lambda: mv.MFASPCA(CURVES, W, **beyond),
        "stability": lambda: mv.Stability(
            local, NUMBERS, W, errors=NUMBERS.abs(), n_draws=5, **trees
        ),
    }


# Grids of text came in the same release as the crosswalk, which can be asked for.
@specimens("statistics", "read_data(crosswalk)")
def named_grids():
    ages = ["0-14", "15-29", "30-44", "45-59", "60-74", "75+"]
    halves = [f"{year}-S{half}" for year in (2018, 2019, 2020) for half in (1, 2)]

    def local(points):
        curves = CURVES["u"].set_axis(points, axis=1)
        return mv.FunctionalMoran_Local(curves, W, **TEST)

    return {
        "types by age": lambda: local(ages).types(2),
        "local Moran, half-years": lambda: local(halves),
    }


@specimens("statistics", "Clusters")
def clusters():
    geary = mv.MultivariateGeary_Local
    draws = [NUMBERS + shift * NUMBERS.abs() for shift in (-0.2, 0, 0.1, 0.2, 0.3)]
    stability = partial(mv.Stability, geary, NUMBERS, W, draws=draws, **TEST)
    return {
        "clusters": lambda: geary(NUMBERS, W, **TEST).clusters(size=PEOPLE),
        "stability of draws": stability,
        "clusters of draws": lambda: stability().clusters(),
    }


@specimens("statistics", "Associations")
def pairs():
    return {"pairs": lambda: mv.associations(GAPS, ISLAND, missing="drop", **TEST)}


def _fit(model, X=MIXED, y=KNOWN, **options):
    return lambda: model.fit(X, y, PLACES, **options)


@specimens("models")
def models(forest=()):
    trees = {"n_estimators": 20, "random_state": 3, **dict(forest)}
    return {
        "linear": _fit(mv.IntervalLinearModel()),
        "forest": _fit(mv.IntervalForest(log_target=True, **trees)),
        "local forests": _fit(mv.GeographicalForest(20, **trees)),
        "CAR": _fit(mv.LerouxCAR(random_state=3)),
        "CAR on w": _fit(mv.LerouxCAR(random_state=3), w=W),
        "CAR-Forest": _fit(mv.CARForest(5, 2, linear=["a"], **trees)),
        "tuned": _fit(mv.CARForestCV({"n_iterations": [1, 2]}, cv=2, **trees)),
    }


@specimens("models", "LerouxCAR(family)")
def counts_and_bounds():
    trees = {"n_estimators": 20, "random_state": 3}
    count = {"family": "poisson", "random_state": 3}
    hidden = {"y": COUNTS, "exposure": PEOPLE, "bounds": (1, 4)}
    named = {"X": MIXED.join(PEOPLE), "y": COUNTS, "exposure": "people"}
    return {
        "counts": _fit(mv.LerouxCAR(**count), **hidden),
        "counts on w, no bounds": _fit(mv.LerouxCAR(**count), w=W, **named),
        "counts, forest": _fit(mv.CARForest(5, 2, **count | trees), **hidden),
        "counts, tuned": _fit(
            mv.CARForestCV({"n_iterations": [1, 2]}, cv=2, **count | trees), **hidden
        ),
        "logs, bounds": _fit(
            mv.LerouxCAR(log_target=True, random_state=3), bounds=(TARGET / 2, None)
        ),
        "linear part only, bounds": _fit(
            mv.CARForest(5, 2, linear=["a"], linear_only=True, **trees), bounds=(0, 3)
        ),
        "forest, bounds": _fit(mv.IntervalForest(**trees), bounds=(0.5, 3)),
    }


@specimens("models", "Effects")
def smoother_priors_and_effects():
    return {
        "by distance": _fit(mv.LerouxCAR(smoothness=1.5, random_state=3)),
        "squared prior": _fit(mv.LerouxCAR(smoothness=2, random_state=3), w=W),
        "effects": lambda: mv.effects(NUMBERS, TARGET, PLACES, random_state=3),
    }


# Runs of the command on the files of ``write_inputs``: what each needs, and its words.
_COMMANDS = {
    "first flags": (
        "compare",
        "units.gpkg --columns a b c --categories code --weights knn:4 --id id "
        "--layer units --encoding utf-8 --missing drop --correction fdr "
        "--permutations 99 --seed 1 --jobs 1",
    ),
    "one period": (
        "Grouping",
        "units.gpkg --columns a b c d --strata side --population people --multiscale "
        "--types 2 --regions 3 --permutations 99 --max-permutations 999 --name id",
    ),
    "time": (
        "SpaceTimeMPSA",
        "units.gpkg --join panel.csv --on id --time year --columns p q r "
        "--multiscale --permutations 99",
    ),
    "fill": ("LerouxCAR(family)", "units.gpkg --fill y --log --columns a b"),
    "fill counts": (
        "LerouxCAR(family)",
        "units.gpkg --fill deaths --exposure people --bounds 1 4 --columns a b",
    ),
}


def commands():
    """By name, the words of each run that this release can make."""
    return {
        name: words.split() for name, (need, words) in _COMMANDS.items() if offers(need)
    }


def write_inputs(folder):
    units = GDF.assign(code=np.arange(64) % 3).join([SIDES, PEOPLE, KNOWN, COUNTS])
    units.to_file(folder / "units.gpkg", layer="units")
    panel = pd.concat(PANEL, names=["year"]).set_axis(list("pqr"), axis=1)
    panel.to_csv(folder / "panel.csv")
