"""Set the global statistic, and every local one, against the draws of a null."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._parallel import blocks, run, stop_if_abandoned
from . import kernels
from .options import Options
from .pvalues import NullDistribution, count_as_far
from .samplers import Sampler, Source, Task
from .statistic import Statistic

MIN_EXCEEDANCES = 10
# The sites in a task and the draws in a batch bound the memory of a sequential test.
_SITES = 256
_LONGEST_BATCH = 8192
_TALLIES = 5  # the rows that kernels.tally gives


def global_test(
    stat: Statistic, options: Options, draws: np.ndarray | None = None
) -> dict[str, Any]:
    """I, EI, z_sim and p_sim, as one row of a table; ``draws`` may be at hand."""
    draws = stat.draws(options) if draws is None else draws
    null = NullDistribution.of(stat.I, draws, stat.tolerance)
    z = float(null.z[0])
    p = float(null.p(options.alternative)[0])
    return {"I": stat.I, "EI": stat.EI, "z_sim": z, "p_sim": p}


def null_band(draws: np.ndarray | None, crit_value: float) -> dict[str, float]:
    """The range that holds all but ``crit_value`` of the draws."""
    if draws is None or not len(draws):
        return {"lower": np.nan, "upper": np.nan}
    lower, upper = np.quantile(draws, [crit_value / 2, 1 - crit_value / 2])
    return {"lower": lower, "upper": upper}


class _Kept:
    """The (n, P) array of draws, which threads fill in place.

    It is not sent to other processes: their tasks return their rows instead.
    """

    def __init__(self, draws: np.ndarray | None = None) -> None:
        self.draws = draws

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()


def conditional_null(
    stat: Statistic, options: Options
) -> tuple[NullDistribution, np.ndarray | None]:
    """Test every local statistic. Also returns the (n, P) draws, if they are kept."""
    n = len(stat.y)
    observed = stat.Is
    slack = stat.local_tolerance
    if not options.permutations:
        return NullDistribution.of(observed, np.empty(0), slack), None
    sampler = stat.null.local_sampler(stat, options.seed)
    linked = sampler.ordered(np.flatnonzero(stat.units.weights.cardinalities))
    source, tasks = sampler.plan(linked, options.permutations)
    draws = kept = None
    if options.keeps(len(stat.units.kept)):
        draws = np.empty((n, options.permutations))
        draws[np.isnan(observed)] = np.nan
        kept = _Kept(draws)
    tallies = np.full((_TALLIES + 1, n), np.nan)
    running = options.running("Local tests")
    results = run(_test_sites, tasks, source, observed, slack, options, kept, **running)
    for (_, sites), (tally, sim) in zip(tasks, results, strict=True):
        tallies[:, sites] = tally
        if draws is not None and sim is not None:
            draws[sites] = sim
    null = NullDistribution(observed, slack, options.permutations, *tallies[:_TALLIES])
    null = replace(null, as_far=tallies[_TALLIES])
    return besag_clifford(null, sampler, linked, options), draws


def _test_sites(
    task: Task,
    source: Source,
    observed: np.ndarray,
    slack: np.ndarray,
    options: Options,
    kept: _Kept | None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """The kernel's tallies, and a last row for the count of a folded test."""
    sites = task[1]
    observed = observed[sites]
    slack = slack[sites]
    low = observed - slack
    high = observed + slack
    tallies = np.full((_TALLIES + 1, len(sites)), np.nan)
    draws = kept.draws if kept else None
    rows = sites
    returned = None
    if kept and draws is None:
        draws = returned = np.empty((len(sites), options.permutations))
        rows = np.arange(len(sites))
    for part, sim in source(*task):
        tallies[:_TALLIES, part] = kernels.tally(sim, low[part], high[part])
        if options.alternative == "folded":
            tallies[_TALLIES, part] = count_as_far(sim, observed[part], slack[part])
        if draws is not None:
            draws[rows[part]] = sim.T
    return tallies, returned


def besag_clifford(
    null: NullDistribution, sampler: Sampler, sites: np.ndarray, options: Options
) -> NullDistribution:
    """Draw more for the ``sites`` that are still extreme (Besag and Clifford 1991).

    A unit goes on until it has h = ``MIN_EXCEEDANCES`` extreme draws. If that takes L
    draws, its tail probability is h / L. If the cap B comes first, with g of them, it
    is (g + 1) / (B + 1).
    """
    if options.most_draws == options.permutations:
        return null
    fewest = _extreme_counts(null, options.alternative)[:, sites].min(axis=0)
    sites = sites[fewest < MIN_EXCEEDANCES]
    tasks = [sites[part] for part in blocks(len(sites), _SITES)]
    running = options.running("Further draws")
    further = np.full((2, len(null.observed)), np.nan)
    results = run(_draw_further, tasks, sampler, null, options, **running)
    for task, result in zip(tasks, results, strict=True):
        further[:, task] = result
    return replace(null, further_tail=further[0], further_draws=further[1])


def _tails(alternative: str) -> list[int]:
    """Which tails count: 0 is the upper, and 1 the lower. Folding leaves the upper."""
    return {"greater": [0], "folded": [0], "lesser": [1]}.get(alternative, [0, 1])


def _extreme_counts(null: NullDistribution, alternative: str) -> np.ndarray:
    """The first draws that are as extreme as each statistic, in a row for each tail."""
    upper = null.as_far if alternative == "folded" else null.above
    return np.array([upper, null.below])[_tails(alternative)]


def _draw_further(
    sites: np.ndarray, sampler: Sampler, null: NullDistribution, options: Options
) -> np.ndarray:
    """Two rows: each site's tail probability, and the number of its draws."""
    cap = options.most_draws
    tails = _tails(options.alternative)
    counts = _extreme_counts(null, options.alternative)[:, sites]
    is_folded = options.alternative == "folded"
    fold = null.mean[sites]  # stays where the first draws put it
    observed = null.observed[sites]
    if is_folded:
        observed = np.abs(observed - fold)
    slack = null.tolerance[sites]
    result = np.empty((2, len(sites)))
    active = np.arange(len(sites))
    done = null.permutations
    batch = 0
    while len(active) and done < cap:
        stop_if_abandoned()
        size = min(max(done, 1000), _LONGEST_BATCH, cap - done)
        batch = batch + 1
        sim = sampler.draws(sites[active], size, batch)
        if is_folded:
            sim = np.abs(sim - fold[active])
        low = (observed - slack)[active]
        high = (observed + slack)[active]
        totals = counts + kernels.tally(sim, low, high)[tails]
        stops = totals.min(axis=0) >= MIN_EXCEEDANCES
        last = sim[:, stops]
        extreme = np.array([last >= low[stops], last <= high[stops]])[tails]
        running = counts[:, None, stops] + extreme.cumsum(axis=1)
        length = done + 1 + (running.min(axis=0) >= MIN_EXCEEDANCES).argmax(axis=0)
        result[:, active[stops]] = MIN_EXCEEDANCES / length, length
        active = active[~stops]
        counts = totals[:, ~stops]
        done = done + size
    result[0, active] = (counts.min(axis=0) + 1) / (cap + 1)
    result[1, active] = cap
    return result
