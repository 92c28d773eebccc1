"""False alarms and power of the tests of curves, where adjoining units share a gap.

python ci/benchmarks/gaps.py [RUNS] [shapes] [times] [bases] [others] [power]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from libpysal.weights import lat2W
from scipy import sparse

import esda_mv as mv

SIDE = 12
N = SIDE**2
T = 24
W = sparse.csr_array(lat2W(SIDE, SIDE, rook=False).sparse)
ROW, COLUMN = np.divmod(np.arange(N), SIDE)
CORNER = (ROW < 6) & (COLUMN < 6)
HALF = ROW < 6
SEASON = 5 * np.sin(2 * np.pi * np.arange(T) / 12)
OPTIONS = {"permutations": 99, "missing": "interpolate"}
RNG = np.random.default_rng(31)


def noise(columns=T):
    return RNG.normal(size=(N, columns))


SERIES = {
    "season": lambda: SEASON + noise(),
    "levels": lambda: SEASON + 3 * noise(1) + noise(),
    "amplitudes": lambda: SEASON * (1 + 0.5 * noise(1)) + noise(),
    "trend": lambda: np.arange(T) * (1 + 0.2 * noise(1)) + noise(),
    "walk": lambda: SEASON + noise().cumsum(axis=1),
    "counts": lambda: RNG.poisson(np.exp(3 + noise(1) + SEASON / 8)).astype(float),
}


def lacking(x, units, points):
    x[units, points] = np.nan
    return x


def ragged(x):
    """Each unit has a third of the points, and the corner none in one season."""
    x[RNG.random(x.shape).argsort(axis=1) >= T // 3] = np.nan
    return lacking(x, CORNER, slice(1, 6))


GAPS = {
    "none": lambda x: x,
    "peak": lambda x: lacking(x, CORNER, slice(1, 6)),
    "end": lambda x: lacking(x, CORNER, slice(18, T)),
    "long": lambda x: lacking(x, HALF, slice(6, 18)),
    "ragged": ragged,
}


def own_times():
    """A long table in which no two units share a time."""
    times = RNG.uniform(0, T, (N, 12))
    values = 5 * np.sin(2 * np.pi * times / 12) + noise(12)
    kept = ~(CORNER[:, None] & (times > 1) & (times < 6))
    rows = {"unit": np.nonzero(kept)[0], "t": times[kept], "x": values[kept]}
    return mv.Curves.from_long(pd.DataFrame(rows), "unit", "t", "x")


def rejections(draw, **options):
    """Which tests reject on one map. The local ones are shares of units."""
    x = draw()
    options |= OPTIONS | {"seed": RNG}
    moran = mv.FunctionalMoran(x, W, **options)
    local = moran.local().p_sim <= 0.05
    return {
        "p_sim": moran.p_sim <= 0.05,
        "p_trace": moran.p_trace <= 0.05,
        "p_curve_adjusted": moran.p_curve_adjusted.min() <= 0.05,
        "local, corner": local[CORNER].mean(),
        "local, far": local[~HALF].mean(),
    }


def other_rejections(draw):
    x = draw()
    y = draw()
    options = OPTIONS | {"seed": RNG}
    both = mv.FunctionalMoran({"x": x, "y": y}, W, **options)
    pair = mv.FunctionalMoran_BV(x, y, W, **options)
    adjusted = mv.FunctionalMoran(x, W, covariates=noise(1), **options)
    return {
        "two variables": both.p_curve_adjusted.min() <= 0.05,
        "bivariate": pair.p_sim <= 0.05,
        "its curve": pair.p_curve_adjusted.min() <= 0.05,
        "its local": (pair.local().p_sim <= 0.05)[CORNER].mean(),
        "covariates": adjusted.p_curve_adjusted.min() <= 0.05,
        "mfasPCA": mv.MFASPCA(x, W, **options).p_positive <= 0.05,
        "STPCA": mv.STPCA(x, W, **options).p_positive <= 0.05,
    }


def drawing(series, gap, shift=0.0):
    return lambda: GAPS[gap](SERIES[series]() + shift * CORNER[:, None])


def shapes():
    for series in SERIES:
        for gap in list(GAPS)[1:]:
            yield f"{series}, {gap}", rejections, drawing(series, gap), {}


def times():
    yield "own times", rejections, own_times, {}


def bases():
    for basis in ("fpca", "bspline", "fourier"):
        for gap in ("peak", "long"):
            draw = drawing("season", gap)
            yield f"{basis}, {gap}", rejections, draw, {"basis": basis}


def others():
    for case in (("season", "peak"), ("amplitudes", "long"), ("trend", "end")):
        yield ", ".join(case), other_rejections, drawing(*case), {}


def power():
    for gap in GAPS:
        draw = drawing("season", gap, 0.4)
        yield f"corner raised, {gap}", rejections, draw, {}


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.InputWarning)
    studies = {f.__name__: f for f in (shapes, times, bases, others, power)}
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for name in sys.argv[2:] or studies:
        rows = {
            case: pd.DataFrame(test(draw, **options) for _ in range(runs)).mean()
            for case, test, draw, options in studies[name]()
        }
        print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)
