"""The size and power of the functional tests, on curves simulated over Georgia.

    python ci/benchmarks/simulation_study.py [--runs 50] [--null-runs 500]

It follows the study of Pathmanathan et al.: positive dependence on radial weights and
negative dependence on shared-boundary weights, with 999 permutations. Their French
departments are replaced by the counties that libpysal installs.
"""

import argparse
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from libpysal.graph import Graph

import esda_mv as mv

LEVEL = 0.05
N_BASIS = 5  # for both methods: shares depend on how many components there are
NULL_PERMUTATIONS = 399  # the fewest with which Holm over 20 components can reject
Row = dict[str, float]


def weights() -> dict[str, Graph]:
    counties = mv.datasets.load_georgia()
    return {
        "radial": Graph.build_distance_band(counties.centroid, 60_000),
        "boundary": Graph.build_contiguity(counties, by_perimeter=True),
    }


def simulate(w: Graph, rho: float, run: int) -> mv.Curves:
    return mv.datasets.simulate_curves(w, n_variables=5, rho=rho, seed=run)


def rejections(pca: mv.SpatialComponents, sign: int, test: str) -> int:
    return int((pca.components.query(f"sign == {sign}")[test] <= LEVEL).sum())


def power(run: int, w: Graph, rho: float, count: int) -> Row:
    """Tests of either sign, and the share of ``count`` components."""
    curves, sign = simulate(w, rho, run), int(np.sign(rho))
    moran = mv.FunctionalMoran(curves, w, seed=run)
    across = mv.FunctionalMoran_BV(curves["x1"], curves["x2"], w, permutations=0)
    row = {
        "I": moran.I,
        "I rejects": moran.p_sim <= LEVEL,
        "bivariate I(t), mean": across.I_curve.mean(),
        "bivariate I(t), mean size": np.abs(across.I_curve).mean(),
    }
    for model in (mv.MFASPCA, mv.STPCA):
        pca, name = model(curves, w, "r", n_basis=N_BASIS, seed=run), model.__name__
        omnibus = {1: pca.p_positive, -1: pca.p_negative}
        leading = pca.components.query(f"sign == {sign} and rank <= {count}")
        row[f"{name} share of the leading components"] = leading["share"].sum()
        for side, label in ((sign, "true sign"), (-sign, "other sign")):
            row[f"{name} omnibus rejects, {label}"] = omnibus[side] <= LEVEL
            for test in ("p_holm", "p_sequential"):
                row[f"{name} components by {test}, {label}"] = rejections(
                    pca, side, test
                )
    return row


def size(run: int, w: Graph) -> Row:
    """Which tests reject when there is no spatial dependence."""
    curves = simulate(w, 0, run)
    options = {"permutations": NULL_PERMUTATIONS, "seed": run}
    moran = mv.FunctionalMoran(curves, w, **options)
    across = mv.FunctionalMoran_BV(curves["x1"], curves["x2"], w, **options)
    row = {
        "I": moran.p_sim <= LEVEL,
        "trace index": moran.p_trace <= LEVEL,
        "I(t) anywhere, simultaneous": moran.p_curve_adjusted.min() <= LEVEL,
        "I(t) anywhere, unadjusted": moran.p_curve.min() <= LEVEL,
        "local, share of units": np.mean(moran.local().p_sim <= LEVEL),
        "bivariate I": across.p_sim <= LEVEL,
    }
    models = {
        "MFASPCA": mv.MFASPCA(curves, w, "r", n_basis=N_BASIS, **options),
        "STPCA": mv.STPCA(curves, w, "r", n_basis=N_BASIS, **options),
    }
    for name, pca in models.items():
        row[f"{name} positive omnibus"] = pca.p_positive <= LEVEL
        row[f"{name} negative omnibus"] = pca.p_negative <= LEVEL
        for test in ("p_holm", "p_sequential"):
            row[f"{name} any positive by {test}"] = rejections(pca, 1, test) > 0
    return row


def repeat(study: Callable[..., Row], runs: int, jobs: int, *arguments) -> pd.Series:
    """The mean of each figure over the runs."""
    rows = Parallel(jobs)(delayed(study)(run, *arguments) for run in range(runs))
    return pd.DataFrame(rows).mean()


def power_table(w: Graph, sign: int, runs: int, jobs: int) -> tuple[int, pd.DataFrame]:
    """As in the paper, one replicate fixes the number of components to compare."""
    rho, share = (0.3, 0.9) if sign > 0 else (-0.3, 0.7)
    calibration = mv.MFASPCA(simulate(w, rho, runs), w, "r", 0, n_basis=N_BASIS)
    count = calibration.n_components(share, sign)
    rhos = [sign * value for value in (0.1, 0.3, 0.5, 0.7, 0.9)]
    return count, pd.DataFrame(
        {r: repeat(power, runs, jobs, w, r, count) for r in rhos}
    )


def tables(runs: int, null_runs: int, jobs: int) -> Iterator[tuple[str, pd.DataFrame]]:
    graphs = weights()
    for name, sign in (("radial", 1), ("boundary", -1)):
        count, table = power_table(graphs[name], sign, runs, jobs)
        yield f"{name} weights by rho: {runs} runs, {count} leading components", table
    error = np.sqrt(LEVEL * (1 - LEVEL) / null_runs)
    rates = {name: repeat(size, null_runs, jobs, w) for name, w in graphs.items()}
    title = f"Rejections at rho 0: {null_runs} runs, {LEVEL} ± {error:.3f}"
    yield title, pd.DataFrame(rates)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=50, help="for each rho")
    parser.add_argument("--null-runs", type=int, default=500, help="for each size")
    parser.add_argument("--jobs", type=int, default=-1, help="processes")
    given = parser.parse_args()
    for heading, result in tables(given.runs, given.null_runs, given.jobs):
        print(f"\n{heading}\n{result.round(3).to_string()}", flush=True)
