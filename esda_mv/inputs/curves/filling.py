"""Estimate the gaps in curves from the units that have those points.

A straight line would cut off the season or the trend that all units share, and so make
the units with one gap look alike. So what is bridged is a unit's departure from the
mean curve. The bridge is then corrected by how it errs in the units that need none.
Nothing here sees where a unit lies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_FEWEST_FOR_A_MEAN = 5  # values; points that have fewer are pooled
_FEWEST_DONORS = 15  # three for each term of their regression
_DONOR_SHARE = 0.8  # of a stretch's points, which a donor must have
_MOST_ROUNDS = 200
_ROUNDING = 1e-12


class Stretch(NamedTuple):
    """Adjacent points that a unit lacks."""

    start: int
    stop: int

    @property
    def points(self) -> slice:
        return slice(self.start, self.stop)

    def anchors(self, n_points: int) -> list[int]:
        """The points on either side of it; one, at an end of the grid."""
        return [k for k in (self.start - 1, self.stop) if 0 <= k < n_points]


def estimates(values: np.ndarray, known: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The (n, T) ``values`` with their gaps estimated from the ``known`` curves."""
    scale = np.nanmax(np.abs(known)) or 1.0  # so that no square overflows
    mean = mean_curve(known / scale, t)
    donors = Donors.of(known / scale, mean, t)
    gaps = np.isnan(values)
    bridged = _bridged(values / scale - mean, t)
    totals = bridged @ donors.profiles
    filled = mean + bridged
    for stretch, rows in _stretches(gaps).items():
        if len(chosen := donors.having(stretch)) >= _FEWEST_DONORS:
            clues = _clues(bridged, totals, donors.profiles, rows, stretch)
            departures = donors.predict(chosen, stretch, clues)
            filled[rows, stretch.points] = mean[stretch.points] + departures
    if np.nanmin(known) >= 0:
        lowest = np.fmin.reduce(values / scale, axis=1, initial=0, keepdims=True)
        filled = np.maximum(filled, lowest)
    return np.where(gaps, filled * scale, values)


def mean_curve(values: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The mean of all units at each point, whichever of them were observed there.

    It is fitted by turns with a level for each unit, so that it does not dip where
    high units are missing.
    """
    seen = ~np.isnan(values)
    units, points = np.nonzero(seen)
    x = values[seen]
    pools = _pools(seen.sum(axis=0), len(values))[points]
    knots = _means(pools, t[points])
    mean = np.zeros(len(t))
    for _ in range(_MOST_ROUNDS):
        levels = _means(units, x - mean[points])
        heights = _means(pools, x - (levels - levels.mean())[units])
        last = mean
        mean = np.interp(t, knots, heights)
        if np.ptp(mean - last) <= _ROUNDING:
            break
    return mean


def _means(groups: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.bincount(groups, x) / np.maximum(np.bincount(groups), 1)


def _pools(counts: np.ndarray, n_units: int) -> np.ndarray:
    """Number the points, so that adjacent ones with few values share a number.

    Where each unit has times of its own, a point's mean would be one unit's value.
    """
    enough = min(_FEWEST_FOR_A_MEAN, n_units / 2)
    pools = np.zeros(len(counts), dtype=np.int64)
    pool = -1
    held = enough
    for point in np.flatnonzero(counts):
        if held >= enough or counts[point] >= enough:
            pool += 1
            held = 0
        pools[point] = pool
        held += counts[point]
    return pools


def _bridged(values: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Cross each gap with a straight line; at an end, hold the nearest value."""
    bridged = values.copy()
    gaps = np.isnan(values)
    for i in np.flatnonzero(gaps.any(axis=1)):
        gap = gaps[i]
        bridged[i, gap] = np.interp(t[gap], t[~gap], values[i, ~gap])
    return bridged


def _stretches(gaps: np.ndarray) -> dict[Stretch, list[int]]:
    """Each stretch that some unit lacks, with the rows that lack just that."""
    rows, edges = np.nonzero(np.diff(gaps, axis=1, prepend=False, append=False))
    lacking: dict[Stretch, list[int]] = {}
    for row, start, stop in zip(rows[::2], edges[::2], edges[1::2], strict=True):
        lacking.setdefault(Stretch(start, stop), []).append(row)
    return lacking


@dataclass(frozen=True, kw_only=True)
class Donors:
    """The curves from which to learn how a stretch follows from the rest of a curve."""

    departures: np.ndarray  # (n, T) from the mean curve, with their own gaps bridged
    seen_before: np.ndarray  # (T + 1, n) counts of the values before each point
    profiles: np.ndarray  # (T, 2) weights that measure a curve's level and amplitude
    totals: np.ndarray  # (n, 2) those two measures

    @classmethod
    def of(cls, values: np.ndarray, mean: np.ndarray, t: np.ndarray) -> "Donors":
        departures = _bridged(values - mean, t)
        swing = (mean - mean.mean()) / max(mean.std(), 1e3 * _ROUNDING)
        profiles = np.column_stack([np.ones(len(t)), swing]) / len(t)
        seen_before = np.zeros((len(t) + 1, len(values)), dtype=np.int32)
        seen_before[1:] = np.cumsum(~np.isnan(values.T), axis=0, dtype=np.int32)
        return cls(
            departures=departures,
            seen_before=seen_before,
            profiles=profiles,
            totals=departures @ profiles,
        )

    def having(self, stretch: Stretch) -> np.ndarray:
        """The rows that have most of a stretch and its anchors."""
        start = max(stretch.start - 1, 0)
        stop = min(stretch.stop + 1, len(self.profiles))
        counts = self.seen_before[stop] - self.seen_before[start]
        return np.flatnonzero(counts > _DONOR_SHARE * (stop - start))

    def predict(
        self, rows: np.ndarray, stretch: Stretch, clues: np.ndarray
    ) -> np.ndarray:
        """The departures that go with ``clues``, by least squares on these ``rows``."""
        x = _clues(self.departures, self.totals, self.profiles, rows, stretch)
        y = self.departures[rows, stretch.points]
        x_mean = x.mean(axis=0)
        y_mean = y.mean(axis=0)
        x = x - x_mean
        gram = x.T @ x
        # Clues may repeat each other, or differ by rounding alone.
        ridge = 1e-9 * gram.trace() + len(x) * _ROUNDING**2
        slopes = np.linalg.solve(gram + ridge * np.eye(len(gram)), x.T @ (y - y_mean))
        return y_mean + (clues - x_mean) @ slopes


def _clues(
    departures: np.ndarray,
    totals: np.ndarray,
    profiles: np.ndarray,
    rows: np.ndarray | list[int],
    stretch: Stretch,
) -> np.ndarray:
    """The departures beside a stretch, and the level and the amplitude outside it."""
    beside = [departures[rows, point] for point in stretch.anchors(len(profiles))]
    inside = departures[rows, stretch.points] @ profiles[stretch.points]
    return np.column_stack([*beside, totals[rows] - inside])
