"""Every call that takes several inputs with a value per unit, on one small map.

An entry point is a function of those inputs. It returns a row of numbers for each row
of its first input, and none of them depends on the order of the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import geopandas
import numpy as np
import pandas as pd
import shapely
from libpysal.graph import Graph
from sklearn.model_selection import GroupKFold

import esda_mv as mv

N = 30
_rng = np.random.default_rng(0)
_xy = np.argwhere(np.ones((6, 5))) + _rng.random((N, 2)) / 3
_values = np.sin(_xy @ _rng.normal(size=(2, 9)) / 2) + _rng.normal(size=(N, 9)) / 2

SHAPES = geopandas.GeoDataFrame(geometry=shapely.points(1000 * _xy), crs=32617)
LINKS = Graph.build_knn(SHAPES, 4).sparse
TABLE = pd.DataFrame(_values[:, :2], columns=["a", "b"])
LATER = pd.DataFrame(_values[:, 2:4], columns=["a", "b"])
WIDE = pd.DataFrame(_values[:, :3], columns=[2001, 2002, 2003])
OTHER_WIDE = pd.DataFrame(_values[:, 3:6], columns=[2001, 2002, 2003])
COVARIATE = pd.DataFrame({"income": _values[:, 6]})
SCORE = pd.Series(_values[:, 7], name="score")
SIDES = pd.Series(
    np.where(_values[:, 8] > np.median(_values[:, 8]), "west", "east"), name="side"
)
PEOPLE = pd.Series(np.exp(_rng.uniform(5, 9, N)) + 0.5, name="people")
_counts = pd.Series(_rng.poisson(PEOPLE * np.exp(TABLE["a"]) / 100), dtype=float)
COUNTS = _counts.mask(np.arange(N) % 7 == 0).rename("deaths")
HIGHEST = (_counts + 1 + np.arange(N) % 3).rename("highest")
SIMILAR = np.exp(-np.abs(_values[:, :1] - _values[:, 0]))
# A quarter of the values are all but unknown, and the others are exact.
ERRORS = (0 * TABLE).add(1e3 * (np.arange(N) % 4 == 0), axis=0)
WIDE_ERRORS = (0 * WIDE).add(ERRORS["a"], axis=0)

UNTESTED = {"permutations": 0, "seed": 0}
FOREST = {"n_estimators": 5, **UNTESTED}
DRAWN = {"permutations": 19, "seed": 0, "crit_value": 0.5}


@dataclass(frozen=True)
class EntryPoint:
    """``covers`` names the public arguments that the ``inputs`` stand for."""

    call: Callable
    inputs: dict
    covers: tuple[str, ...]


ENTRY_POINTS = {}


def entry_point(covers, name=None, **inputs):
    """Register a function, with its inputs in the map's own order."""

    def register(call):
        ENTRY_POINTS[name or call.__name__] = EntryPoint(call, inputs, tuple(covers))
        return call

    return register


def arguments_of(public, *names):
    return [f"{public}({name})" for name in names]


def by_unit(result):
    """What a test, a set of components or a panel gives each unit."""
    if isinstance(result, mv.SpaceTimeMPSA):
        return np.hstack([by_unit(each) for each in result.periods.values()])
    if isinstance(result, mv.SpatialComponents):
        # The null shows only in the draws, which follow the order of the rows.
        strata = result._observed.null.groups(N).codes
        peers = pd.Series(result.scores[:, 0]).groupby(strata).transform("mean")
        return np.c_[result.scores[:, 0], peers]
    local = result.local() if isinstance(result, mv.GlobalResult) else result
    return np.c_[local.Is, local.EI, local.z]


def _register_statistic(cls, data, beside, **options):
    def call(**inputs):
        return by_unit(cls(**inputs, **options))

    inputs = {**data, "w": LINKS, **beside}
    entry_point(arguments_of(cls.__name__, *inputs), cls.__name__, **inputs)(call)


NULL = {"strata": SIDES, "population": PEOPLE, "covariates": COVARIATE}
ORIENTED = NULL | {"orient": SCORE}
for _cls in (mv.MultivariateGeary, mv.MultivariateGeary_Local):
    _register_statistic(_cls, {"X": TABLE}, ORIENTED, **UNTESTED)
for _cls in (mv.Moran_MPSA, mv.Moran_Local_MPSA):
    _register_statistic(_cls, {"X": TABLE}, ORIENTED, **FOREST)
for _cls in (mv.FunctionalMoran, mv.FunctionalMoran_Local):
    _register_statistic(_cls, {"curves": WIDE}, ORIENTED, **UNTESTED)
for _cls in (mv.FunctionalMoran_BV, mv.FunctionalMoran_Local_BV):
    _beside = {"covariates": COVARIATE, "orient": SCORE}
    _register_statistic(_cls, {"x": WIDE, "y": OTHER_WIDE}, _beside, **UNTESTED)
_register_statistic(mv.SpatialPCA, {"X": TABLE}, NULL, **UNTESTED)
_register_statistic(mv.MFASPCA, {"curves": WIDE}, NULL, **UNTESTED)
_register_statistic(mv.STPCA, {"curves": WIDE}, NULL, n_basis=3, **UNTESTED)


