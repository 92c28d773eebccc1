"""Measure diagnostics(), importances() and exceedance() against the truth.

    ESDA_MV_REFERENCE_DATA=FOLDER python ci/benchmarks/checking.py PART [NAME ...]

PART is errors, moran, ranking, noise, exceedance or speed. NAME picks the data sets
whose names hold it. Forests have 100 trees, except under speed.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import blending
import intervals
import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy.special import expit
from scipy.stats import spearmanr
from sklearn.inspection import permutation_importance
from sklearn.model_selection import KFold

import esda_mv as mv

TREES = {"n_estimators": 100, "random_state": 0, "progress": False}
FOLDS = 10
RUNS = 200


@dataclass(frozen=True)
class Case:
    """A data set, with the options of its models and the keywords of their fits."""

    name: str
    X: Any
    y: pd.Series
    options: dict[str, Any] = field(default_factory=dict)
    keywords: dict[str, Any] = field(default_factory=dict)

    def models(self) -> dict[str, Any]:
        models = {
            "LerouxCAR": mv.LerouxCAR(random_state=0, **self.options),
            "CARForest": mv.CARForest(**TREES, **self.options),
            "auto": mv.CARForest(linear="auto", **TREES, **self.options),
        }
        if self.keywords or "smoothness" in self.options:
            return models
        return models | {
            "linear": mv.IntervalLinearModel(**self.options),
            "forest": mv.IntervalForest(**TREES, **self.options),
            "geographical": mv.GeographicalForest(100, **TREES, **self.options),
        }

    def fit(self, model: Any, hidden: Any = ()) -> Any:
        y = self.y.mask(np.isin(np.arange(len(self.y)), hidden))
        return model.fit(self.X, y, **self.keywords)


def simulated(
    family: str, seed: int, side: int = 20, signal: str = "linear", **options: float
) -> tuple[Case, pd.Series]:
    """A lattice, and each cell's true level: its mean, or its rate."""
    cells = mv.datasets.simulate_car(side, signal, seed=seed, **options)
    X = cells.filter(regex="^x|geom")
    level = cells["signal"] + cells["effect"]
    name = f"simulated {family}, {signal}"
    if family == "gaussian":
        return Case(name, X, cells["y"]), level
    rng = np.random.default_rng(seed)
    # People live mostly in the east, so small counts lie together.
    east = cells.centroid.x.rank(pct=True)
    people = np.ceil(np.exp(2 + 4 * east + rng.normal(size=len(X)) / 2))
    if family == "poisson":
        rate = np.exp(level / 3 - 3)
        y = rng.poisson(people * rate)
    else:
        rate = expit(level / 3 - 3)
        y = rng.binomial(people.astype(int), rate)
    keywords = {"exposure": people}
    return Case(name, X, pd.Series(y, dtype=float), {"family": family}, keywords), rate


def real_prices() -> Iterator[Case]:
    for name, X, log_price, _ in blending.houses():
        yield Case(name, X, np.exp(log_price), {"log_target": True})
    for name, X, price in intervals.prices():
        yield Case(name, X, price, {"log_target": True})
        if name == "Baltimore":
            return


def glasgow_admissions() -> Case:
    folder = Path(os.environ["ESDA_MV_REFERENCE_DATA"])
    table = pd.read_csv(folder / "glasgow/admissions.csv")
    links = pd.read_csv(folder / "more/admissions_edges.csv.gz")
    back = links.set_axis(["neighbor", "focal"], axis=1)
    w = Graph.from_adjacency(
        pd.concat([links, back]).drop_duplicates().assign(weight=1)
    )
    keywords = {
        "w": w,
        "exposure": table["expected"],
        "unit": table["IZ"],
        "time": table["year"],
    }
    X = table[["pm10", "jsa", "price"]]
    return Case(
        "admissions panel", X, table["observed"], {"family": "poisson"}, keywords
    )


def all_cases() -> Iterator[Case]:
    for family in ("gaussian", "poisson", "binomial"):
        yield simulated(family, 0, 30, "nonlinear")[0]
    case = simulated("gaussian", 0, 30)[0]
    yield case
    for smoothness in (1.5, 2):
        yield Case(
            f"smoothness {smoothness}", case.X, case.y, {"smoothness": smoothness}
        )
    sids = mv.datasets.load_sids()
    X = sids[["nonwhite", "geometry"]]
    keywords = {"exposure": sids["births"]}
    yield Case("SIDS", X, sids["deaths"], {"family": "poisson"}, keywords)
    yield glasgow_admissions()
    yield from real_prices()


