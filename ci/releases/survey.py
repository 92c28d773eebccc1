"""Describe whichever esda_mv is imported: its interface, its objects and their answers.

    python survey.py FOLDER

writes all of that into FOLDER. It uses only what the first release had, so that it runs
on every release.
"""

import contextlib
import inspect
import io
import pickle
import re
import sys
import warnings
from pathlib import Path

import geopandas
import matplotlib.pyplot
import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy import sparse
from sklearn.ensemble import RandomForestRegressor

import esda_mv as mv
from esda_mv.__main__ import main

matplotlib.use("Agg")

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


def statistics(forest, bivariate):
    test = {"permutations": 49, "seed": 1}
    trees = mv.ForestProximity(20, min_samples_leaf=2, **forest)
    fitted = mv.ForestProximity(20, random_state=2, **forest).fit(MIXED)
    theirs = RandomForestRegressor(5, random_state=0).fit(NUMBERS, TARGET)
    u, v = CURVES.values()
    return {
        "proximity": fitted,
        "borrowed proximity": mv.ForestProximity.from_forest(theirs, NUMBERS),
        "MPSA": mv.Moran_MPSA(MIXED, W, proximity=trees, **test),
        "MPSA, fitted": mv.Moran_MPSA(MIXED, W, proximity=fitted, **test),
        "MPSA, matrix": mv.Moran_MPSA(MIXED, W, proximity=fitted.to_dense(), **test),
        "local MPSA": mv.Moran_Local_MPSA(
            MIXED, ISLAND, proximity=trees, missing="drop", **test
        ),
        "Geary": mv.MultivariateGeary(GAPS, ISLAND, missing="drop", **test),
        "local Geary": mv.MultivariateGeary_Local(GDF, W, metric="mahalanobis", **test),
        "untested": mv.MultivariateGeary_Local(GDF, W, permutations=0, seed=1),
        "match": mv.NeighborMatch(GDF, k=5, **test),
        "curves": mv.Curves(CURVES),
        "Moran": mv.FunctionalMoran(CURVES, W, basis="bspline", **test),
        "local Moran": mv.FunctionalMoran_Local(CURVES, W, **test),
        "bivariate": mv.FunctionalMoran_BV(u, v, W, **test, **bivariate),
        "local bivariate": mv.FunctionalMoran_Local_BV(u, v, W, **test, **bivariate),
        "PCA": mv.SpatialPCA(GAPS, W, missing="drop", **test),
        "mfasPCA": mv.MFASPCA(CURVES, W, **test),
        "STPCA": mv.STPCA(CURVES, W, **test),
        "comparison": mv.compare(GDF, W, proximity=trees, **test),
    }


def models(forest):
    y = TARGET.mask(np.arange(64) % 9 == 0)
    trees = {"n_estimators": 20, "random_state": 3, **forest}
    grid = {"n_iterations": [1, 2]}
    return {
        "linear": mv.IntervalLinearModel().fit(MIXED, y, PLACES),
        "forest": mv.IntervalForest(log_target=True, **trees).fit(MIXED, y, PLACES),
        "local forests": mv.GeographicalForest(20, **trees).fit(MIXED, y, PLACES),
        "CAR": mv.LerouxCAR(random_state=3).fit(MIXED, y, PLACES),
        "CAR on w": mv.LerouxCAR(random_state=3).fit(MIXED, y, PLACES, w=W),
        "CAR-Forest": mv.CARForest(5, 2, linear=["a"], **trees).fit(MIXED, y, PLACES),
        "tuned": mv.CARForestCV(grid, cv=2, **trees).fit(MIXED, y, PLACES),
    }


def objects(forest=(), bivariate=()):
    """One or more of each public class, with further arguments for two kinds."""
    with warnings.catch_warnings(action="ignore"):
        return statistics(dict(forest), dict(bivariate)) | models(dict(forest))


NEW = MIXED[::3].assign(b=MIXED["b"][::3] + 0.1), PLACES[::3].translate(150, -100)
ARGUMENTS = {
    "bootstrap": (2,),
    "pairs": ([0, 1, 2], [3, 4, 5]),
    "plot_predictions": (NEW[0], TARGET[::3], NEW[1]),
    "reindex": (IDS[::-1],),
    "sensitivity": ({"island": ISLAND},),
    **dict.fromkeys(["predict", "predict_frame", "predict_interval"], NEW),
    "staged_predict": NEW,
}


def _is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("esda_mv")


def _own_names(value):
    """The public attributes, without those that pandas and scikit-learn bring."""
    classes = type(value).__mro__
    ours = {name for cls in classes if _is_ours(cls) for name in vars(cls)}
    theirs = {name for cls in classes for name in vars(cls)} - ours
    names = {*dir(value), *vars(value)} - theirs
    return sorted(name for name in names if not name.startswith(("_", "set_")))


