"""Print the coverage and memory tables of docs/validation-prediction.md.

    python ci/benchmarks/intervals.py [blocks] [graphs] [counts] [totals] [memory]

ESDA_MV_REFERENCE_DATA must name the folder of the reference data. Two sets of house
prices come from the R packages spData and modeldata, and are left out without them.
"""

import io
import os
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cases
import geopandas
import numpy as np
import pandas as pd
import shapely
from libpysal.graph import Graph
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.model_selection import KFold

import esda_mv as mv
from esda_mv.datasets.installed import example_path

Prices = tuple[str, geopandas.GeoDataFrame, pd.Series]
FOREST = {"n_estimators": 200, "random_state": 0, "progress": False}
LUCAS = """d <- as.data.frame(spData::house); d <- d[d$syear == "1997", ]
d <- d[c("price", "age", "TLA", "lotsize", "beds", "baths", "garagesqft",
"long", "lat")]
names(d)[8:9] <- c("x", "y")"""
AMES = """d <- modeldata::ames[c("Sale_Price", "Year_Built", "Gr_Liv_Area", "Lot_Area",
"Total_Bsmt_SF", "Garage_Area", "Full_Bath", "Longitude", "Latitude")]
names(d)[c(1, 8, 9)] <- c("price", "x", "y")"""


