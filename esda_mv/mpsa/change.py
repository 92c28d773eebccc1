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
from ..inputs.arguments import stream
from ..inputs.messages import warn
from ..inputs.panel import Panel
from ..inputs.tables import Table
from ..inputs.units import FEWEST_UNITS, Units
from .coordinates import table_coordinates
from .proximity import ForestProximity
from .statistic import ForestStatistic, snapshot

_FEWEST_PEERS = 16
_FEWEST_LEVELS = 3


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
    levels = _surroundings(start, units.weights.matrix)
    scores = replace(changes, values=_among_peers(changes.values, levels, rng))
    forest = clone(template)._fit_table(scores)
    y = orientation(None, changes, units)
    words = ChangeVariables(changes, in_ranks=in_ranks)
    adjustment = after.adjustment
    if adjustment is not None:  # the changes are then those of the residuals
        adjustment = replace(adjustment, before=None, after=changes)
    return ChangeStatistic(
        observed=replace(observed, data=scores, adjustment=adjustment),
        similarity=forest._similarity,
        y=y,
        proximity=forest,
        forest=snapshot(forest),
        changes=words,
        ends=(before, after),
    )


def warn_of_lower_tail(alternative: str) -> None:
    """Peers get evenly spaced scores, and neighbours are often peers."""
    if alternative != "greater":
        warn(
            "Each change is ranked among similar units, which makes neighbours seem a "
            "little unlike. Trust a finding that they changed alike, but not one that "
            "they changed in opposite ways."
        )


def _differences(first: Table, last: Table, in_ranks: bool) -> tuple[np.ndarray, Table]:
    """Percentiles at the start; and the changes, in percentile points or as given."""
    gaps = np.isnan(first.values + last.values)
    a, b = (pd.DataFrame(table.values).mask(gaps) for table in (first, last))
    ranks = [(100 * (x.rank() - 0.5) / x.count()) for x in (a, b)]
    a, b = ranks if in_ranks else (a, b)
    grain = np.spacing(np.maximum(a.abs().max(), b.abs().max())) * 2**10
    changes = ((b - a) / grain).round() * grain  # or rounding would pass for change
    return ranks[0].to_numpy(float), replace(first, values=changes.to_numpy(float))


def _surroundings(start: np.ndarray, w: sparse.csr_array) -> np.ndarray:
    """The neighbours' mean level, or the unit's own if they have none.

    A unit's own level holds its noise, which is gone by the next period. Set against
    that, its change would reveal its true level, and so seem to be clustered.
    """
    weight = w @ ~np.isnan(start)
    return np.divide(w @ np.nan_to_num(start), weight, start.copy(), where=weight > 0)


def _among_peers(
    changes: np.ndarray, levels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each change as a percentile among the units of about the same level.

    The room to rise or fall depends on the level, and levels are clustered. Ties are
    broken at random, since a level at which many tie would have a score of its own.
    """
    scores = np.full(changes.shape, np.nan)
    for score, change, level in zip(scores.T, changes.T, levels.T, strict=True):
        rows = rng.permutation(np.flatnonzero(~np.isnan(change)))
        count = max(_FEWEST_LEVELS, len(rows) // max(_FEWEST_PEERS, isqrt(len(rows))))
        for peers in np.array_split(rows[level[rows].argsort(stable=True)], count):
            order = np.lexsort((rng.random(len(peers)), change[peers]))
            score[peers[order]] = (np.arange(len(peers)) + 0.5) / len(peers)
    return scores
