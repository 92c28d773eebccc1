"""Each method of a comparison, as a row of its table and a local result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..functional.products import own_products
from ..geary import MultivariateGeary_Local, fit_geary
from ..inference.components import first_score, standardize
from ..inference.engine import global_test
from ..inference.local_result import LocalResult
from ..inference.nulls import RowFunction, Shuffle
from ..inference.nulls.permutation import OrderedLinks, Permutation
from ..inference.options import Options
from ..inference.pvalues import ROUNDING, NullDistribution
from ..inference.similarity import InnerProduct
from ..inference.statistic import Observations, Statistic
from ..inputs.geometry import Points
from ..inputs.messages import listing, warn
from ..inputs.orient import Orientation
from ..inputs.tables import Table
from ..mpsa.moran import Moran_Local_MPSA
from ..mpsa.statistic import fit_mpsa
from ..neighbor_match import Located, NeighborMatch, fit_match, placed_rows

_CACHED_ROWS = 2**14  # beyond these, ordering the links repays a compiled loop


class Evidence(NamedTuple):
    """A statistic and its draws, with the sign at which larger means more alike."""

    observed: float
    draws: np.ndarray
    tolerance: float


class Outcome(NamedTuple):
    """What one method adds to a comparison."""

    row: dict[str, Any]
    local: LocalResult
    evidence: Evidence


def _outcome(
    stat: Statistic,
    local: LocalResult,
    options: Options,
    draws: np.ndarray | None = None,
) -> Outcome:
    sign = stat.similarity.direction
    draws = stat.draws(options) if draws is None else draws
    tail = options.changed(alternative=stat.alike_tail)
    evidence = Evidence(sign * stat.I, sign * draws, stat.tolerance)
    return Outcome(global_test(stat, tail, draws), local, evidence)


@dataclass(frozen=True)
class _SomeRows(Permutation):
    """Only the rows at ``moving`` change places, as ``shuffle`` moves them."""

    shuffle: Shuffle
    moving: np.ndarray

    def order(self, seed: int, p: int, n: int) -> np.ndarray:
        order = np.arange(n)
        order[self.moving] = self.moving[self.shuffle.order(seed, p, len(self.moving))]
        return order


def mpsa(
    observed: Observations[Table],
    others: Observations[Table],
    options: Options,
    proximity: Any,
    orient: Orientation | None,
) -> Outcome:
    """``others`` are the rows of the other methods, which may be fewer."""
    stat = fit_mpsa(observed, options, proximity, orient)
    outcome = _outcome(stat, Moran_Local_MPSA._of(stat, options), options)
    if others.units is observed.units:
        return outcome
    # One verdict needs the same permutations for all, so rows with gaps stay put.
    moving = np.flatnonzero(others.units.kept[observed.units.kept])
    draws = stat.observing(null=_SomeRows(others.shuffle, moving)).draws(options)
    return outcome._replace(evidence=Evidence(stat.I, draws, stat.tolerance))


@dataclass(frozen=True)
class ScoreStatistic(Statistic):
    """Moran's I of one score that was taken from the table."""

    @classmethod
    def of(cls, y: np.ndarray, observed: Observations[Table]) -> "ScoreStatistic":
        similarity = InnerProduct(standardize(y[:, None]))
        return cls(observed, similarity, y, local_scale=1 - 1 / len(y))

    def coordinates(self, options: Options) -> np.ndarray:
        return self.z[:, None]


