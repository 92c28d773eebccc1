"""Error rates, power and cost of the tests of change, beside the usual methods.

python ci/benchmarks/change.py [growth] [trend] [coverage] [together] [histories] [cost]
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from fields import Map
from libpysal.graph import Graph
from libpysal.weights import lat2W
from scipy import sparse, stats

import esda_mv as mv
from esda_mv.inference import jackknife

RNG, CUTS_OF = np.random.default_rng(22), jackknife.cuts_of
# Spatial ρ, serial correlation, and whether the columns are log-normal.
STEADY = [(0.3, 0, 0), (0.9, 0, 0), (0.9, 0.9, 0), (0.9, 0.5, 1), (0.5, 0.5, 1)]


def linked(w):
    place, w = Map(w.n), sparse.csr_array(w.sparse).astype(float)
    place.w = sparse.csr_array(sparse.diags_array(1 / w.sum(axis=1)) @ w)
    return place


STATES = linked(Graph.build_contiguity(mv.datasets.load_us_income()))
ROOK, QUEEN = (linked(lat2W(13, 13, rook=rook)) for rook in (True, False))
MAPS = {"48 states": STATES, "169 rook": ROOK, "169 queen": QUEEN}


def cut_once(place):
    """The patches depend on the map alone, so a study need not cut it in each run."""
    units = functional(steady(place, 0, 0, 0, 2), place)._stat.units
    cuts = CUTS_OF([units])
    jackknife.cuts_of = lambda periods: cuts


def steady(place, rho, serial, skewed, periods):
    """A table of three variables for each period."""
    x = [place.sar(rho, RNG, 3)]
    while len(x) < periods:
        x.append(serial * x[-1] + np.sqrt(1 - serial**2) * place.sar(rho, RNG, 3))
    return np.exp(x) if skewed else np.array(x)


def mpsa(x, place, permutations=0, **options):
    panel = {t: pd.DataFrame(table).add_prefix("x") for t, table in enumerate(x)}
    options = {"n_estimators": 64, "multiscale": True} | options
    seed = int(RNG.integers(2**31))
    return mv.SpaceTimeMPSA(panel, place.w, "r", permutations, seed=seed, **options)


def functional(x, place):
    curves = {f"x{k}": values for k, values in enumerate(np.transpose(x))}
    return mv.FunctionalMoran(curves, place.w, permutations=0)


def swapping(x, place):
    """The usual test of Moran's I: swap the two periods within units, at random."""
    swaps = RNG.random((100, place.n, 1)) < 0.5
    swaps[0], I = False, []
    for z in (np.where(swaps, x[1], x[0]), np.where(swaps, x[0], x[1])):
        z = z - z.mean(axis=1, keepdims=True)
        I.append((z * (place.w.toarray() @ z)).sum(axis=(1, 2)) / (z**2).sum((1, 2)))
    change = np.abs(I[1] - I[0])
    return np.mean(change >= change[0])


def rejected(test, draw, runs):
    return np.mean([test(draw()) <= 0.05 for _ in range(runs)])


def growth_row(place, draw):
    def p(fit, **options):
        return lambda x: fit(x, place, **options).compare_periods()["p_value"]

    return {
        "functional": rejected(p(functional), draw, 500),
        "MPSA": rejected(p(mpsa), draw, 200),
        "paper's forest": rejected(p(mpsa, multiscale=False), draw, 100),
        "swapping": rejected(lambda x: swapping(x, place), draw, 100),
    }


def rising(place, periods):
    return np.array([place.sar(r, RNG, 3) for r in np.linspace(0.3, 0.6, periods)])


def processes(place, cases, periods):
    found = {case: partial(steady, place, *case, periods) for case in cases}
    return found | {"0.3 to 0.6": partial(rising, place, periods)}


def growth():
    """The share of runs in which compare_periods rejects."""
    for name, place in MAPS.items():
        cut_once(place)
        for case, draw in processes(place, STEADY, 2).items():
            yield (name, case), growth_row(place, draw)


def summaries(cases, runs):
    for name, place in list(MAPS.items())[:2]:
        cut_once(place)
        for case, draw in processes(place, cases, 5).items():
            tables = [mpsa(draw(), place).summary() for _ in range(runs)]
            yield (name, case), pd.concat(tables)


def trend():
    """Rejections of the trend over five periods."""
    for key, runs in summaries(STEADY[:3], 100):
        yield key, {"trend": (runs["p_trend"] <= 0.05).mean()}


def coverage():
    """Of each period's interval. A forest sets its own EI, so the truth is I − EI."""
    for key, runs in summaries(STEADY[:2], 25):
        excess = (runs["I"] - runs["EI"]).groupby("period").transform("mean")
        covered = (excess + runs["EI"]).between(runs["I_lower"], runs["I_upper"])
        yield key, {"covered": covered.mean()}


