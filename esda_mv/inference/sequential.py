"""More draws for the units that are still extreme (Besag and Clifford 1991).

A unit goes on until it has ``ENOUGH`` extreme draws. If that takes L draws, its tail
probability is ``ENOUGH`` / L. If the cap B comes first, with g of them, it is
(g + 1) / (B + 1).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._parallel import blocks, run, stop_if_abandoned
from . import kernels
from .options import Options
from .pvalues import Null

ENOUGH = 10
_SITES, _LONGEST_BATCH = 256, 8192  # which bound the memory, whatever the cap


def continued(null: Null, sampler: Any, sites: np.ndarray, options: Options) -> Null:
    """``null`` with the smaller tail of each of ``sites`` that needs more draws."""
    if options.most_draws == options.permutations:
        return null
    tails = {"greater": [0], "lesser": [1]}.get(options.alternative, [0, 1])
    sites = sites[null.summary[tails][:, sites].min(axis=0) < ENOUGH]
    tasks = [sites[part] for part in blocks(len(sites), _SITES)]
    shared = sampler, null, tails, options.most_draws
    further = np.full((2, len(null.observed)), np.nan)
    results = run(_go_on, tasks, *shared, **options.running("Further draws"))
    for task, result in zip(tasks, results, strict=True):
        further[:, task] = result
    return replace(null, further=further)


def _go_on(
    sites: np.ndarray, sampler: Any, null: Null, tails: list[int], cap: int
) -> np.ndarray:
    """Two rows: each site's tail probability, and the number of its draws."""
    counts, result = null.summary[tails][:, sites], np.empty((2, len(sites)))
    active, done, batch = np.arange(len(sites)), null.permutations, 0
    while len(active) and done < cap:
        stop_if_abandoned()
        size, batch = min(max(done, 1000), _LONGEST_BATCH, cap - done), batch + 1
        sim, (low, high) = (
            sampler.draws(sites[active], size, batch),
            null.bounds(sites[active]),
        )
        totals = counts + kernels.tally(sim, low, high)[tails]
        stops = totals.min(axis=0) >= ENOUGH
        last = sim[:, stops]
        extreme = np.array([last >= low[stops], last <= high[stops]])[tails]
        running = counts[:, None, stops] + extreme.cumsum(axis=1)
        length = done + 1 + (running.min(axis=0) >= ENOUGH).argmax(axis=0)
        result[:, active[stops]] = ENOUGH / length, length
        active, counts, done = active[~stops], totals[:, ~stops], done + size
    result[0, active], result[1, active] = (counts.min(axis=0) + 1) / (cap + 1), cap
    return result
