"""Check the Poisson CAR model against NumPyro's sampler, in its answers and its time.

    python ci/benchmarks/counts.py

Needs the bench extra. The data are libpysal's sids2 and tokyo. Our time is that of a
second fit, as numba keeps its machine code on disk. The sampler's includes compiling,
which NumPyro does for every fit. Its chains run one after another. The
exit status is 1 if any mean is more than a fifth of a posterior deviation out.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import geopandas
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jax.scipy.special import logsumexp
from libpysal.graph import Graph
from numpyro import distributions
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

from esda_mv import LerouxCAR
from esda_mv.datasets.installed import example_path

TOLERANCE = 0.2  # posterior deviations
SUPPRESSED = (1, 4)


@dataclass(frozen=True)
class Case:
    name: str
    X: pd.DataFrame
    y: pd.Series
    expected: pd.Series
    W: np.ndarray


def cases() -> list[Case]:
    nc = geopandas.read_file(example_path("sids2", "sids2.shp"))
    queen = Graph.build_contiguity(nc, rook=False).sparse.toarray()
    share = (nc["NWBIR74"] / nc["BIR74"]).to_frame("nonwhite")
    deaths = nc["SID74"]
    expected = nc["BIR74"] * deaths.sum() / nc["BIR74"].sum()
    hidden = deaths.mask(deaths.between(*SUPPRESSED))
    tokyo = pd.read_csv(example_path("tokyo", "Tokyomortality.csv"))
    near = Graph.build_knn(tokyo[["X_CENTROID", "Y_CENTROID"]].to_numpy(), 5).sparse
    features = tokyo[["OCC_TEC", "OWNH", "POP65", "UNEMP"]]
    linked = near.maximum(near.T).toarray()
    return [
        Case("sids2", share, deaths, expected, queen),
        Case("sids2, 1 to 4 hidden", share, hidden, expected, queen),
        Case("tokyo", features, tokyo["db2564"], tokyo["eb2564"], linked),
    ]


def leroux_model(case: Case) -> Callable[[], None]:
    """The same model and priors, with φ in the eigenvectors of the graph's Laplacian.

    There its terms are independent, which is the form that suits the sampler best. The
    constant vector is left to the flat intercept.
    """
    values, vectors = np.linalg.eigh(np.diag(case.W.sum(axis=1)) - case.W)
    assert values[1] > 1e-9, "the graph must be connected"
    X, gaps = case.X.to_numpy(), case.y.isna().to_numpy()
    centre, y = X.mean(axis=0), case.y.to_numpy()[~gaps]
    whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(X.T, ddof=0)))).T
    possible = np.arange(SUPPRESSED[0], SUPPRESSED[1] + 1)[:, None]
    flat = distributions.ImproperUniform(distributions.constraints.real, (), ())

    def model() -> None:
        logit = numpyro.sample("logit", distributions.Normal(0, 10))
        rho = numpyro.deterministic("rho", jax.nn.sigmoid(logit))
        precision = numpyro.sample("precision", distributions.Gamma(1, 0.01))
        tau2 = numpyro.deterministic("tau2", 1 / precision)
        slopes = numpyro.sample(
            "white", distributions.Normal(0, 2).expand([len(centre)])
        )
        beta = numpyro.deterministic("beta", whiten @ slopes)
        level = numpyro.sample("level", flat)
        numpyro.deterministic("intercept", level - centre @ beta)
        z = numpyro.sample("z", distributions.Normal().expand([len(X) - 1]))
        phi = vectors[:, 1:] @ (z * jnp.sqrt(tau2 / (rho * values[1:] + 1 - rho)))
        risk = numpyro.deterministic("risk", jnp.exp(level + (X - centre) @ beta + phi))
        mu = case.expected.to_numpy() * risk
        numpyro.sample("y", distributions.Poisson(mu[~gaps]), obs=y)
        if gaps.any():
            log_p = distributions.Poisson(mu[gaps]).log_prob(possible)
            numpyro.factor("hidden", logsumexp(log_p, axis=0).sum())

    return model


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def compare(case: Case, chains: int, draws: int) -> float:
    """Print a row of the table, and return the largest difference."""
    bounds = SUPPRESSED if case.y.isna().any() else None
    given = {"w": case.W, "exposure": case.expected, "bounds": bounds}

    def fit() -> tuple[pd.Series, pd.Series]:
        model = LerouxCAR(family="poisson").fit(case.X, case.y, **given)
        risk = model.relative_risk(reference=1)["relative_risk"]
        return model.summary()["mean"], risk

    def sample() -> dict[str, np.ndarray]:
        sampler.run(jax.random.key(0))
        return jax.device_get(sampler.get_samples(group_by_chain=True))

    fit()
    (means, risk), ours = timed(fit)
    sizes = {"num_warmup": 1000, "num_samples": draws, "num_chains": chains}
    sampler = MCMC(
        NUTS(leroux_model(case)), **sizes, chain_method="sequential", progress_bar=False
    )
    found, theirs = timed(sample)
    ours_by_name = {name: means[name] for name in ("intercept", "tau2", "rho")}
    ours_by_name |= {"beta": means[case.X.columns], "risk": risk}
    gaps = {
        name: np.max(np.abs(value - found[name].mean((0, 1))) / found[name].std((0, 1)))
        for name, value in ours_by_name.items()
    }
    least = min(effective_sample_size(found[name]).min() for name in gaps)
    cells = [
        max(gaps["intercept"], gaps["beta"]),
        gaps["tau2"],
        gaps["rho"],
        gaps["risk"],
    ]
    print(
        f"| {case.name} | {' | '.join(f'{cell:.3f}' for cell in cells)} | {least:,.0f} "
        f"| {ours:.2f} | {theirs:.1f} | {theirs / ours:.0f} |",
        flush=True,
    )
    return max(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--draws", type=int, default=1000, help="in each chain")
    options = parser.parse_args()
    numpyro.enable_x64()
    print("| data | β | τ² | ρ | risks | effective draws | here, s | MCMC, s | ratio |")
    print("|---|" + 8 * "---:|")
    worst = max(compare(case, options.chains, options.draws) for case in cases())
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