@entry_point(
    [f"{name}(proximity)" for name in ("Moran_MPSA", "Moran_Local_MPSA", "compare")],
    X=TABLE,
    w=LINKS,
    proximity=SIMILAR,
)
def given_proximity(X, w, proximity):
    return by_unit(mv.Moran_Local_MPSA(X, w, proximity=proximity, **UNTESTED))


@entry_point(["ForestProximity.fit(X)"], X=TABLE, w=LINKS, grown_on=TABLE)
def fitted_proximity(X, w, grown_on):
    forest = mv.ForestProximity(5, random_state=0).fit(grown_on)
    return by_unit(mv.Moran_Local_MPSA(X, w, proximity=forest, **UNTESTED))


@entry_point(["Curves(values)"], first=WIDE, second=OTHER_WIDE, w=LINKS)
def dict_of_curves(first, second, w):
    return by_unit(mv.FunctionalMoran_Local({"u": first, "v": second}, w, **UNTESTED))


@entry_point(
    arguments_of("SpaceTimeMPSA", "panel", "w", *ORIENTED),
    first=TABLE,
    second=LATER,
    w=LINKS,
    **ORIENTED,
)
def periods(first, second, w, **beside):
    panel = {2001: first, 2002: second}
    return by_unit(mv.SpaceTimeMPSA(panel, w, **beside, **FOREST))


@entry_point(
    arguments_of("NeighborMatch", "X", "geometry", "orient")
    + arguments_of("NeighborMatch.scan", "X", "geometry", "orient"),
    X=TABLE,
    geometry=SHAPES,
    orient=SCORE,
)
def neighbor_match(X, geometry, orient):
    scanned = mv.NeighborMatch.scan(X, geometry, [4], **UNTESTED)["I"].item()
    match = mv.NeighborMatch(X, geometry, orient=orient, **UNTESTED)
    return np.c_[by_unit(match), np.full(N, scanned)]


@entry_point(
    arguments_of("compare", "X", "w", "geometry", "orient"),
    X=TABLE,
    w=LINKS,
    geometry=SHAPES,
    orient=SCORE,
)
def comparison(X, w, geometry, orient):
    results = mv.compare(X, w, geometry, orient=orient, **FOREST).results
    return np.c_[by_unit(results["Geary"]), by_unit(results["Neighbor match"])]


@entry_point(arguments_of("compare", *NULL), X=TABLE, w=LINKS, **NULL)
def comparison_within(X, w, **null):
    return by_unit(mv.compare(X, w, **null, **FOREST).results["Geary"])


@entry_point(
    arguments_of("associations", "X", "w", "covariates"),
    X=TABLE,
    w=LINKS,
    covariates=COVARIATE,
)
def associations(X, w, covariates):
    pairs = mv.associations(X, w, covariates=covariates, **UNTESTED)
    return np.tile(pairs.L.to_numpy()[-1], (N, 1))


def _first_draw(statistic, X, w, **options):
    """What the statistic gives on the first draw with the errors added."""
    results = []

    class Watched(statistic):
        def _compute(self, stat, options):
            super()._compute(stat, options)
            results.append(self)

    mv.Stability(Watched, X, w, n_draws=2, **options, **DRAWN)
    return results[1]


@entry_point(
    arguments_of("Stability", "X", "w", "errors"),
    X=TABLE,
    w=LINKS,
    errors=ERRORS,
    population=PEOPLE,
)
def errors(X, w, errors, population):
    options = {"errors": errors, "population": population}
    drawn = _first_draw(mv.MultivariateGeary_Local, X, w, **options)
    return np.abs(drawn._stat.table.values[:, :1]) > 10


@entry_point([], curves=WIDE, w=LINKS, errors=WIDE_ERRORS, population=PEOPLE)
def errors_of_curves(curves, w, errors, population):
    options = {"errors": errors, "population": population}
    drawn = _first_draw(mv.FunctionalMoran_Local, curves, w, **options)
    return np.abs(drawn._stat.curves()[0].values).max(axis=1, keepdims=True) > 10


@entry_point(["Stability(draws)"], X=TABLE, w=LINKS, draw=TABLE, strata=SIDES)
def draws(X, w, draw, strata):
    options = {"draws": [draw, draw], "strata": strata}
    return by_unit(
        mv.Stability(mv.MultivariateGeary_Local, X, w, **options, **DRAWN).result
    )


def _geary(X, w):
    return mv.MultivariateGeary_Local(X, w, permutations=19, seed=0)


@entry_point(
    ["correlogram(geometry)", "plot_correlogram(geometry)"],
    X=TABLE,
    w=LINKS,
    geometry=SHAPES,
)
def correlogram(X, w, geometry):
    table = mv.MultivariateGeary(X, w, **UNTESTED).correlogram(1, geometry)
    return np.tile(table["I"], (N, 1))


@entry_point(
    ["Moran_MPSA.sensitivity(weights)"],
    X=TABLE,
    w=LINKS,
    other=Graph.build_knn(SHAPES, 7).sparse,
)
def sensitivity(X, w, other):
    table = mv.Moran_MPSA(X, w, **FOREST).sensitivity({"other": other})
    return np.tile(table["I"], (N, 1))