def from_r(code: str) -> pd.DataFrame | None:
    script = f"library(sp); {code}; write.csv(d, row.names = FALSE)"
    try:
        text = subprocess.check_output(["Rscript", "-e", script], text=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return pd.read_csv(io.StringIO(text))


def located(table: pd.DataFrame, x: str, y: str, crs: Any) -> geopandas.GeoDataFrame:
    points = geopandas.points_from_xy(table.pop(x), table.pop(y), crs=crs)
    return geopandas.GeoDataFrame(table, geometry=points)


def prices() -> Iterator[Prices]:
    folder = Path(os.environ["ESDA_MV_REFERENCE_DATA"])
    zones = pd.read_csv(folder / "scotland/zone_prices_2018.csv", index_col=0)
    zones = located(zones.dropna(subset="price"), "easting", "northing", 27700)
    yield "Scotland", zones, zones.pop("price")
    glasgow = geopandas.read_file(folder / "glasgow/prices.gpkg")
    features = ["crime", "rooms", "sales", "type", "driveshop", "geometry"]
    yield "Glasgow", glasgow[features], glasgow["price"]
    houses = mv.datasets.load_baltimore()
    yield "Baltimore", houses, houses.pop("PRICE")
    for name, code, crs in (("Lucas County", LUCAS, 2834), ("Ames", AMES, 4326)):
        if (table := from_r(code)) is not None:
            sales = located(table, "x", "y", crs).to_crs(crs if crs != 4326 else 26915)
            yield name, sales, sales.pop("price")


def blocks() -> pd.DataFrame:
    """Coverage of 20 compact blocks in 4 folds, and of random fifths."""
    models = {"LerouxCAR": mv.LerouxCAR(), "CARForest": mv.CARForest(**FOREST)}
    shared = {"models": models, "log_target": True, "random_state": 0}
    rows = {}
    for name, X, y in prices():
        blocked = mv.compare_predictors(X, y, cv="spatial", n_splits=4, **shared)
        random = mv.compare_predictors(X, y, cv=5, **shared)
        for model in models:
            found = blocked.loc[model, "coverage"], *random.loc[model].iloc[[2, 0]]
            rows[name, len(X), model] = found
    return pd.DataFrame(rows, ["blocks", "random", "random RMSE"]).T


def rook(X: geopandas.GeoDataFrame) -> Graph:
    """Contiguity of the cells around the units' centres."""
    places, own = np.unique(X.centroid.get_coordinates(), axis=0, return_inverse=True)
    cells = shapely.voronoi_polygons(shapely.multipoints(places), ordered=True)
    links = Graph.build_contiguity(geopandas.GeoSeries(cells.geoms)).sparse.tocsr()
    return links[own][:, own]


def nearest(k: int, X: geopandas.GeoDataFrame) -> Any:
    xy = X.centroid.get_coordinates().to_numpy()
    return Graph.build_knn(xy, k, coplanar="jitter").sparse


def graphs() -> pd.DataFrame:
    """Coverage of random fifths by LerouxCAR, fitted on graphs of the user's own."""
    builders = {"2 nearest": partial(nearest, 2), "rook": rook}
    builders["30 nearest"] = partial(nearest, 30)
    rows: dict[Any, dict[str, float]] = {}
    for name, X, y in prices():
        for graph, build in builders.items():
            inside = []
            for train, test in KFold(5, shuffle=True, random_state=0).split(X):
                seen, model = X.iloc[train], mv.LerouxCAR(log_target=True)
                model.fit(seen, y.iloc[train], w=build(seen))
                ends = model.predict_interval(X.iloc[test])
                inside += list(y.iloc[test].between(*ends.T))
            rows.setdefault(name, {})[graph] = np.mean(inside)
    return pd.DataFrame(rows).T


def real_counts() -> Iterator[tuple[str, Any, pd.Series, pd.Series]]:
    nc = geopandas.read_file(example_path("sids2", "sids2.shp")).set_crs(4326)
    nc["nonwhite"] = nc["NWBIR74"] / nc["BIR74"]
    yield "sids2", nc[["nonwhite", "geometry"]], nc["SID74"], nc["BIR74"]
    table = pd.read_csv(example_path("tokyo", "Tokyomortality.csv"))
    tokyo = located(table, "X_CENTROID", "Y_CENTROID", None)
    features = ["OCC_TEC", "OWNH", "POP65", "UNEMP", "geometry"]
    yield "tokyo", tokyo[features], tokyo["db2564"], tokyo["eb2564"]


def simulated_counts() -> Iterator[tuple[str, Any, pd.Series, pd.Series]]:
    rng = np.random.default_rng(0)
    xy, values = rng.random((1000, 2)), rng.normal(size=(1000, 3))
    X = located(pd.DataFrame(np.c_[values, xy], columns=[*"abcxy"]), "x", "y", 3857)
    trend, expected = 0.3 * np.sin(xy @ [7, 4]), pd.Series(rng.uniform(5, 40, 1000))
    risks = {
        "overdispersed": 0.3 * X["a"] + 0.4 * rng.normal(size=1000),
        "non-linear": 0.5 * X["a"].abs() + 0.6 * (X["b"] * X["c"] > 0) - 0.7,
    }
    for name, log_risk in risks.items():
        counts = rng.poisson(expected * np.exp(trend + log_risk))
        yield name, X, pd.Series(counts), expected


def counts() -> pd.DataFrame:
    """Held-out counts, in five random folds."""
    models = {"LerouxCAR": mv.LerouxCAR(family="poisson")}
    models["CARForest"] = mv.CARForest(family="poisson", **FOREST)
    tables = {
        name: mv.compare_predictors(
            X, y, exposure=exposure, models=models, cv=5, random_state=0
        )
        for name, X, y, exposure in [*real_counts(), *simulated_counts()]
    }
    return pd.concat(tables)[["coverage", "rmse"]]


def totals() -> pd.DataFrame:
    """Hide a fifth of the units ten times, and cover the totals of ten districts."""
    rows = {}
    data = [(name, X, y, None) for name, X, y in prices() if len(X) < 5000]
    for name, X, y, exposure in [*data, *real_counts()]:
        xy = X.centroid.get_coordinates()
        district = pd.Series(KMeans(10, random_state=0).fit_predict(xy), y.index)
        kind = {"log_target": True} if exposure is None else {"family": "poisson"}
        inside = []
        for seed in range(10):
            hidden = stats.bernoulli(0.2).rvs(len(y), seed) > 0
            model = mv.LerouxCAR(**kind).fit(X, y.mask(hidden), exposure=exposure)
            sums = model.sample_filled(1000, seed).T.groupby(district).sum()
            ends = sums.quantile([0.025, 0.975], axis=1).to_numpy()
            inside += list(y[hidden].groupby(district).sum().between(*ends))
        rows[name] = {"totals": len(inside), "coverage": np.mean(inside)}
    return pd.DataFrame(rows).T


def cost(call: Callable[[], Any]) -> dict[str, float]:
    """The seconds of one call, and the peak of NumPy's arrays in another."""
    start = time.perf_counter()
    call()
    seconds = time.perf_counter() - start
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "MB": peak / 1e6}


def memory() -> pd.DataFrame:
    """Intervals for many new units from a fit on 500."""
    xy, table = cases.table(1_000_500, 7)
    X, y = table[:, 1:], table[:, 0] + table[:, 1]
    gaps = np.where(np.random.default_rng(0).random(X.shape) < 0.02, np.nan, X)
    jobs = {
        "LerouxCAR": (mv.LerouxCAR(), X, 100_000),
        "CARForest": (mv.CARForest(**FOREST), X, 10_000),
        "GeographicalForest": (mv.GeographicalForest(50, n_estimators=30), X, 10_000),
        "imputing features": (mv.IntervalLinearModel(), gaps, 100_000),
    }
    rows = {}
    for name, (model, new, size) in jobs.items():
        model.fit(X[:500], y[:500], xy[:500]).predict_interval(new[:999], xy[:999])
        for m in (size, 10 * size):
            call = partial(model.predict_interval, new[-m:], xy[-m:])
            rows[name, m] = cost(call)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {f.__name__: f for f in (blocks, graphs, counts, totals, memory)}
    for part in sys.argv[1:] or parts:
        print(f"\n{part}\n{parts[part]().round(3).to_string()}", flush=True)
