"""Two periods on the units that both have, and the MPSA of those units' changes."""

from dataclasses import dataclass, replace
from math import isqrt
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from ..grouping.variables import ChangeVariables
from ..inference import jackknife
from ..inference.components import orientation
from ..inference.options import Options
from ..inference.similarity import SharedLeaves
from ..inference.statistic import Observations, Statistic
from ..inputs.arguments import resolve_seed, stream
from ..inputs.messages import warn
from ..inputs.panel import Panel
from ..inputs.tables import Table
from ..inputs.units import FEWEST_UNITS, Units
from .coordinates import table_coordinates
from .proximity import ForestProximity
from .statistic import ForestStatistic, snapshot

_FEWEST_PEERS = 8  # more would span too wide a range of levels on a small map
_FEWEST_LEVELS = 3
_MANY_TIES = 0.25  # of the units
_DRAWS = 16  # of the random scores, so that a result does not hang on one


@dataclass(frozen=True, kw_only=True)
class ChangeStatistic(ForestStatistic):
    """MPSA of scores of change. The ``changes`` themselves describe the groups."""

    changes: ChangeVariables
    # The two periods, which versions before 0.4.0 did not store.
    ends: tuple[Observations[Table], Observations[Table]] | None = None

    @property
    def variables(self) -> ChangeVariables:
        return self.changes

    def refitted(self, observed: Observations, options: Options) -> None:
        return None

    def _on_weights(self, units: Units, options: Options) -> Statistic | None:
        """The weights say who a unit's peers are, so the scores are made again."""
        if self.ends is None or self.forest is None:
            return None
        links = units.padded(units.weights)
        before, after = (
            end.reweighted(replace(end.units, weights=links.among(end.units.kept)))
            for end in self.ends
        )
        in_ranks = self.changes.in_ranks
        return fit_change(before, after, self.forest, in_ranks, options.seed)

    def coordinates(self, options: Options) -> np.ndarray:
        return table_coordinates(self.changes.table, options)


def in_both(before: Any, after: Any, in_ranks: bool) -> list[Statistic]:
    """Two periods' statistics, without the units that either lacks.

    Ranks among other units are on another scale. If many differ, those that remain
    are ranked again, and get a small forest of their own.
    """
    pair = [before, after]
    both = before.units.kept & after.units.kept
    rows = [both[stat.units.kept] for stat in pair]
    share = min(mask.mean() for mask in rows)
    if share == 1:
        return pair
    observed = [_among(s.observed, mask) for s, mask in zip(pair, rows, strict=True)]
    leaves = [s.similarity.leaves[mask] for s, mask in zip(pair, rows, strict=True)]
    if in_ranks and share < 0.95 and both.sum() >= jackknife.FEWEST_UNITS:
        values = np.vstack([each.data.values for each in observed])
        units = {k: each.units for k, each in enumerate(observed)}
        ranked = Panel(replace(before.table, values=values), units).ranked(True)
        forest = clone(before.forest).set_params(n_estimators=100, progress=False)
        leaves = np.split(forest._fit_table(ranked).leaves_, 2)
    pairs = zip(observed, leaves, strict=True)
    return [Statistic(o, SharedLeaves.of(x), np.zeros(len(x))) for o, x in pairs]


def _among(observed: Observations[Table], rows: np.ndarray) -> Observations[Table]:
    """The observations of those kept rows that a mask selects."""
    units = observed.units
    weights = units.weights.among(rows).transformed(units.weights.transformation)
    units = replace(units, kept=units.pad(rows, False), weights=weights)
    return Observations(observed.data.rows(rows), units, observed.shuffle.among(rows))


def fit_change(
    before: Observations[Table],
    after: Observations[Table],
    template: ForestProximity,
    in_ranks: bool,
    seed: int,
) -> ChangeStatistic:
    """Grow a forest like ``template`` on the changes between two periods."""
    both = before.units.kept & after.units.kept
    first = before
    last = after
    if (before.units.kept != after.units.kept).any():
        first = _among(before, both[before.units.kept])
        last = _among(after, both[after.units.kept])
    numbers = [j for j in range(len(first.data.names)) if j not in first.data.levels]
    start, changes = _differences(
        first.data.columns(numbers), last.data.columns(numbers), in_ranks
    )
    known = ~np.isnan(changes.values).all(axis=1)
    observed = _among(replace(first, data=changes), known)
    if not numbers or observed.units.linked.sum() < FEWEST_UNITS:
        raise ValueError("A change needs numbers, for neighbours in both periods.")
    if changes.constant.all():
        what = "has the same ranks" if in_ranks else "changes equally in all units"
        raise ValueError(f"There is no change to map: every column {what}.")
    categories = [first.data.names[j] for j in first.data.levels]
    warn("Categories neither rise nor fall, and are left out: {}.", categories)
    start = start[known][:, ~changes.constant]
    changes = observed.data.varying()
    units = observed.units
    rng = stream(seed, "ties")
    levels = _surroundings(_percentiles(start), units.weights.matrix)
    moves = _beyond_proportion(changes.values, start, levels)
    draws = [
        replace(changes, values=_among_peers(moves, levels, rng)) for _ in range(_DRAWS)
    ]
    forest = _grown_on_each(template, draws)
    y = orientation(None, changes, units)
    words = ChangeVariables(changes, in_ranks=in_ranks)
    adjustment = after.adjustment
    if adjustment is not None:  # the changes are then those of the residuals
        adjustment = replace(adjustment, before=None, after=changes)
    return ChangeStatistic(
        observed=replace(observed, data=draws[0], adjustment=adjustment),
        similarity=forest._similarity,
        y=y,
        proximity=forest,
        forest=snapshot(forest),
        changes=words,
        ends=(before, after),
    )