@entry_point(["regions(size)"], X=TABLE, w=LINKS, size=PEOPLE)
def regions(X, w, size):
    groups = _geary(X, w).regions(3, 1, size)
    return groups.profile.iloc[groups.labels].select_dtypes("number").to_numpy()


@entry_point(["clusters(size)"], X=TABLE, w=LINKS, size=PEOPLE)
def clusters(X, w, size):
    result = mv.MultivariateGeary(X, w, permutations=19, seed=0)
    return result.clusters(size=size)._size[:, None]


MAPS = """plot explore report dissolve plot_significance plot_combination plot_scores
plot_maps plot_cardinality plot_matches plot_neighbors plot_filled plot_risk
plot_residuals"""


@entry_point(
    [f"{method}(gdf)" for method in MAPS.split()], X=TABLE, w=LINKS, gdf=SHAPES
)
def shapes_of_a_map(X, w, gdf):
    local = _geary(X, w)
    return np.c_[local.Is, local._map(gdf).get_coordinates()]


def _filled(model):
    return model.fitted_values_.to_numpy()[:, None]


MODEL = {"X": TABLE, "y": COUNTS, "geometry": SHAPES}
PLAIN_MODELS = ["IntervalLinearModel", "IntervalForest", "GeographicalForest"]
CAR_MODELS = ["LerouxCAR", "CARForest", "CARForestCV"]


@entry_point(
    [f"{model}.fit({name})" for model in PLAIN_MODELS for name in [*MODEL, "bounds"]],
    **MODEL,
    highest=HIGHEST,
)
def linear_model(X, y, geometry, highest):
    return _filled(mv.IntervalLinearModel().fit(X, y, geometry, bounds=(0, highest)))


@entry_point(
    [
        f"{model}.fit({name})"
        for model in CAR_MODELS
        for name in [*MODEL, "w", "exposure", "bounds"]
    ],
    **MODEL,
    w=LINKS,
    exposure=PEOPLE,
    highest=HIGHEST,
)
def counts(X, y, geometry, w, exposure, highest):
    model = mv.LerouxCAR(family="poisson", random_state=0)
    return _filled(
        model.fit(X, y, geometry, w=w, exposure=exposure, bounds=(0, highest))
    )


@entry_point([], y=COUNTS, w=LINKS, exposure=PEOPLE)
def counts_without_features(y, w, exposure):
    model = mv.LerouxCAR(family="poisson", random_state=0)
    return _filled(model.fit(None, y, w=w, exposure=exposure))


PREDICTIONS = "predict", "predict_interval", "predict_frame", "staged_predict"
SCORES = "score", "plot_predictions"
_FITTED = mv.LerouxCAR(family="poisson", random_state=0)
_FITTED.fit(TABLE, COUNTS, SHAPES, exposure=PEOPLE)


@entry_point(
    [f"{m}({name})" for m in PREDICTIONS for name in ("X", "geometry", "exposure")],
    X=TABLE,
    geometry=SHAPES,
    exposure=PEOPLE,
)
def prediction(X, geometry, exposure):
    return _FITTED.predict(X, geometry, exposure=exposure)[:, None]


@entry_point(
    [f"{m}({name})" for m in SCORES for name in (*MODEL, "exposure", "sample_weight")],
    **MODEL,
    exposure=PEOPLE,
    sample_weight=HIGHEST,
)
def score(X, y, geometry, exposure, sample_weight):
    r2 = _FITTED.score(X, y, sample_weight, geometry=geometry, exposure=exposure)
    return np.full((N, 1), r2)


@entry_point(
    [
        *arguments_of("compare_predictors", *MODEL, "groups", "exposure"),
        "CARForestCV.fit(groups)",
    ],
    **MODEL,
    groups=SIDES,
)
def held_out(X, y, geometry, groups):
    options = {"models": mv.IntervalLinearModel(), "cv": GroupKFold(2)}
    table = mv.compare_predictors(X, y, geometry, groups=groups, **options)
    return np.tile(table["rmse"], (N, 1))


@entry_point(["compare_predictors(w)"], y=COUNTS, w=LINKS, groups=SIDES)
def held_out_in_a_graph(y, w, groups):
    options = {"models": mv.LerouxCAR(family="poisson"), "cv": GroupKFold(2)}
    table = mv.compare_predictors(
        None, y, groups=groups, w=w, random_state=0, **options
    )
    return np.tile(table["rmse"], (N, 1))


@entry_point(
    arguments_of("effects", *MODEL, "w", "exposure", "bounds"),
    **MODEL,
    w=LINKS,
    exposure=PEOPLE,
    highest=HIGHEST,
)
def effects(X, y, geometry, w, exposure, highest):
    counts = {"family": "poisson", "exposure": exposure, "bounds": (0, highest)}
    found = mv.effects(X, y, geometry, w=w, random_state=0, **counts)
    return np.tile(found.by_adjustment()[["none", "lines"]], (N, 1))