def chosen(cases: Iterator[Case]) -> Iterator[Case]:
    names = sys.argv[2:] or [""]
    return (case for case in cases if any(name in case.name for name in names))


def errors() -> None:
    """The rmse of diagnostics() over that of ten folds, and the two coverages."""
    for case in chosen(all_cases()):
        print(case.name, end="")
        for name, model in case.models().items():
            figures = case.fit(model).diagnostics()
            folds = KFold(FOLDS, shuffle=True, random_state=0).split(case.y)
            filled = pd.concat([case.fit(model, test).filled_ for _, test in folds])
            rmse, coverage = blending.scores(filled, case.y)
            print(
                f" | {name} {figures['rmse'] / rmse:.3f}, "
                f"{figures['coverage']:.1%}, {coverage:.1%}",
                end="",
                flush=True,
            )
        print()


def panel(seed: int, passing: float) -> Case:
    """Three periods on one map, with so much of a pattern that is each one's own."""
    rng = np.random.default_rng(seed)
    lasting = mv.datasets.simulate_car(10, "linear", seed=rng)
    own = rng.normal(size=len(lasting)) / 2
    periods = []
    for year in range(3):
        cells = mv.datasets.simulate_car(10, "linear", seed=rng)
        y = cells["y"] - (1 - passing) * cells["effect"] + lasting["effect"] + own
        periods.append(cells.assign(y=y, year=year).reset_index(names="cell"))
    table = pd.concat(periods, ignore_index=True)
    X = table[["x0", "x1", "x2", "cell", "year", "geometry"]]
    return Case("panel", X, table["y"], keywords={"unit": "cell", "time": "year"})


def suppressed(case: Case) -> Case:
    keywords = case.keywords | {"bounds": (0, 4)}
    return Case(case.name, case.X, case.y.mask(case.y < 5), case.options, keywords)


def moran() -> None:
    """The share of runs with moran_p under 0.05."""
    flat = {"tau2": 0.0}
    designs = {
        "sound: CAR": lambda s: (simulated("gaussian", s, 15)[0], "LerouxCAR"),
        "sound: CAR, no pattern": lambda s: (
            simulated("gaussian", s, 15, **flat)[0],
            "LerouxCAR",
        ),
        "sound: Poisson": lambda s: (simulated("poisson", s, 15)[0], "LerouxCAR"),
        "sound: Poisson, no pattern": lambda s: (
            simulated("poisson", s, 15, **flat)[0],
            "LerouxCAR",
        ),
        "sound: binomial, no pattern": lambda s: (
            simulated("binomial", s, 15, **flat)[0],
            "LerouxCAR",
        ),
        "sound: suppressed": lambda s: (
            suppressed(simulated("poisson", s, 15)[0]),
            "LerouxCAR",
        ),
        "sound: panel": lambda s: (panel(s, 0), "LerouxCAR"),
        "sound: auto": lambda s: (simulated("gaussian", s, 15, "nonlinear")[0], "auto"),
        "sound: linear": lambda s: (simulated("gaussian", s, 15, **flat)[0], "linear"),
        "sound: forest": lambda s: (simulated("gaussian", s, 15, **flat)[0], "forest"),
        "missed: linear": lambda s: (simulated("gaussian", s, 15)[0], "linear"),
        "missed: forest": lambda s: (simulated("gaussian", s, 15)[0], "forest"),
        "missed: panel": lambda s: (panel(s, 1), "LerouxCAR"),
    }
    for name, design in designs.items():
        if not any(part in name for part in sys.argv[2:] or [""]):
            continue
        runs = []
        for seed in range(RUNS):
            case, model = design(seed)
            runs.append(case.fit(case.models()[model]).diagnostics())
        table = pd.DataFrame(runs)
        print(
            f"{name} | {(table['moran_p'] < 0.05).mean():.1%} flagged | mean I "
            f"{table['moran_I'].mean():.3f} | coverage {table['coverage'].mean():.1%}",
            flush=True,
        )


