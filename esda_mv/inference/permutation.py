"""The global null: whole rows are dealt to the locations at random, within strata."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._parallel import blocks, run
from ..inputs.arguments import stream
from ..inputs.strata import Strata
from ..inputs.units import Units
from .fit import Fit
from .options import Options
from .pvalues import Null
from .similarity import Similarity

TASK = 5e7  # nanoseconds of work per task: long beside its dispatch, short for Ctrl-C


def row_order(seed: int, p: int, n: int, strata: Strata | None = None) -> np.ndarray:
    """Permutation number p: location i takes row ``order[i]``, of its own stratum."""
    order = stream(seed, "rows", p).permutation(n)
    if strata is not None:
        order[strata.order] = order.take(
            strata.codes.take(order).argsort(kind="stable")
        )
    return order


def permute_rows(
    statistic: Callable[..., Any],
    units: Units,
    options: Options,
    *shared: Any,
    cost: float,
) -> np.ndarray:
    """Stack ``statistic(order, *shared)`` over the permutations, along axis 0.

    ``cost`` is the rough time of one call in nanoseconds. With no permutations the
    result has shape (0,).
    """
    n = len(units.weights)
    tasks = blocks(options.permutations, TASK / (cost + 10 * n + 5e4))
    shared = statistic, n, units.strata, options.seed, shared
    parts = run(_permute_block, tasks, *shared, **options.running("Permutations"))
    return np.concatenate(list(parts) or [np.empty(0)])


def _permute_block(
    block: range,
    statistic: Callable[..., Any],
    n: int,
    strata: Strata | None,
    seed: int,
    shared: tuple,
) -> np.ndarray:
    return np.array([statistic(row_order(seed, p, n, strata), *shared) for p in block])


@dataclass(frozen=True)
class Links:
    """Weighted links between positions in ``ordering``, an order of the locations.

    The ordering keeps neighbours close together, so a row that one link has fetched is
    still in the cache for the next.
    """

    ordering: np.ndarray
    i: np.ndarray
    j: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array, symmetric: bool) -> "Links":
        both = sparse.csr_array(matrix + matrix.T)
        ordering = reverse_cuthill_mckee(both, symmetric_mode=True).astype(np.int64)
        links = (both if symmetric else matrix)[ordering][:, ordering].tocoo()
        # A symmetric similarity is evaluated once for each pair.
        used = links.row < links.col if symmetric else slice(None)
        i, j = links.row[used].astype(np.int64), links.col[used].astype(np.int64)
        return cls(ordering, i, j, links.data[used])


def _link_sum(
    order: np.ndarray, similarity: Similarity, links: Links, moving: np.ndarray | None
) -> float:
    if moving is not None:
        order, among = np.arange(len(links.ordering)), order
        order[moving] = moving[among]
    rows = order.take(links.ordering)
    return similarity.moved_pairs(rows, links.i, links.j) @ links.weight


def global_draws(fit: Fit, options: Options, among: Units | None = None) -> np.ndarray:
    """The statistic I under each permutation of its rows, or of those of ``among``."""
    if not options.permutations:
        return np.empty(0)
    links = Links.of(fit.units.weights.matrix, fit.similarity.symmetric)
    cost = len(links.i) * (fit.similarity.cost + 3)
    moving = None if among is None else np.flatnonzero(among.kept[fit.units.kept])
    shared = fit.similarity, links, moving
    sums = permute_rows(_link_sum, among or fit.units, options, *shared, cost=cost)
    return sums * (fit.global_scale / fit.s0)


def global_test(
    fit: Fit, options: Options, draws: np.ndarray | None = None
) -> dict[str, Any]:
    """I, EI, z_sim and p_sim, as one row of a table; ``draws`` may be at hand."""
    draws = global_draws(fit, options) if draws is None else draws
    null = Null.of(np.array([fit.I]), draws, fit.tolerance)
    z, p = float(null.z[0]), float(null.p(options.alternative)[0])
    return {"I": fit.I, "EI": fit.EI, "z_sim": z, "p_sim": p}


def null_band(draws: np.ndarray | None, crit_value: float) -> dict[str, float]:
    """The range that holds all but ``crit_value`` of the draws."""
    if draws is None or not len(draws):
        return {"lower": np.nan, "upper": np.nan}
    lower, upper = np.quantile(draws, [crit_value / 2, 1 - crit_value / 2])
    return {"lower": lower, "upper": upper}
