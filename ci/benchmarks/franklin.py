"""Print the Franklin County figures of docs/validation-tables.md.

ESDA_MV_REFERENCE_DATA must name the folder that holds franklin/tracts.gpkg.
"""

import os
import time
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
from libpysal.graph import Graph

import esda_mv as mv


def over_seeds(X: pd.DataFrame, w: Graph, in_r: pd.Series) -> pd.DataFrame:
    rows = []
    for seed in range(20):
        start = time.perf_counter()
        result = mv.Moran_MPSA(X, w, seed=seed)
        r = result.local().to_frame()["Is"].corr(in_r)
        seconds = time.perf_counter() - start
        rows.append({"I": result.I, "EI": result.EI, "r with R": r, "seconds": seconds})
    return pd.DataFrame(rows).agg(["mean", "std", "min", "median", "max"])


def main() -> None:
    folder = Path(os.environ["ESDA_MV_REFERENCE_DATA"], "franklin")
    tracts = geopandas.read_file(folder / "tracts.gpkg").set_index("GEOID")
    X = tracts.drop(columns="main_industry")
    in_r = pd.read_csv(folder / "local_mpsa_randomforest.csv", dtype={"GEOID": str})
    queen = Graph.build_contiguity(tracts, rook=False)
    table, result = mv.compare(X, queen, seed=0), mv.Moran_MPSA(X, queen, seed=0)
    centres = tracts.to_crs(tracts.estimate_utm_crs()).centroid
    weights = {"queen": queen, "rook": Graph.build_contiguity(tracts)}
    weights |= {f"{k} nearest": Graph.build_knn(centres, k) for k in (4, 8, 16)}
    tables = {
        "20 seeds": over_seeds(X, queen, in_r.set_index("GEOID")["mean"]),
        f"Methods (best variable: {table.best_variable})": table,
        "Agreement": table.agreement(),
        "Bootstrap": result.bootstrap(100).quantile(np.array([0.025, 0.5, 0.975])),
        "Weights": result.sensitivity(weights),
        "Leaves": result.sensitivity(max_leaf_nodes=[3, 20, None]),
    }
    for title, found in tables.items():
        print(f"\n{title}\n{found.round(4).to_string()}")


if __name__ == "__main__":
    main()