def held_out_importances(model: Any, X: Any, y: pd.Series) -> pd.Series:
    """scikit-learn's, over five folds, as shares of the held-out squared error."""
    features = pd.DataFrame(X.drop(columns="geometry"))
    rises = []
    losses = []
    for train, test in blending.folds(X):
        model.fit(X.iloc[train], y.iloc[train])

        def score(model: Any, rows: Any, y: Any, test: Any = test) -> float:
            return -np.mean((model.predict(rows, X.geometry.iloc[test]) - y) ** 2)

        held = features.iloc[test], y.iloc[test]
        found = permutation_importance(
            model, *held, scoring=score, n_repeats=2, random_state=0
        )
        rises.append(found.importances_mean)
        losses.append(-score(model, *held))
    return pd.Series(np.sum(rises, axis=0) / np.sum(losses), features.columns)


def ranking() -> None:
    """Rank correlations with held-out importances, of ours and of the impurities."""
    for case in chosen(real_prices()):
        case = Case(case.name, case.X, np.log(case.y))
        for name, model in case.models().items():
            if name == "geographical" and len(case.y) > 1000:
                continue
            ours = case.fit(model).importances()["importance"]
            impurity = getattr(model, "feature_importances_", None)
            held = held_out_importances(model, case.X, case.y)
            old = np.nan if impurity is None else spearmanr(impurity, held)[0]
            print(
                f"{case.name}, {name} | {ours.corr(held, 'spearman'):.2f} | impurity "
                f"{old:.2f} | first: {ours.index[0]} {ours.iloc[0]:.2f}, held out "
                f"{held.idxmax()} {held.max():.2f}",
                flush=True,
            )


def noise() -> None:
    """The mean importance of noise, and how often it is two standard errors above 0."""
    tables = []
    for family in ("gaussian", "poisson"):
        for seed in range(15):
            case = simulated(family, seed, 20, "nonlinear")[0]
            levels = np.random.default_rng([seed, 1]).integers(30, size=len(case.y))
            X = case.X.assign(levels=pd.Categorical(levels))
            case = Case(case.name, X, case.y, case.options, case.keywords)
            for name, model in case.models().items():
                if name != "geographical" or seed < 10:
                    table = (
                        case.fit(model).importances().loc[["x3", "x4", "x5", "levels"]]
                    )
                    tables.append(table.assign(family=family, model=name))
    table = pd.concat(tables)
    table["above"] = table["importance"] > 2 * table["std_error"]
    table["many levels"] = table.index == "levels"
    print(table.groupby(["family", "model", "many levels"]).mean().round(4))


def exceedance() -> None:
    """How often the true level is above its median, by the probability given."""
    for family in ("gaussian", "poisson", "binomial"):
        for name, signal in (
            ("LerouxCAR", "linear"),
            ("CARForest", "nonlinear"),
            ("auto", "nonlinear"),
        ):
            tables = []
            for seed in range(20):
                case, level = simulated(family, seed, 20, signal, sigma2=0.5)
                of = "level" if family == "gaussian" else "rate"
                model = case.fit(case.models()[name], np.arange(0, 400, 7))
                p = model.exceedance(level.median(), of=of)
                tables.append(pd.DataFrame({"p": p, "true": level > level.median()}))
            table = pd.concat(tables)
            bins = pd.cut(
                table["p"], [0, 0.05, 0.2, 0.5, 0.8, 0.95, 1], include_lowest=True
            )
            means = table.groupby(bins).mean().to_numpy()
            print(
                family,
                name,
                *(f"| {p:.2f}: {true:.2f}" for p, true in means),
                flush=True,
            )


def speed() -> None:
    """CPU seconds on 100,000 cells with six features, for a CAR model and a forest."""
    case = simulated("gaussian", 0, 317, "nonlinear")[0]
    for model in (mv.LerouxCAR(), mv.IntervalForest(random_state=0, progress=False)):
        steps = {
            "fit": partial(case.fit, model),
            "diagnostics": model.diagnostics,
            "importances": model.importances,
        }
        for name, step in steps.items():
            start = time.process_time()
            step()
            seconds = time.process_time() - start
            print(f"{type(model).__name__} | {name} | {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = (errors, moran, ranking, noise, exceedance, speed)
    {part.__name__: part for part in parts}[sys.argv[1]]()
