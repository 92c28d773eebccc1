"""What Stability gets right, for docs/stability.md.

    python ci/benchmarks/stability.py [counts] [survey] [size] [cost]

The US counties need ESDA_MV_REFERENCE_DATA.
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from fields import Map
from libpysal.graph import Graph
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist
from scipy.stats import zscore

import esda_mv
from esda_mv import Stability

RATES = ["POV", "UNEMP", "NOHSDP", "SNGPNT", "CROWD", "NOVEH"]
QUADRANTS = ["High-High", "Low-Low", "Low-High", "High-Low"]


def counties():
    """The SVI's counties that have values and neighbours, with their weights."""
    folder = Path(os.environ["ESDA_MV_REFERENCE_DATA"]) / "us"
    files = {"join": folder / "SVI2018_US_COUNTY.csv", "on": "id=FIPS"}
    table = esda_mv.read_data(folder / "counties.json", **files, na_values=[-999])
    table = table.dropna(subset="EP_POV").reset_index(drop=True)
    w = Graph.build_contiguity(table, rook=False)
    table = table[w.cardinalities.to_numpy() > 0].reset_index(drop=True)
    return table, Graph.build_contiguity(table, rook=False).transform("r")


def _fields(table, w, rng):
    """Ways to draw a log risk, each with its runs, and the model's w and smoothness."""
    n, links = w.n, (w.sparse > 0).astype(float)
    Q = 0.99 * laplacian(links) + 0.01 * sparse.eye_array(n)
    root = np.linalg.cholesky(Q.toarray())

    def sar(rho):
        system = sparse.csc_matrix(sparse.eye_array(n) - rho * w.sparse)
        return zscore(spsolve(system, rng.normal(size=n)))

    def leroux():
        return zscore(solve_triangular(root.T, rng.normal(size=n)))

    km = table.to_crs(5070).centroid.get_coordinates().to_numpy() / 1000
    by_distance = np.linalg.cholesky(np.exp(-cdist(km, km) / 400) + 1e-9 * np.eye(n))
    twice = [np.random.default_rng(1) for _ in range(2)]

    def continuous(own):
        return zscore(by_distance @ own.normal(size=n))

    auto = w, "auto"
    return {
        "Leroux, 0.99": (leroux, 40, auto),
        "SAR, 0.8": (partial(sar, 0.8), 40, auto),
        "SAR, 0.95": (partial(sar, 0.95), 40, auto),
        "scattered": (partial(sar, 0), 10, auto),
        "constant": (partial(np.zeros, n), 10, auto),
        "by distance": (partial(continuous, twice[0]), 100, auto),
        "by distance, the defaults": (partial(continuous, twice[1]), 40, (None, 1)),
    }


def counts():
    """About 10 deaths in 100,000 people, with those under 10 hidden."""
    (table, w), rng = counties(), np.random.default_rng(0)
    people, local = table["E_TOTPOP"].astype(float), esda_mv.FunctionalMoran_Local
    for risk, (field, runs, (links, smoothness)) in _fields(table, w, rng).items():
        rows = []
        for seed in range(runs):
            deaths = rng.poisson(1e-4 * people * np.exp(0.4 * field()))
            shown = pd.Series(deaths).where(deaths >= 10)
            model = esda_mv.LerouxCAR(
                family="poisson", smoothness=smoothness, random_state=seed
            )
            given = {"w": links, "exposure": people, "bounds": (0, 9)}
            model.fit(None, shown, table.geometry, **given)
            options = {"permutations": 99, "seed": seed}
            draws = model.sample_completed(50, random_state=seed) / people
            found = Stability(local, shown / people, w, draws=draws, **options)
            truth = local(deaths / people, w, **options).I
            filled = shown.fillna(model.filled_["prediction"]) / people
            row = {"complete": truth, "filled means": local(filled, w, **options).I}
            row |= {"draws": found.I, "error": abs(found.I - truth)}
            row["covered"] = found.I_interval[0] <= truth <= found.I_interval[1]
            row["firm"] = np.isin(found.get_cluster_labels(), QUADRANTS).mean()
            rows.append(row)
        summary = pd.DataFrame(rows).astype(float).agg(["mean", "median", "max"])
        print(risk, summary.round(3), flush=True)


def _estimates(table):
    X = table[[f"EP_{name}" for name in RATES]]
    return X, table[[f"MP_{name}" for name in RATES]].set_axis(
        X.columns, axis=1
    ) / 1.645


def survey():
    """The published rates are the truth, and two surveys are made of them."""
    (table, w), rng = counties(), np.random.default_rng(0)
    truth, errors = _estimates(table)
    forest = {"multiscale": True, "n_estimators": 200}
    for local, own in (
        (esda_mv.MultivariateGeary_Local, {}),
        (esda_mv.Moran_Local_MPSA, forest),
    ):
        first, second = (
            (truth + errors * rng.normal(size=truth.shape)).clip(0, 100) for _ in "ab"
        )
        found = Stability(local, first, w, errors=errors, seed=0, **own).to_frame()
        again = Stability(local, second, w, errors=errors, n_draws=2, seed=1, **own)
        found["again"] = found["label"] == again.get_cluster_labels(0)
        found = found[found["label"].isin(QUADRANTS)]
        bands = pd.cut(found["share"], [0, 0.5, 0.8, 1.1], right=False)
        print(
            local.__name__,
            found.groupby(bands)["again"].agg(["size", "mean"]),
            flush=True,
        )


def size():
    """The true values are dealt at random, and the margins stay where they are."""
    (table, w), rng, rows = counties(), np.random.default_rng(0), []
    truth, errors = _estimates(table)
    tests = {esda_mv.MultivariateGeary_Local: {}}
    tests[esda_mv.Moran_Local_MPSA] = {"multiscale": True, "n_estimators": 30}
    for seed in range(500):
        X = errors * rng.normal(size=truth.shape) + rng.permutation(truth.to_numpy())
        X = X.clip(0, 100)
        rows.append({})
        for local, own in tests.items():
            options = {"n_draws": 2, "permutations": 99, "seed": seed, **own}
            for name, given in {"margins": errors, "none": 0 * errors}.items():
                found = Stability(local, X, w.sparse, errors=given, **options)
                rows[-1][local.__name__, name] = found.p_sim <= 0.05
    print(pd.DataFrame(rows).mean(), flush=True)


def cost():
    """Processor time of 50 draws, over that of one run."""
    points, local = Map(3000), esda_mv.Moran_Local_MPSA
    X = points.sar(0.6, np.random.default_rng(0), 8)
    Stability(local, X, points.w, errors=0 * X, n_draws=2, n_estimators=10)
    for multiscale in False, True:
        options, start = {"multiscale": multiscale, "seed": 0}, time.process_time()
        for _ in range(3):
            local(X, points.w, **options)
        one, start = (time.process_time() - start) / 3, time.process_time()
        Stability(local, X, points.w, errors=0 * X + 0.3, **options)
        print(f"multiscale={multiscale}: {(time.process_time() - start) / one:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in sys.argv[1:] or ["counts", "survey", "size", "cost"]:
        globals()[study]()
