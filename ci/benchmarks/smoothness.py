"""What ``smoothness`` gains and costs, for docs/validation-prediction.md.

    ESDA_MV_REFERENCE_DATA=FOLDER python ci/benchmarks/smoothness.py [PART ...]

The parts are errors, districts and cost.
"""

import sys
import time
import warnings

import blending
import intervals
import numpy as np
import pandas as pd
from fields import Map
from sklearn.cluster import KMeans

import esda_mv as mv


def errors() -> None:
    """The RMSE over five random folds, with smoothness 1 and "auto"."""
    for name, X, y, exposure in blending.cases():
        given = {} if exposure is None else {"exposure": "exposure"}
        shared = {"family": "poisson" if given else "gaussian", "random_state": 0}
        X = X.assign(exposure=exposure) if given else X
        print(name, end="")
        for model in (mv.LerouxCAR(**shared), mv.CARForest(linear="auto", **shared)):
            rmse = {}
            for smoothness in (1, "auto"):
                parts = []
                chosen = set()
                for train, test in blending.folds(X):
                    model.set_params(smoothness=smoothness)
                    model.fit(X.iloc[train], y.iloc[train], **given)
                    parts.append(model.predict_frame(X.iloc[test]))
                    chosen.add(model.smoothness_)
                rmse[smoothness], coverage = blending.scores(pd.concat(parts), y)
            change = rmse["auto"] / rmse[1] - 1
            print(
                f" | {rmse['auto']:.4g} {change:+.1%} {coverage:.1%} {chosen}", end=""
            )
        print(flush=True)


def districts() -> None:
    """Coverage of 20 blocks, hidden in four rounds: as new units, and as gaps."""
    prices = [(name, X, np.log(y)) for name, X, y in intervals.prices()]
    for name, X, y in [*(case[:3] for case in blending.houses()), *prices]:
        xy = X.centroid.get_coordinates()
        rounds = KMeans(20, random_state=0).fit_predict(xy) % 4
        shared = {"smoothness": "auto", "random_state": 0}
        forest = mv.CARForest(linear="auto", n_estimators=200, **shared)
        print(name, end="")
        for model in (mv.LerouxCAR(**shared), forest):
            new = []
            gaps = []
            for hidden in (rounds == k for k in range(4)):
                new.append(model.fit(X[~hidden], y[~hidden]).predict_frame(X[hidden]))
                gaps.append(model.fit(X, y.mask(hidden)).filled_)
            for parts in (new, gaps):
                print(f" | {blending.scores(pd.concat(parts), y)[1]:.1%}", end="")
        print(flush=True)


def cost() -> None:
    """The processor time of LerouxCAR, over that with smoothness 1."""
    for n in (200, 1000, 10_000, 100_000):  # the first only compiles
        rng = np.random.default_rng(0)
        points = Map(n)
        X = rng.normal(size=(n, 5))
        y = X[:, 0] + points.long_range(rng)[:, 0] + rng.normal(size=n) / 2
        y[::10] = np.nan
        seconds = {}
        for smoothness in (1, 1.5, 2, "auto"):
            start = time.process_time()
            mv.LerouxCAR(smoothness=smoothness).fit(X, y, points.xy)
            seconds[smoothness] = time.process_time() - start
        print(
            n, *(f"| {k}: {t / seconds[1]:.1f}" for k, t in seconds.items()), flush=True
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {f.__name__: f for f in (errors, districts, cost)}
    for part in sys.argv[1:] or parts:
        parts[part]()