def _call(owner, name, method):
    needed = [
        parameter.name
        for parameter in inspect.signature(method).parameters.values()
        if parameter.default is parameter.empty
        and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    ]
    if name == "transform":
        return method(NUMBERS if isinstance(owner, mv.SpatialPCA) else CURVES)
    if name == "score":
        return method(NEW[0], TARGET[::3], geometry=NEW[1])
    if name in ARGUMENTS:
        return method(*ARGUMENTS[name])
    if needed == ["gdf"]:
        return method(GDF)
    return "a method" if needed else method()


def answers(owner, call=True):
    """Every attribute, and what every method returns, as plain data."""
    found = {"table": pd.DataFrame(owner)} if isinstance(owner, pd.DataFrame) else {}
    for name in _own_names(owner):
        with warnings.catch_warnings(action="ignore"):
            try:
                value = getattr(owner, name)
                if inspect.ismethod(value) and call:
                    value = _call(owner, name, value)
                found[name] = _plain(value)
            except (ValueError, NotImplementedError) as error:
                found[name] = error
        matplotlib.pyplot.close("all")
    return found


def _plain(value):
    if _is_ours(type(value)):
        is_array = isinstance(value, np.ndarray)
        return np.array(value) if is_array else answers(value, call=False)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Graph):
        return value.adjacency
    if sparse.issparse(value):
        return value.toarray()
    if inspect.isgenerator(value):
        return np.array(list(value))
    if inspect.isroutine(value):
        return "a method"
    first = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
    if isinstance(first, matplotlib.axes.Axes):
        return {"has data": first.has_data()}
    if hasattr(value, "get_root"):
        return {"names the units": "unit 63" in value.get_root().render()}
    return value


def signatures():
    """For each public function, class and method: its arguments, in order."""
    found = {name: getattr(mv, name) for name in mv.__all__ if name != "datasets"}
    found |= {f"datasets.{n}": getattr(mv.datasets, n) for n in mv.datasets.__all__}
    for name, cls in list(found.items()):
        for member, value in inspect.getmembers(cls, inspect.isroutine):
            if inspect.isclass(cls) and _is_ours(value) and not member.startswith("_"):
                found[f"{name}.{member}"] = value
    return {name: _parameters(value) for name, value in found.items()}


def _parameters(function):
    if function is mv.InputWarning:
        return []
    parameters = inspect.signature(function).parameters.values()
    return [(p.name, p.kind.name, repr(p.default)) for p in parameters]


def tables():
    """What the functions return."""
    linear = [mv.IntervalLinearModel()]
    loaders = [name for name in mv.datasets.__all__ if name.startswith("load")]
    return {
        "check_weights": mv.check_weights(W, NUMBERS),
        "scan": mv.NeighborMatch.scan(GDF, ks=[3, 5], permutations=9, seed=0),
        "scores": mv.compare_predictors(GDF, TARGET, models=linear, random_state=0),
        "scores by group": mv.compare_predictors(
            GDF, TARGET, models=linear, groups=MIXED["kind"], random_state=0
        ),
        **{name: getattr(mv.datasets, name)().to_wkt() for name in loaders},
    }


def command(folder):
    """Run the command with every flag. Returns its flags, files and columns."""
    folder.mkdir()
    source, output = folder / "units.gpkg", folder / "output"
    GDF.assign(code=np.arange(64) % 3).to_file(source, layer="units")
    flags = (
        "--columns a b c --categories code --weights knn:4 --id id --layer units "
        "--encoding utf-8 --missing drop --correction fdr --permutations 99 --seed 1 "
        "--jobs 1"
    )
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([str(source), *flags.split(), "--output", str(output)]) == 0
        with contextlib.suppress(SystemExit):
            main(["--help"])
    written = geopandas.read_file(output / "units_local.gpkg", layer="local")
    return {
        "flags": set(re.findall(r"(?<!\S)--\w[\w-]*", printed.getvalue())),
        "files": {path.name for path in output.iterdir()},
        "columns": {(name, dtype.kind) for name, dtype in written.dtypes.items()},
    }


def record(folder):
    made = objects()
    found = {
        "source": mv.__file__,
        "signatures": signatures(),
        "tables": tables(),
        "command": command(folder / "command"),
        "pickles": {name: pickle.dumps(value) for name, value in made.items()},
        "answers": {name: answers(value) for name, value in made.items()},
    }
    # Again, now that they hold whatever their methods have cached.
    found["used pickles"] = {name: pickle.dumps(value) for name, value in made.items()}
    (folder / "survey.pickle").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