def moves(place):
    """From a strongly clustered level to two periods. Only the last move is shared."""

    def noise(size):
        return RNG.normal(0, size, (place.n, 3))

    return {
        "small steps": lambda x: [x, x + noise(0.1)],
        "large steps": lambda x: [x, x + noise(1)],
        "noise in both": lambda x: [x + noise(0.5), x + noise(0.5)],
        "many zeros": lambda x: [x.clip(0), (x + noise(0.3)).clip(0)],
        "growth, in units": lambda x: np.exp([x, x + 0.4 + noise(0.1)]),
        "shared (power)": lambda x: [x, x + 0.5 * place.sar(0.5, RNG, 3)],
    }


def change_test(x, place, ranks):
    return mpsa(x, place, 39, ranks=ranks, n_estimators=32).change()


def plain_p(x, place, ranks):
    a, b = x if ranks == "all" else stats.rankdata(x, axis=1)
    options = {"n_estimators": 32, "multiscale": True, "seed": RNG}
    return mv.Moran_MPSA(b - a, place.w, "r", 39, **options).p_sim


def together():
    """Rejections by change() in each tail, and by MPSA of the plain differences."""
    for place, runs in ((STATES, 200), (ROOK, 100), (linked(lat2W(30, 30)), 40)):
        for case, move in moves(place).items():
            ranks = "all" if "units" in case else "period"
            maps = [move(place.sar(0.9, RNG, 3)) for _ in range(runs)]
            tests = [change_test(x, place, ranks) for x in maps]
            plain = [plain_p(x, place, ranks) for x in maps[: runs // 4]]
            row = {
                "mean z": np.mean([test.z_sim for test in tests]),
                "alike": np.mean([test.p_sim <= 0.05 for test in tests]),
                "unlike": np.mean([(test.sim <= test.I).sum() < 2 for test in tests]),
                "plain": np.mean(np.less_equal(plain, 0.05)),
            }
            yield (place.n, case), row


def mann_kendall(x, place):
    """The share of units with a trend in Gi*, as emerging hot spots test it."""
    star = (place.w > 0) + sparse.eye_array(place.n)
    series = star @ stats.zscore(x[..., 0], axis=1).T
    return np.mean([stats.kendalltau(range(len(x)), s).pvalue < 0.05 for s in series])


def stories(place, T, block):
    """A steady process, or one in which a block rises by 2 or 3 deviations."""
    step = block[:, None] * (np.arange(T) >= T // 2)[:, None, None]
    cases = {f"serial {s}": partial(steady, place, 0.8, s, 0, T) for s in (0, 0.5, 0.9)}
    return cases | {
        "lasting": lambda: place.sar(0.9, RNG, 3) + steady(place, 0, 0, 0, T) / 2,
        "planted": lambda: steady(place, 0, 0.5, 0, T) + 3 * step,
        "planted, by 2": lambda: steady(place, 0, 0.5, 0, T) + 2 * step,
        "planted, ρ 0.5": lambda: steady(place, 0.5, 0.5, 0, T) + 3 * step,
    }


def history_row(x, place, inner):
    row = {"Mann-Kendall": mann_kendall(x, place)} if len(x) > 4 else {}
    for name, multiscale in (("MPSA", True), ("paper's forest", False)):
        found = mpsa(x, place, 199, multiscale=multiscale, n_estimators=128).histories()
        right = (found.labels == "Emerging") & (found.since == len(x) // 2)
        wrong = found.labels[found.labels != "Never"].isin(["Emerging", "Fading"])
        row[name] = (wrong if inner is None else right[inner]).mean()
    return row


def histories():
    """Steady: Emerging or Fading, of units ever in a cluster. Planted: dated right."""
    place, cells = linked(lat2W(20, 20, rook=False)), np.divmod(np.arange(400), 20)
    away = np.abs(np.array(cells) - 7).max(axis=0)
    for T in (2, 4, 8):
        for case, draw in stories(place, T, away <= 3).items():
            inner = away <= 2 if "planted" in case else None
            rows = [history_row(draw(), place, inner) for _ in range(8)]
            yield (T, case), pd.DataFrame(rows).mean()


def cost():
    """CPU time of the three, over that of the fit and its local tests."""
    for n in (100, 3000):  # the first compiles
        place = Map(n)
        x, start = steady(place, 0.7, 0.8, 0, 10), time.process_time()
        years = mpsa(x, place, 999, n_estimators=500, multiscale=False)
        assert len(years._locals) == 10
        middle = time.process_time()
        (
            years.compare_periods(),
            years.summary(),
            years.change().local(),
            years.histories(),
        )
        added = time.process_time() - middle
    yield (n, 10), {"seconds": middle - start, "added": added / (middle - start)}


STUDIES = growth, trend, coverage, together, histories, cost

if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.InputWarning)
    studies = {f.__name__: f for f in STUDIES}
    for name in sys.argv[1:] or studies:
        RNG, jackknife.cuts_of = np.random.default_rng(22), CUTS_OF
        table = pd.DataFrame({str(key): row for key, row in studies[name]()}).T
        print(studies[name].__doc__, table.round(3).to_string(), sep="\n", flush=True)