def moran_of_each(
    observed: Observations[Table], options: Options
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's Moran's I and null mean, and the (P, p) draws."""
    z = standardize(observed.data.values)
    matrix = observed.units.weights.matrix
    cost = z.shape[1] * (matrix.nnz + 3 * len(z))
    matrix = matrix / matrix.data.sum()
    each = RowFunction(_moran_of_each, (z, matrix), len(z), cost)
    if len(z) > _CACHED_ROWS:
        links = OrderedLinks.of(matrix, symmetric=True)
        each = RowFunction(own_products, (z, links), len(z), cost)
    draws = observed.shuffle.permuted(each, options).reshape(-1, z.shape[1])
    expected = np.full(z.shape[1], -1 / (len(z) - 1))
    if observed.null.restricted:
        expected = np.array([ScoreStatistic.of(column, observed).EI for column in z.T])
    return each(np.arange(len(z))), expected, draws


class Moran_Local_Score(LocalResult):
    """Local Moran's I of one score, with the p-value rule of the other methods."""

    _statistic_name = "Moran's I"


@dataclass(frozen=True)
class Numbers:
    """The numeric columns on their complete rows, and the methods that need them."""

    observed: Observations[Table]
    options: Options
    orient: Orientation | None

    @classmethod
    def of(
        cls,
        observed: Observations[Table],
        numbers_among: Callable[[np.ndarray], Observations[Table]],
        options: Options,
        orient: Orientation | None,
    ) -> "Numbers | None":
        """``numbers_among`` observes the numeric columns of the places in a mask."""
        table = observed.data
        if table.levels:
            names = listing(table.names[j] for j in table.levels)
            warn(f"Only MPSA uses the categories: {names}.")
            table = table.columns(table.numeric)
        if not table.names:
            return None
        complete = ~np.isnan(table.values).any(axis=1)
        if not complete.all():
            warn(f"Methods other than MPSA use the {complete.sum():,} complete rows.")
            try:
                observed = numbers_among(observed.units.pad(complete, False))
                table = observed.data
            except ValueError as error:
                warn(f"Methods other than MPSA are left out. {error}")
                return None
        return cls(replace(observed, data=table), options, orient)

    def methods(
        self, points: Points | None, k: int
    ) -> dict[str, Callable[[], Outcome]]:
        methods: dict[str, Callable[[], Outcome]] = {
            "Moran, first component": self.component,
            "Moran, best variable": self.best,
            "Geary": partial(self.geary, "euclidean"),
            "Geary, Mahalanobis": partial(self.geary, "mahalanobis"),
        }
        if points is not None and self.observed.null.restricted:
            warn(
                "Neighbor match is left out: its exact test cannot hold units within "
                "strata, or within classes of population, precision or covariates."
            )
        elif points is not None:
            methods["Neighbor match"] = partial(self.match, points, k)
        return methods

    def component(self) -> Outcome:
        z = standardize(self.observed.data.values)
        stat = ScoreStatistic.of(first_score(z), self.observed)
        local = Moran_Local_Score._of(stat, self.options)
        outcome = _outcome(stat, local, self.options)
        outcome.row["variance_used"] = stat.y.var() / z.shape[1]
        return outcome

    def best(self) -> Outcome:
        """The column furthest above its null mean, against the furthest in a draw."""
        each, expected, draws = moran_of_each(self.observed, self.options)
        j = int((each - expected).argmax())
        highest = (draws + (expected[j] - expected)).max(axis=1)
        null = NullDistribution.of(each[j], highest, ROUNDING)
        row = {"I": each[j], "EI": null.mean[0], "z_sim": null.z[0]}
        row |= {"p_sim": null.p("greater")[0], "variance_used": 1 / len(each)}
        row["variable"] = self.observed.data.names[j]
        stat = ScoreStatistic.of(self.observed.data.values[:, j], self.observed)
        local = Moran_Local_Score._of(stat, self.options)
        return Outcome(row, local, Evidence(each[j], highest, ROUNDING))

    def geary(self, metric: str) -> Outcome:
        stat = fit_geary(self.observed, metric, self.orient)
        local = MultivariateGeary_Local._of(stat, self.options)
        return _outcome(stat, local, self.options)

    def match(self, points: Points, k: int) -> Outcome:
        units = self.observed.units
        options = self.options.changed(alternative="greater")
        kept = placed_rows(units.kept, points, units.places)
        table = self.observed.data.rows(kept[units.kept])
        sample = Located(table, points.rows(kept), kept, units.places)
        stat = fit_match(sample, k, options, orient=self.orient)
        local = NeighborMatch._of(stat, options)
        return _outcome(stat, local, options, local._global_draws)


def _moran_of_each(
    order: np.ndarray, z: np.ndarray, weights: sparse.csr_array
) -> np.ndarray:
    """Moran's I of each standardised column, for weights that sum to one."""
    moved = z.take(order, axis=0)
    return np.einsum("ic,ic->c", moved, weights @ moved)
