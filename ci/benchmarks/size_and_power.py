"""Print the size and power of the global tests, and how many outliers each map finds.

    python ci/benchmarks/size_and_power.py [--runs 300]

These are the tables of docs/choosing.md. A test rejects if its p-value is at most 0.05.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from fields import Map
from joblib import Parallel, delayed

import esda_mv as mv

AREA = Map(200)
TESTS = {"permutations": 199, "n_estimators": 200, "progress": False}
Rng = np.random.Generator
POPULATION = np.exp(8 + 1.2 * AREA.sar(0.9, np.random.default_rng(1))[:, 0]).round()


def factor(rho: float, rng: Rng) -> np.ndarray:
    return AREA.sar(rho, rng) + 0.7 * rng.normal(size=(AREA.n, 8))


def categories(rho: float, rng: Rng) -> pd.DataFrame:
    """Six categories of four levels, whose codes have no order; and two of noise."""
    levels = np.digitize(factor(rho, rng)[:, :6], [-0.8, 0, 0.8])
    noise = pd.DataFrame(rng.normal(size=(AREA.n, 2)), columns=["u", "v"])
    return pd.DataFrame(levels).astype("category").join(noise)


def interaction(rng: Rng) -> np.ndarray:
    """Each column is noise, but whether two of them agree depends on the place."""
    x, noise = rng.normal(size=(2, AREA.n, 1))
    return np.c_[x, np.sign(AREA.sar(0.95, rng)) * x + 0.2 * noise]


def outliers(rho: float, rng: Rng) -> np.ndarray:
    X = factor(rho, rng)
    return X + 15 * rng.normal(size=X.shape) * (rng.random(X.shape) < 0.02)


def rates(rng: Rng) -> np.ndarray:
    return rng.poisson(np.outer(POPULATION, [0.003, 0.01, 0.03])) / POPULATION[:, None]


CASES: dict[str, Callable[[Rng], Any]] = {
    "no pattern: independent": lambda rng: AREA.sar(0, rng, 8),
    "no pattern: correlated": lambda rng: factor(0, rng),
    "no pattern: skewed": lambda rng: np.exp(1.5 * factor(0, rng)),
    "no pattern: categories": lambda rng: categories(0, rng),
    "no pattern: outliers": lambda rng: outliers(0, rng),
    "no pattern: rates, unequal populations": rates,
    "the same, given `population`": rates,
    "2 independent columns": lambda rng: AREA.sar(0.24, rng, 2),
    "8 independent columns": lambda rng: AREA.sar(0.13, rng, 8),
    "one factor behind 8": lambda rng: factor(0.3, rng),
    "the same, skewed": lambda rng: np.exp(1.5 * factor(0.3, rng)),
    "the same, as categories": lambda rng: categories(0.3, rng),
    "the same, with outliers": lambda rng: outliers(0.3, rng),
    "an interaction only": interaction,
    "one real column among 10": lambda rng: np.c_[
        AREA.sar(0.5, rng), AREA.sar(0, rng, 9)
    ],
}
NAMES = {
    "MPSA": "MPSA",
    "multi-scale": "multi-scale MPSA",
    "Moran, first component": "Moran, first component",
    "Moran, best variable": "Moran, best variable",
    "Geary": "Geary",
    "Geary, Mahalanobis": "Mahalanobis",
    "Neighbor match": "neighbor match",
    "combined": "`p_combined`",
}


def rejections(case: str, seed: int) -> pd.Series:
    X = CASES[case](np.random.default_rng([seed, 1]))
    options = {"population": POPULATION if "given" in case else None, "seed": seed}
    with warnings.catch_warnings(action="ignore", category=mv.InputWarning):
        table = mv.compare(X, AREA.w, AREA.xy, **TESTS, **options)
        graded = mv.Moran_MPSA(X, AREA.w, multiscale=True, **TESTS, **options)
    p = table["p_sim"].to_dict() | {
        "multi-scale": graded.p_sim,
        "combined": table.p_combined,
    }
    return pd.Series(p) <= 0.05


def outliers_found(columns: int, seed: int) -> dict[str, float]:
    """Give 20 of 3,000 units the values of another that is far from them in values."""
    area, rng = Map(3000), np.random.default_rng([seed, 2])
    X = area.sar(0.95, rng, 3) @ rng.normal(size=(3, columns))
    X = X / X.std(axis=0) + 0.5 * rng.normal(size=X.shape)
    planted = rng.choice(3000, 20, replace=False)
    for i in planted:
        others = X[rng.choice(3000, 10)]
        X[i] = others[np.linalg.norm(others - X[i], axis=1).argmax()]
    results = {
        "MPSA": mv.Moran_Local_MPSA(X, area.w, seed=seed),
        "multi-scale MPSA": mv.Moran_Local_MPSA(X, area.w, multiscale=True, seed=seed),
        "Geary": mv.MultivariateGeary_Local(X, area.w, seed=seed),
    }
    return {
        name: np.sum(
            result.get_cluster_labels(kind="similarity")[planted] == "Coldspot"
        )
        for name, result in results.items()
    }


def show(title: str, rows: dict[Any, pd.DataFrame], digits: int) -> None:
    """A Markdown table of means, with the largest standard error of each row."""
    names = list(next(iter(rows.values())))
    print("\n|", " | ".join([title, *names, "standard error"]), "|")
    print("|" + "---|" * (len(names) + 2))
    for label, runs in rows.items():
        values = [*runs.mean(), runs.sem().max()]
        cells = ["" if np.isnan(value) else f"{value:.{digits}f}" for value in values]
        print("|", " | ".join([str(label), *cells]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    with Parallel(options.jobs) as parallel:

        def repeat(function: Callable, argument: Any, runs: int) -> pd.DataFrame:
            calls = (delayed(function)(argument, seed) for seed in range(runs))
            return pd.DataFrame(parallel(calls), dtype=float)

        found = {case: repeat(rejections, case, options.runs) for case in CASES}
        named = {
            c: t.reindex(columns=NAMES).rename(columns=NAMES) for c, t in found.items()
        }
        show("data", named, 2)
        runs = max(2, options.runs // 30)
        show("columns", {p: repeat(outliers_found, p, runs) for p in (4, 16)}, 1)


if __name__ == "__main__":
    main()
