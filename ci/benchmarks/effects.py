"""Check effects() against known truths, for docs/validation-effects.md.

    ESDA_MV_REFERENCE_DATA=FOLDER python ci/benchmarks/effects.py [PART ...]

The parts are confounding, families, curves, glasgow and cost. The maps are connected
sets of US counties, and the confounders are five of their census variables.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, laplacian
from scipy.sparse.linalg import expm_multiply, splu
from scipy.special import expit
from scipy.stats import zscore

import esda_mv as mv

FOLDER = Path(os.environ["ESDA_MV_REFERENCE_DATA"])
CENSUS = ["RD90", "PS90", "UE90", "DV90", "MA90"]
RUNS = int(os.environ.get("RUNS", 200))
PERIODS = 5

CONFOUNDERS = {
    "linear": lambda a, b, c, d, e: a + 0.7 * b - 0.5 * c,
    "curved": lambda a, b, c, d, e: np.sin(2 * a) + 0.5 * b**2 + 0.5 * c * d,
    "tangled": lambda a, b, c, d, e: 2 * np.tanh(a + b - e) + abs(c) + np.sin(b * d),
    "steps": lambda a, b, c, d, e: (
        2 * (a > 0.3) + 2 * (b > 0) * (c < 0.4) - 1.5 * (d > -0.5)
    ),
}
SHAPES = {
    "line": lambda x: 0.5 * x,
    "parabola": lambda x: 0.3 * x**2,
    "wave": lambda x: np.sin(2 * x),
    "threshold": lambda x: np.maximum(x - 0.5, 0),
}


def links(edges: pd.DataFrame, ids: pd.Index) -> sparse.csr_array:
    ends = [ids.get_indexer(edges[end]) for end in ("focal", "neighbor")]
    W = sparse.csr_array((np.ones(len(edges)), ends), (len(ids), len(ids)))
    return W.maximum(W.T)


@cache
def counties() -> tuple[pd.DataFrame, sparse.csr_array]:
    table = pd.read_csv(FOLDER / "more/counties.csv.gz", index_col=0)
    return table, links(pd.read_csv(FOLDER / "more/counties_edges.csv.gz"), table.index)


class Region:
    """The n counties nearest to a random one, in steps."""

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        table, W = counties()
        order = breadth_first_order(W, rng.integers(len(table)), False, False)
        self.n = n
        self.rng = rng
        self.w = W[order[:n]][:, order[:n]]
        self.census = table[CENSUS].iloc[order[:n]].reset_index(drop=True).apply(zscore)

    def noise(self) -> np.ndarray:
        return self.rng.normal(size=self.n)

    def rough_field(self) -> np.ndarray:
        """A simultaneous autoregression with ρ = 0.95."""
        lag = sparse.diags_array(1 / self.w.sum(axis=1)) @ self.w
        system = sparse.csc_matrix(sparse.eye_array(self.n) - 0.95 * lag)
        return zscore(splu(system).solve(self.noise()))

    def smooth_field(self) -> np.ndarray:
        """Noise that has diffused over the graph."""
        return zscore(expm_multiply(-4 * laplacian(self.w), self.noise()))

    def confounder(self, kind: str) -> np.ndarray:
        return zscore(CONFOUNDERS[kind](*self.census.to_numpy().T))


@dataclass(frozen=True)
class Design:
    """x = 0.7 g + noise, and y = effect · x + g + a field + noise."""

    n: int
    confounder: str = "curved"
    effect: float = 0.5
    noise_in_x: float = 0.7
    shared: str | None = None  # the kind of field that x has too
    target: str = "continuous"


def simulate(
    design: Design, rng: np.random.Generator, shape: Callable | None = None
) -> dict:
    """The arguments of effects() for one data set."""
    region = Region(design.n, rng)
    g = region.confounder(design.confounder)
    field = region.smooth_field() if design.shared == "smooth" else region.rough_field()
    x = 0.7 * g + design.noise_in_x * region.noise() + (field if design.shared else 0)
    if design.target == "a category":
        x = (x > 0).astype(float)
    effect = design.effect * x if shape is None else shape(x)
    X = region.census.assign(
        x=pd.Categorical(x) if design.target == "a category" else x
    )
    given = {"X": X, "w": region.w, "of": "x"}
    if "panel" in design.target:
        return given | panel(design, region, X, 0.7 * field + g)
    return given | outcome(design.target, effect, 0.7 * field + g, rng)


def outcome(
    target: str, effect: np.ndarray, rest: np.ndarray, rng: np.random.Generator
) -> dict:
    n = len(effect)
    eta = np.clip(effect + rest / 2, -8, 6)  # for counts
    people = np.ceil(rng.lognormal(2, 1, n))
    y = effect + rest + 0.5 * rng.normal(size=n)
    if "counts" in target:
        counts = rng.poisson(people * np.exp(eta)).astype(float)
        given = {"y": counts, "family": "poisson", "exposure": people}
        if target == "counts, 0 to 9 hidden":
            given |= {"y": np.where(counts < 10, np.nan, counts), "bounds": (0, 9)}
        return given
    if target in ("shares", "yes or no"):
        trials = people if target == "shares" else np.ones(n)
        successes = rng.binomial(trials.astype(int), expit(eta))
        return {"y": successes, "family": "binomial", "exposure": trials}
    if target == "top 30% hidden":
        limit = np.quantile(y, 0.7)
        return {"y": np.where(y > limit, np.nan, y), "bounds": (limit, None)}
    if target == "uneven, heavy-tailed noise":
        spread = 0.2 + abs(effect - effect.mean())
        return {"y": effect + rest + spread * rng.standard_t(4, n)}
    return {"y": y}


def panel(design: Design, region: Region, X: pd.DataFrame, rest: np.ndarray) -> dict:
    """Both x and y drift in each unit, and share a trend. The model has no drifts."""
    t = np.repeat(np.linspace(-1, 1, PERIODS), region.n)
    long = pd.concat([X] * PERIODS, ignore_index=True)
    drifts = [t * np.tile(0.5 + 0.4 * region.noise(), PERIODS) for _ in "xy"]
    long["x"] += drifts[0] + 0.2 * region.rng.normal(size=len(t))
    effect = design.effect * long["x"].to_numpy()
    rest = np.tile(rest, PERIODS) + drifts[1]
    given = {"X": long, "unit": np.tile(np.arange(region.n), PERIODS), "time": t}
    return given | outcome(design.target, effect, rest, region.rng)


def runs_for(n: int) -> int:
    return RUNS if n < 1000 else RUNS // 5


def scores(designs: list[Design]) -> None:
    for seed, design in enumerate(designs):
        rng = np.random.default_rng(seed)
        found = [mv.effects(**simulate(design, rng)) for _ in range(runs_for(design.n))]
        table = pd.concat([one.to_frame() for one in found])
        steps = pd.concat([one.by_adjustment() for one in found]) - design.effect
        holds = (table["lower"] <= design.effect) & (design.effect <= table["upper"])
        print(
            *vars(design).values(),
            f"| bias {steps['own_pattern'].mean():.3f}, holds {holds.mean():.3f}",
            f"| sd {table['effect'].std():.3f}, se {table['std_error'].mean():.3f}",
            f"| fragile {table['fragile'].mean():.2f},",
            f"curved {table['curved'].mean():.2f}",
            f"| bias of a linear CAR {steps['location'].mean():.2f}",
            flush=True,
        )


def confounding() -> None:
    sizes = 200, 500, 3000
    designs = [Design(n, kind) for kind in CONFOUNDERS for n in sizes]
    designs += [Design(n, shared=kind) for kind in ("smooth", "rough") for n in sizes]
    scores(designs + [Design(n, effect=0) for n in sizes])


def families() -> None:
    targets = ["counts", "counts, 0 to 9 hidden", "shares", "yes or no", "a category"]
    targets += ["top 30% hidden", "uneven, heavy-tailed noise"]
    designs = [Design(500, target=target) for target in targets]
    scores(
        designs + [Design(200, target=name) for name in ("panel", "panel of counts")]
    )


def curves() -> None:
    for name, shape in SHAPES.items():
        for design in (Design(200), Design(3000), Design(500, target="counts")):
            rng = np.random.default_rng(design.n)
            held = []
            curved = []
            for _ in range(runs_for(design.n) // 2):
                given = simulate(design, rng, shape)
                found = mv.effects(**given)
                curve = found.curve("x")
                truth = shape(curve.index.to_numpy()) - shape(given["X"]["x"]).mean()
                held.append((curve["lower"] <= truth) & (truth <= curve["upper"]))
                curved.append(found.to_frame()["curved"])
            print(
                name,
                design.n,
                design.target,
                f"| holds {np.mean(held):.3f}, curved {np.mean(curved):.2f}",
                flush=True,
            )


def glasgow() -> None:
    table = pd.read_csv(FOLDER / "glasgow/admissions.csv")
    zones = pd.Index(table["IZ"].unique())
    W = links(pd.read_csv(FOLDER / "more/admissions_edges.csv.gz"), zones)
    X = table[["pm10", "jsa", "price"]]
    given = {"w": W, "exposure": table["expected"], "time": table["year"]}
    given["unit"] = zones.get_indexer(table["IZ"])
    found = mv.effects(X, table["observed"], family="poisson", **given)
    model = mv.LerouxCAR(family="poisson").fit(X, table["observed"], **given)
    print(found, found.by_adjustment().round(3), model.summary().round(3), sep="\n")


def cost() -> None:
    """One effect on 3,000 units, over a fit of CARForest, in processor time."""
    for target in ("continuous", "counts"):
        given = simulate(Design(3000, target=target), np.random.default_rng(0))
        places = np.random.default_rng(0).random((3000, 2))
        for where in ({"w": given["w"]}, {"w": None, "geometry": places}):
            shared = given | where
            fit = {k: v for k, v in shared.items() if k not in ("of", "family")}
            model = mv.CARForest(family=given.get("family", "gaussian"))
            seconds = []
            for call, arguments in ((mv.effects, shared), (model.fit, fit)) * 2:
                start = time.process_time()
                call(**arguments)
                seconds.append(time.process_time() - start)
            print(target, list(where)[-1], f"{seconds[2] / seconds[3]:.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.InputWarning)
    parts = {f.__name__: f for f in (confounding, families, curves, glasgow, cost)}
    for part in sys.argv[1:] or parts:
        parts[part]()
