"""Compare CARForest(linear="auto") with LerouxCAR, CARForest and GPBoost.

    ESDA_MV_REFERENCE_DATA=FOLDER python ci/benchmarks/blending.py [auto] [gpboost]

Each set is cut into five random folds. Prices are scored on the log scale. Times are
CPU seconds for the fits, on one thread.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import intervals
import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

import esda_mv as mv

Case = tuple[str, Any, pd.Series, pd.Series | None]


def houses() -> Iterator[Case]:
    folder = Path(os.environ["ESDA_MV_REFERENCE_DATA"], "more")
    for name, file, target, crs in (
        ("California", "california.csv.gz", "value", 3310),
        ("Lucas County, all years", "lucas_sample.csv", "price", 2834),
    ):
        X = intervals.located(pd.read_csv(folder / file), "x", "y", crs)
        yield name, X, np.log(X.pop(target)), None


def cases() -> Iterator[Case]:
    yield from houses()
    for signal in ("linear", "nonlinear"):
        cells = mv.datasets.simulate_car(40, signal, seed=0)
        yield f"simulated, {signal}", cells.filter(regex="^x|geom"), cells["y"], None
    yield from intervals.real_counts()
    yield from intervals.simulated_counts()
    for name, X, price in intervals.prices():
        yield name, X, np.log(price), None


def folds(X: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    return [*KFold(5, shuffle=True, random_state=1).split(X)]


def scores(table: pd.DataFrame, y: pd.Series) -> tuple[float, float]:
    y = y[table.index]
    rmse = np.sqrt(((table["prediction"] - y) ** 2).mean())
    return rmse, y.between(table["lower"], table["upper"]).mean()


def auto() -> None:
    for name, X, y, exposure in cases():
        given = {} if exposure is None else {"exposure": "exposure"}
        shared = {"family": "poisson" if given else "gaussian", "random_state": 0}
        X = X.assign(exposure=exposure) if given else X
        print(name, end="")
        for model in (
            mv.LerouxCAR(**shared),
            mv.CARForest(**shared),
            mv.CARForest(linear="auto", **shared),
        ):
            parts, seconds = [], 0.0
            for train, test in folds(X):
                start = time.process_time()
                model.fit(X.iloc[train], y.iloc[train], **given)
                seconds += time.process_time() - start
                parts.append(model.predict_frame(X.iloc[test]))
            rmse, coverage = scores(pd.concat(parts), y)
            print(f" | {rmse:.4g}, {coverage:.1%}, {seconds:.1f} s", end="", flush=True)
        print()


def boosted(rows: list, depth: int, rounds: int, held: list | None = None) -> Any:
    """GPBoost with an exponential covariance, on features, coordinates and a target.

    The ``held`` rows choose the rounds.
    """
    import gpboost

    process = gpboost.GPModel(
        gp_coords=rows[1],
        cov_function="exponential",
        gp_approx="vecchia",
        num_parallel_threads=1,
    )
    data, checks = gpboost.Dataset(rows[0], rows[2]), {}
    if held:
        process.set_prediction_data(gp_coords_pred=held[1])
        checks = {"valid_sets": gpboost.Dataset(held[0], held[2], reference=data)}
        checks |= {"early_stopping_rounds": 20, "verbose_eval": False}
    options = {"learning_rate": 0.01, "max_depth": depth, "num_leaves": 2**depth}
    options |= {"metric": "rmse", "verbose": -1, "num_threads": 1}
    return gpboost.train(options, data, rounds, gp_model=process, **checks)


def gpboost() -> None:
    """The first fold chooses the depth, the rounds, and if trees see the coordinates.

    That fold is scored too, which favours GPBoost.
    """
    for name, table, target, _ in houses():
        X = pd.get_dummies(table.drop(columns="geometry")).to_numpy(float)
        xy, y = table.get_coordinates().to_numpy() / 1000, target.to_numpy()
        tried = []
        for features, depth in product([X, np.c_[X, xy]], [2, 3, 6]):
            seen, held = ([features[k], xy[k], y[k]] for k in folds(X)[0])
            model = boosted(seen, depth, 300, held)
            error = model.best_score["valid_0"]["rmse"]
            tried.append((error, depth, model.best_iteration, features))
        _, depth, rounds, X = min(tried, key=lambda row: row[0])
        parts, start = [], time.process_time()
        for train, test in folds(X):
            model = boosted([X[train], xy[train], y[train]], depth, rounds)
            found = model.predict(X[test], gp_coords_pred=xy[test], predict_var=True)
            mean, reach = found["response_mean"], 1.96 * np.sqrt(found["response_var"])
            ends = {"prediction": mean, "lower": mean - reach, "upper": mean + reach}
            parts.append(pd.DataFrame(ends, test))
        rmse, coverage = scores(pd.concat(parts), target)
        print(
            f"{name} | {rmse:.4g}, {coverage:.1%}, {time.process_time() - start:.0f} s "
            f"| depth {depth}, {rounds} rounds, {X.shape[1]} features",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm = mv.datasets.simulate_car(8, seed=0)
    mv.CARForest(linear="auto").fit(warm[["x0", "geometry"]], warm["y"])  # compiles
    for part in sys.argv[1:] or ["auto", "gpboost"]:
        {"auto": auto, "gpboost": gpboost}[part]()
