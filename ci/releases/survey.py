"""Describe whichever esda_mv is imported: its interface, its objects and their answers.

    python survey.py FOLDER

writes all of that into FOLDER. It runs on every release.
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
import specimens
from libpysal.graph import Graph
from scipy import sparse
from specimens import (
    CURVES,
    GDF,
    IDS,
    ISLAND,
    MIXED,
    NUMBERS,
    PEOPLE,
    PLACES,
    TARGET,
    W,
)

import esda_mv as mv
from esda_mv.__main__ import main

matplotlib.use("Agg")

ARGUMENTS = {
    "between": (1, 4),
    "bootstrap": (2,),
    "pairs": ([0, 1, 2], [3, 4, 5]),
    "regions": (3,),
    "reindex": (IDS[::-1],),
    "rename": ({0: "first"},),
    "sample_filled": (5, 0),
    "sensitivity": ({"island": ISLAND},),
}
WITH_TRUTH = ("plot_predictions", "score")
ON_NEW_UNITS = (
    "predict",
    "predict_frame",
    "predict_interval",
    "staged_predict",
    *WITH_TRUTH,
)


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
    if name in ON_NEW_UNITS:
        return _on_new_units(owner, name, method)
    if name in ARGUMENTS and not isinstance(owner, pd.DataFrame):
        return method(*ARGUMENTS[name])
    if needed == ["gdf"]:
        return method(GDF)
    return "a method" if needed else method()


def _on_new_units(model, name, method):
    X = MIXED[::3].assign(b=MIXED["b"][::3] + 0.1)
    options = {"geometry": PLACES[::3].translate(150, -100)}
    if "people" in model.feature_names_in_:
        X = X.join(PEOPLE)
    elif getattr(model, "family", None) == "poisson":
        options["exposure"] = PEOPLE[::3]
    return method(X, *[TARGET[::3]] * (name in WITH_TRUTH), **options)


def answers(owner, call=True, only=None):
    """Every attribute, and what every method returns, as plain data.

    ``only`` limits them to those names.
    """
    found = {"table": pd.DataFrame(owner)} if isinstance(owner, pd.DataFrame) else {}
    for name in _own_names(owner):
        if only is None or name in only:
            found[name] = _answer(owner, name, call)
            matplotlib.pyplot.close("all")
    return found


def _answer(owner, name, call):
    with warnings.catch_warnings(action="ignore"):
        try:
            value = getattr(owner, name)
            if inspect.ismethod(value) and call:
                value = _call(owner, name, value)
            return _plain(value)
        except Exception as error:  # a difference, unless the release failed too
            return RuntimeError(repr(error))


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


def flags():
    """The flags that the command's help names."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main(["--help"])
    return set(re.findall(r"(?<!\S)--\w[\w-]*", printed.getvalue()))


def command(words, folder):
    """Run the command in a folder. Returns its files, GeoPackage and printed lines."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*words, "--output", "output"]) == 0
    [path] = folder.glob("output/*.gpkg")
    written = geopandas.read_file(path, layer="local")
    return {
        "files": {path.name for path in folder.glob("output/*")},
        "columns": {(name, dtype.kind) for name, dtype in written.dtypes.items()},
        "values": pd.DataFrame(written.to_wkb()),
        "crs": str(written.crs),
        "printed": printed.getvalue().splitlines(),
    }


def run(name, parent, more=()):
    """One of the specimens' runs of the command, in a new folder."""
    (parent / name).mkdir()
    specimens.write_inputs(parent / name)
    return command([*specimens.commands()[name], *more], parent / name)


def record(folder):
    made = {name: make() for name, make in specimens.makers().items()}
    found = {
        "source": mv.__file__,
        "signatures": signatures(),
        "tables": tables(),
        "flags": flags(),
        "commands": {name: run(name, folder) for name in specimens.commands()},
        "pickles": {name: pickle.dumps(value) for name, value in made.items()},
        "answers": {name: answers(value) for name, value in made.items()},
    }
    # Again, now that they hold whatever their methods have cached.
    found["used pickles"] = {name: pickle.dumps(value) for name, value in made.items()}
    (folder / "survey.pickle").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
