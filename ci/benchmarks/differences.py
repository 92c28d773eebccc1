"""Print how well ``difference_se`` matches the true spread of ``rmse_difference``.

    python ci/benchmarks/differences.py [runs] [design ...]

Each run draws a new data set: places, features, a smooth field and noise. The ratio is
the root mean square of the standard errors over the standard deviation of the
difference, so 1 is right and less is too confident. "covered" is the share of runs
whose difference lies within two standard errors of the mean difference. "naive" is the
ratio that treating every held-out prediction as independent would give.
"""

import sys
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin

from esda_mv import compare_predictors
from esda_mv.prediction import differences, scores

PERIODS = 8
LONG = {"unit": "unit", "time": "time"}
DESIGNS: dict[str, dict[str, Any]] = {
    "random": {},
    "random-20": {"n_splits": 20},
    "folds": {"cv": 5},
    "spatial": {"cv": "spatial"},
    "panel-random": LONG,
    "time": {"cv": "time", **LONG},
}


class Line(RegressorMixin, BaseEstimator):
    """Least squares on some of the columns."""

    def __init__(self, columns: tuple[str, ...]) -> None:
        self.columns = columns

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> "Line":
        self.coef_ = np.linalg.lstsq(self._terms(X), y)[0]
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self._terms(X) @ self.coef_

    def _terms(self, X: pd.DataFrame) -> np.ndarray:
        return np.column_stack([np.ones(len(X)), *(X[name] for name in self.columns)])


PAIRS = {
    "rivals": {"one": Line(("a",)), "other": Line(("b",))},
    "nested": {"one": Line(("a",)), "other": Line(("a", "noise"))},
}


def simulate(
    rng: np.random.Generator, is_long: bool, reach: float
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Features, y and places. Correlation falls to 1/e over a distance of ``reach``."""
    n = 100 if is_long else 300
    T = PERIODS if is_long else 1
    xy = rng.random((n, 2))
    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    root = np.linalg.cholesky(np.exp(-distances / reach))

    def variable() -> np.ndarray:
        values = (root @ rng.normal(size=n))[:, None] + 0.5 * rng.normal(size=(n, T))
        return (values + 0.5 * rng.normal(size=T)).ravel()

    X = pd.DataFrame({name: variable() for name in ("a", "b", "noise")})
    y = (X["a"] + X["b"]).to_numpy() + variable()
    if is_long:
        X = X.assign(unit=np.repeat(np.arange(n), T), time=np.tile(np.arange(T), n))
    return X, y, 1000 * np.repeat(xy, T, axis=0)


def naive_se(one: pd.DataFrame, other: pd.DataFrame) -> float:
    each_alone = [differences.Dependence(np.arange(len(one)), held_out_whole=True)]
    return differences.difference_se(one.reset_index(), other, each_alone)


def measure(design: str, pair: str, reach: float, runs: int) -> dict[str, float]:
    options = DESIGNS[design]
    outcomes = []
    for run in range(runs):
        data = simulate(np.random.default_rng(run), "unit" in options, reach)
        with mock.patch.object(
            scores, "difference_se", wraps=scores.difference_se
        ) as spy:
            table = compare_predictors(
                *data, models=PAIRS[pair], random_state=run, progress=False, **options
            )
        one, other = table["rmse_difference"]
        naive = naive_se(*spy.call_args.args[:2])
        outcomes.append([one - other, table["difference_se"].max(), naive])
    difference, error, naive = np.transpose(outcomes)
    spread = difference.std(ddof=1)
    return {
        "ratio": np.sqrt(np.mean(error**2)) / spread,
        "covered": np.mean(np.abs(difference - difference.mean()) <= 2 * error),
        "naive": np.sqrt(np.mean(naive**2)) / spread,
    }


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    rows = {
        (design, pair, reach): measure(design, pair, reach, runs)
        for design in sys.argv[2:] or DESIGNS
        for pair, reach in (("rivals", 1e-6), ("rivals", 0.1), ("nested", 0.1))
    }
    table = pd.DataFrame(rows).T.rename_axis(["design", "models", "reach"])
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