def warn_of_lower_tail(stat: ChangeStatistic, alternative: str) -> None:
    """Where a unit's own level sets the size of its change, peers overcorrect."""
    changes = pd.DataFrame(stat.changes.table.values)
    commonest = max(changes[j].value_counts(normalize=True).max() for j in changes)
    many_tie = commonest > _MANY_TIES
    if alternative != "greater" and (many_tie or not stat.changes.in_ranks):
        warn(
            "With ranks='all' or many equal values, the changes of neighbours can seem "
            "slightly unlike on a large map. Trust a finding that they are alike, but "
            "not a narrow one that they differ."
        )


def _grown_on_each(template: ForestProximity, tables: list[Table]) -> ForestProximity:
    """One forest, whose trees are shared out among the tables."""
    forest = clone(template)
    rng = stream(resolve_seed(forest.random_state), "scores")
    shares = np.array_split(np.arange(forest.n_estimators), len(tables))
    parts = []
    for table, trees in zip(tables, shares, strict=True):
        if len(trees):
            part = clone(forest).set_params(n_estimators=len(trees), progress=False)
            part.set_params(random_state=resolve_seed(rng))
            parts.append(part._fit_table(table))
    forest._similarity = SharedLeaves.of(np.hstack([part.leaves_ for part in parts]))
    importances = [part.feature_importances_ for part in parts]
    forest.feature_importances_ = np.mean(importances, axis=0)
    forest._describe(tables[0].names, tables[0].index)
    return forest


def _differences(first: Table, last: Table, in_ranks: bool) -> tuple[np.ndarray, Table]:
    """The values at the start and their changes, in percentile points or as given."""
    gaps = np.isnan(first.values + last.values)
    ends = [np.where(gaps, np.nan, table.values) for table in (first, last)]
    a, b = (pd.DataFrame(_percentiles(x) if in_ranks else x) for x in ends)
    grain = np.spacing(np.maximum(a.abs().max(), b.abs().max())) * 2**10
    changes = ((b - a) / grain).round() * grain  # or rounding would pass for change
    return a.to_numpy(float), replace(first, values=changes.to_numpy(float))


def _percentiles(values: np.ndarray) -> np.ndarray:
    frame = pd.DataFrame(values)
    return (100 * (frame.rank() - 0.5) / frame.count()).to_numpy(float)


def _surroundings(start: np.ndarray, w: sparse.csr_array) -> np.ndarray:
    """The neighbours' mean level, or the unit's own if they have none.

    A unit's own level holds its noise, which is gone by the next period. Set against
    that, its change would reveal its true level, and so seem to be clustered.
    """
    weight = w @ ~np.isnan(start)
    return np.divide(w @ np.nan_to_num(start), weight, start.copy(), where=weight > 0)


def _beyond_proportion(
    changes: np.ndarray, start: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Take out of each change the part that is in proportion to the unit's own start.

    Set against peers, that part would be how a unit differs from its neighbours, which
    is opposite from one to the next. Least squares would take the noise of the start
    for such a part. So the slope comes from the surroundings, as an instrument; it lies
    between 0 and that of least squares, however weak they are.
    """
    moves = changes.copy()
    for move, own, around in zip(moves.T, start.T, levels.T, strict=True):
        known = ~np.isnan(move)
        columns = np.array([move[known], own[known], around[known]])
        columns[:2] /= np.abs(columns[:2]).max()
        covariance = np.cov(columns)
        if covariance[1, 1] > 0 and covariance[1, 2] > 0:
            least_squares = covariance[0, 1] / covariance[1, 1]
            instrumented = covariance[0, 2] / covariance[1, 2]
            move -= np.median([0, instrumented, least_squares]) * own
    return moves


def _among_peers(
    changes: np.ndarray, levels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each change as a percentile among the units of about the same level.

    The room to rise or fall depends on the level, and levels are clustered. Ties are
    broken at random, since a level at which many tie would have a score of its own.

    The percentiles are sorted random numbers. Evenly spaced ones would keep peers
    apart, and neighbours are often peers, so they would seem unlike.
    """
    scores = np.full(changes.shape, np.nan)
    for score, change, level in zip(scores.T, changes.T, levels.T, strict=True):
        rows = rng.permutation(np.flatnonzero(~np.isnan(change)))
        count = max(_FEWEST_LEVELS, len(rows) // max(_FEWEST_PEERS, isqrt(len(rows))))
        for peers in np.array_split(rows[level[rows].argsort(stable=True)], count):
            order = np.lexsort((rng.random(len(peers)), change[peers]))
            score[peers[order]] = np.sort(rng.random(len(peers)))
    return scores
