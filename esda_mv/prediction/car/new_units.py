"""What the Leroux conditional is worth for a new unit, by how remote the unit is.

The conditional takes the nearest fitted units as neighbours, however far away they are.
So blocks of fitted units, of many sizes, are hidden and predicted as if they were new.
Their errors show how much of its neighbours' φ a remote unit keeps, and how much
variance it gains. ρ and τ² are held fixed, so each trial costs one factorisation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree

from ..._compat.stored import Stored
from ..._parallel import serial_blas
from ...inputs.arguments import stream
from ...inputs.geometry import Points
from ...inputs.nearest import content_order, nearest
from ..forecast import Correction
from .field import Neighborhoods, Prior
from .laplace import RIDGE, CountPosterior
from .posterior import Posterior
from .precision import closeness
from .propagation import SitePosterior

AMONG = 1.25  # the remoteness up to which a unit lies among the data
REMOTE = 2.0  # that beyond which its point prediction changes too
_FAR = 3  # that beyond which a model with no spatial effect warns
_SPACED_BY = 7  # the nearest places that measure the local spacing
_CAUTION = 1.5  # standard errors added to a variance that rests on a few districts
_RANDOM_FOLDS = 10
_BLOCKED_FOLDS = 4
_BLOCKS = (4, 12, 36, 108)  # in each of the partitions of the map
_ENOUGH = 2000  # predictions of each kind, beyond which no more are made
_BIN = 150  # the fewest predictions behind a point of the curves

# Given which units are kept: how the offsets of the others change without them.
Refit = Callable[[np.ndarray], np.ndarray]
AnyPosterior = Posterior | CountPosterior | SitePosterior


class Spacing:
    """The distinct places of some units. Town and country each have their scale."""

    def __init__(self, places: np.ndarray) -> None:
        self.places = np.unique(places, axis=0)
        self.tree = KDTree(self.places, balanced_tree=False)
        self.k = min(_SPACED_BY, len(self.places) - 1)

    def remoteness(self, new: np.ndarray) -> np.ndarray:
        """The mean distance to the nearest places, over the same mean for those places.

        It is about 1 among the data.
        """
        if not self.k:
            return np.where((new == self.places).all(axis=1), 0, np.inf)
        distances, near = self.tree.query(new, list(range(1, self.k + 1)))
        used, at = np.unique(near, return_inverse=True)
        spacing = self._distances(self.places[used]).mean(axis=1)
        return distances.mean(axis=1) / spacing[at.reshape(near.shape)].mean(axis=1)

    def is_far(self, new: np.ndarray) -> np.ndarray:
        """Mark what is remote, and more isolated than all but a few fitted places."""
        far = self.remoteness(new) > _FAR
        if self.k and far.any():
            sample = self.places[:: 1 + len(self.places) // 10_000]
            usual = np.quantile(self._distances(sample)[:, 0], 0.99)
            far &= self.tree.query(new)[0] > usual
        return far

    def _distances(self, own: np.ndarray) -> np.ndarray:
        return self.tree.query(own, list(range(2, self.k + 2)))[0]


@dataclass(frozen=True)
class Calibration(Stored):
    """Curves over log remoteness: the slope on the neighbours' φ, and added variance.

    ``centre`` is the φ that a remote unit falls back on, and ``ratio`` scales the
    model's own variance.
    """

    knots: np.ndarray
    slopes: np.ndarray
    added: np.ndarray
    centre: float
    ratio: float

    def of_means(
        self, remoteness: np.ndarray, neighbor_effect: np.ndarray
    ) -> Correction:
        """Only what point predictions need; it sets in smoothly at :data:`REMOTE`."""
        at = np.log(np.maximum(remoteness, REMOTE))
        onset = np.minimum(at / np.log(REMOTE) - 1, 1)
        lost = onset * (1 - np.interp(at, self.knots, self.slopes))
        shift = lost * (self.centre - neighbor_effect)
        return Correction(shift, onset * self.variance(remoteness))

    def variance(self, remoteness: np.ndarray) -> np.ndarray:
        return np.interp(np.log(np.maximum(remoteness, AMONG)), self.knots, self.added)


@dataclass(frozen=True)
class Stage:
    """A fit of the CAR model, and how its forest changes when units are hidden."""

    number: int
    posterior: AnyPosterior
    refit: Refit | None = None


class HoldoutCalibration:
    """Hides fitted units, and predicts each from its D nearest among the rest.

    ``noise`` is the variance of each working response that is none of the model's
    doing: that of Poisson sampling.
    """

    def __init__(
        self, posterior: AnyPosterior, places: np.ndarray, placement: "Placement"
    ) -> None:
        self.places = places
        if isinstance(posterior, SitePosterior):  # only φ is tried, with a mean of 0
            self.W = posterior.model.W
            self.X = np.ones((len(places), 1))
            self.linear = np.zeros(len(places))
            self.effect = posterior.lasting
            normal = posterior.per_unit
        else:
            self.W = posterior.W
            self.X = posterior.X
            self.effect = posterior.effect
            self.linear = self.X @ posterior.beta
            normal = posterior.working()
        self.logit_rho, self.tau2, self.z, self.m = normal
        self.placement = placement
        self.D = placement.D
        self.known = self.m > 0
        self.counted = not isinstance(posterior, Posterior)
        self.variances = 1 / np.where(self.known, self.m, 1)
        self.noise = self.variances * self.counted
        # Nothing here hangs on the model's seed, or on the order of the rows.
        self.order = content_order(places)
        self.rng = stream(0, "trials")

    def near(self) -> tuple[float, float]:
        """Among the data: the model's typical variance, and the factor it is out by."""
        fold = np.empty(len(self.z), dtype=int)
        fold[self.order] = self.rng.permutation(len(fold)) % _RANDOM_FOLDS
        count = int(np.ceil(_ENOUGH / self.known.sum() * _RANDOM_FOLDS))
        folds = list(self._usable(fold == k for k in range(min(count, _RANDOM_FOLDS))))
        if not folds:
            return 0.0, 1.0
        blocks = np.vstack([links.units for *_, links in folds])
        prior = Prior(self.W, self.X, RIDGE, blocks)
        parts = []
        for kept, units, links in folds:
            given = prior.given(self.logit_rho, self.tau2, self.m * kept)
            beta, eta = given.mean(self.m * kept * self.z)
            residual = self.z[units] - self.X[units] @ beta
            error = residual - self._neighbor_effect(beta, eta, links)
            own = given.variance_at(self.X[units], links)
            own += (self.variances - self.noise)[units]
            parts.append([error, own, self.noise[units]])
        error, own, noise = np.hstack(parts)
        weights = own / (own + noise) ** 2
        ratio = weights @ (error**2 - noise) / (weights @ own)
        return float(np.median(own)), max(float(ratio), 0.5)

    def remote(self, refit: Refit | None) -> np.ndarray:
        """A column for each prediction of a unit that its block leaves remote.

        The rows are log remoteness, residual, neighbour effect, noise and trial number.
        """
        prior = Prior(self.W, self.X, RIDGE)
        parts = [np.empty((5, 0))]
        for trial, (kept, units, links) in enumerate(self._usable(self._blocks())):
            remoteness = Spacing(self.places[kept]).remoteness(self.places[units])
            given = prior.given(self.logit_rho, self.tau2, self.m * kept)
            beta, eta = given.mean(self.m * kept * self.z)
            level = (eta - self.X @ beta)[kept & self.known].mean()
            residual = self.z[units] - self.X[units] @ beta - level
            if refit is not None:
                residual -= refit(kept)[units]
            neighbor_effect = self._neighbor_effect(beta, eta, links) - level
            at = np.log(np.maximum(remoteness, 1))
            number = np.full(len(units), trial)
            rows = np.array([at, residual, neighbor_effect, self.noise[units], number])
            parts.append(rows[:, remoteness > AMONG])
        return np.hstack(parts)

    def _blocks(self) -> Iterator[np.ndarray]:
        """Masks of compact blocks: the units nearest to each of some random units."""
        repeats = int(np.clip(_ENOUGH / self.known.sum(), 1, 3))
        for count in repeats * [c for c in _BLOCKS if c <= len(self.z) / 3]:
            seeds = self.places[self.rng.choice(self.order, count, replace=False)]
            fold = KDTree(seeds).query(self.places)[1] % _BLOCKED_FOLDS
            yield from (fold == k for k in range(_BLOCKED_FOLDS))

    def _usable(
        self, masks: Iterator[np.ndarray]
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Neighborhoods]]:
        """For each trial: the kept units, those to predict, and their links."""
        for hidden in masks:
            units = self.order[(hidden & self.known)[self.order]]
            units = units[:: 1 + len(units) // _ENOUGH]
            rest = self.order[~hidden[self.order]]
            enough = max(self.D, self.X.shape[1] + 1, self.known.sum() / 2)
            if len(units) and self.known[rest].sum() >= enough:
                at = self.places[units]
                near = nearest(self.places[rest], self.D, self.rng, at)
                yield ~hidden, units, self.placement.linked(at, self.places, rest[near])

    def _neighbor_effect(
        self, beta: np.ndarray, eta: np.ndarray, links: Neighborhoods
    ) -> np.ndarray:
        share = links.conditional(self.logit_rho)[0]
        return share * links.total(eta - self.X @ beta)


def calibrate(stage: Stage, trials: HoldoutCalibration, rescale: bool) -> Calibration:
    """Fit the curves. Only with ``rescale`` does a unit among the data change."""
    own, ratio = trials.near()
    ratio = ratio if rescale else 1.0
    known = trials.known
    centre = float(trials.effect[known].mean())
    table = trials.remote(stage.refit)
    table = table[:, np.argsort(table[0], kind="stable")]
    count = min(table.shape[1] // _BIN, 8)
    bins = np.array_split(table, count, axis=1) if count else []
    slopes = -_rising([-_slope(part, own) for part in bins], -1, 0)
    spreads = [
        _spread(residual - slope * effect, noise, own, trial.astype(int))
        for (_, residual, effect, noise, trial), slope in zip(bins, slopes, strict=True)
    ]
    # Beyond all trials the neighbours say nothing, and all of φ is unknown.
    rest = (trials.z - trials.linear - centre)[known]
    whole = _spread(rest, trials.noise[known], own, np.arange(len(rest)))
    spreads.append(max([whole, *spreads]))
    knots = np.array([np.log(AMONG), *(part[0].mean() for part in bins)])
    knots = np.r_[knots, knots[-1] + np.log(4)]
    added = np.r_[0, _rising(np.subtract(spreads, ratio * own), 0, np.inf)]
    return Calibration(knots, np.r_[1, slopes, 0], added, centre, ratio)


def _slope(part: np.ndarray, own: float) -> float:
    _, residual, neighbor_effect, noise, _ = part
    weighted = neighbor_effect / (own + noise)
    return weighted @ residual / max(weighted @ neighbor_effect, 1e-300)


def _spread(
    error: np.ndarray, noise: np.ndarray, own: float, trial: np.ndarray
) -> float:
    """An upper confidence limit for the variance of the errors beyond their noise.

    The errors of one trial rise and fall together, so trials count as the sample.
    """
    weights = 1 / (own + noise + 1e-12) ** 2
    squares = error**2 - noise
    weights /= weights.sum()
    mean = weights @ squares
    by_trial = np.bincount(trial, weights * (squares - mean))
    return mean + _CAUTION * np.linalg.norm(by_trial)


def _rising(values: np.ndarray | list[float], low: float, high: float) -> np.ndarray:
    """The closest sequence that never falls, within limits."""
    return np.clip(isotonic_regression(values).x if len(values) else [], low, high)


@dataclass(frozen=True)
class Placement(Stored):
    """A new unit averages φ over its ``D`` nearest, as if it had ``degree`` links."""

    points: Points | None
    D: int
    degree: float
    seed: int
    own_graph: bool  # whether the fitted graph has equal links to the D nearest too
    corrected: bool = True  # False if stored by 0.1.0, whose predictions it keeps
    # made when first needed, for each stage, with or without its forest
    calibrations: dict[tuple[int, bool], Calibration] = field(default_factory=dict)
    decay: float = 0.0  # the power of the distance by which links weaken

    def links(self, new: Points | None) -> Neighborhoods:
        if self.points is None or new is None:
            raise ValueError(
                "The model was fitted with w and no geometry, so it cannot place new "
                "units. Fit it with geometry too, or include them in X and w with NaN "
                "in y and read filled_."
            )
        rng = stream(self.seed, "links")
        own = new.embedded()
        places = self.points.embedded()
        return self.linked(own, places, nearest(places, self.D, rng, own))

    def linked(
        self, own: np.ndarray, places: np.ndarray, near: np.ndarray
    ) -> Neighborhoods:
        if not self.decay:
            return Neighborhoods(near, self.degree)
        weights = closeness(own, places, near, self.decay)
        return Neighborhoods(near, self.degree, weights / weights.mean(axis=1)[:, None])

    def correction(
        self, new: Points | None, effect: np.ndarray, stage: Stage, intervals: bool
    ) -> Correction:
        """How to mend the Leroux conditional, given the neighbours' ``effect``."""
        change = Correction()
        if not self.corrected or self.points is None or new is None:
            return change
        remoteness = Spacing(self.points.embedded()).remoteness(new.embedded())
        if (remoteness > REMOTE).any():
            # Regrowing forests would cost a search more than all its fits.
            means = self._calibration(self.points, replace(stage, refit=None))
            change = means.of_means(remoteness, effect)
        if intervals and (not self.own_graph or (remoteness > AMONG).any()):
            full = self._calibration(self.points, stage)
            change = replace(change, ratio=full.ratio, added=full.variance(remoteness))
        return change

    @serial_blas()
    def _calibration(self, points: Points, stage: Stage) -> Calibration:
        key = stage.number, stage.refit is not None
        if key not in self.calibrations:
            trials = HoldoutCalibration(stage.posterior, points.embedded(), self)
            # Trials of φ alone say nothing of the rest of the variance.
            rescale = not (self.own_graph or isinstance(stage.posterior, SitePosterior))
            self.calibrations[key] = calibrate(stage, trials, rescale)
        return self.calibrations[key]
