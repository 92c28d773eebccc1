"""What the Leroux conditional is worth for a new unit, by how remote the unit is.

The conditional takes the nearest fitted units as neighbours, however far away they are.
So blocks of fitted units, of many sizes, are hidden and predicted as if they were new.
Their errors show how much of its neighbours' φ a remote unit keeps, and how much
variance it gains. ρ and τ² are held fixed, so each trial costs one factorisation.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree

from ..._compat.stored import Stored
from ...inputs.arguments import stream
from ...inputs.nearest import content_order, nearest
from ..spacing import Spacing
from .field import RIDGE, Field, FieldMean, FieldPrior
from .neighborhoods import Neighborhoods
from .posteriors import HoldoutModel
from .query import Correction

AMONG = 1.25  # the remoteness up to which a unit lies among the data
REMOTE = 2.0  # that beyond which its point prediction changes too
_CAUTION = 1.5  # standard errors added to a variance that rests on a few districts
_RANDOM_FOLDS = 10
_BLOCKED_FOLDS = 4
_BLOCKS = (4, 12, 36, 108)  # in each of the partitions of the map
_ENOUGH = 2000  # predictions of each kind, beyond which no more are made
_BIN = 150  # the fewest predictions behind a point of the curves

# One prediction of a unit that a hidden block has left remote.
_REMOTE_ERROR = np.dtype(
    [
        ("log_remoteness", float),
        ("residual", float),  # its value less all that is predicted without φ
        ("neighbor_effect", float),  # the φ that the Leroux conditional gives it
        ("sampling_variance", float),
        ("trial", np.int64),
    ]
)

# From a mask of the units that are kept: how the forest's offsets of the others change.
OffsetChange = Callable[[np.ndarray], np.ndarray]
# From new places, the fitted places, and the nearest of those to each: the new links.
Linker = Callable[[np.ndarray, np.ndarray, np.ndarray], Neighborhoods]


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
        """The correction of point predictions, which sets in smoothly at ``REMOTE``."""
        at = np.log(np.maximum(remoteness, REMOTE))
        onset = np.minimum(at / np.log(REMOTE) - 1, 1)
        lost = onset * (1 - np.interp(at, self.knots, self.slopes))
        shift = lost * (self.centre - neighbor_effect)
        return Correction(shift=shift, added_for_mean=onset * self.variance(remoteness))

    def variance(self, remoteness: np.ndarray) -> np.ndarray:
        """The variance that an interval gains at this remoteness."""
        return np.interp(np.log(np.maximum(remoteness, AMONG)), self.knots, self.added)


class _Trial(NamedTuple):
    """One hiding of units."""

    kept: np.ndarray  # marks the units that are not hidden
    units: np.ndarray  # the hidden ones that are predicted
    links: Neighborhoods  # from those to kept ones


class HoldoutTrials:
    """Hides fitted units, and predicts each from its D nearest among the rest."""

    def __init__(
        self, model: HoldoutModel, places: np.ndarray, D: int, link: Linker
    ) -> None:
        self.model = model
        self.places = places
        self.D = D
        self.link = link
        self.known = model.data.precisions > 0
        # A value varies about its η by noise, which a prediction's variance includes,
        # or else by sampling, as a Poisson count does, which is none of its doing.
        variance = 1 / np.where(self.known, model.data.precisions, 1)
        none = np.zeros(len(places))
        self.noise_variance = variance if model.predicts_noise else none
        self.sampling_variance = none if model.predicts_noise else variance
        # Nothing here hangs on the model's seed, or on the order of the rows.
        self.order = content_order(places)
        self.rng = stream(0, "trials")

    def among_data(self) -> tuple[float, float]:
        """Hide units at random: the typical variance, and the factor it is out by."""
        trials = self._random_trials
        if not trials:
            return 0.0, 1.0
        model = self.model
        blocks = np.vstack([trial.links.units for trial in trials])
        prior = FieldPrior(model.prior, model.X, RIDGE, blocks)
        errors = []
        variances = []
        for kept, units, links in trials:
            field, mean = self._refit(prior, kept)
            residual = model.data.values[units] - model.X[units] @ mean.beta
            errors.append(residual - self._neighbor_effect(mean, links))
            of_eta = field.variance_at(model.X[units], links)
            variances.append(of_eta + self.noise_variance[units])
        error = np.concatenate(errors)
        variance = np.concatenate(variances)
        predicted = np.concatenate([trial.units for trial in trials])
        sampling = self.sampling_variance[predicted]
        weights = variance / (variance + sampling) ** 2
        ratio = weights @ (error**2 - sampling) / (weights @ variance)
        return float(np.median(variance)), max(float(ratio), 0.5)

    def remote(self, offset_change: OffsetChange | None) -> np.ndarray:
        """Hide blocks, and give a ``_REMOTE_ERROR`` for each unit left remote."""
        model = self.model
        prior = FieldPrior(model.prior, model.X, RIDGE)
        parts = [np.empty(0, _REMOTE_ERROR)]
        for number, (kept, units, links) in enumerate(self._usable(self._blocks())):
            remoteness = Spacing(self.places[kept]).remoteness(self.places[units])
            _, mean = self._refit(prior, kept)
            level = (mean.eta - model.X @ mean.beta)[kept & self.known].mean()
            residual = model.data.values[units] - model.X[units] @ mean.beta - level
            if offset_change is not None:
                residual -= offset_change(kept)[units]
            errors = np.empty(len(units), _REMOTE_ERROR)
            errors["log_remoteness"] = np.log(np.maximum(remoteness, 1))
            errors["residual"] = residual
            errors["neighbor_effect"] = self._neighbor_effect(mean, links) - level
            # Kriging itself allows for some of the distance, which is not to be added.
            usual = self._usual_unexplained
            allowed_for = np.maximum(self._unexplained(links) - usual, 0)
            errors["sampling_variance"] = self.sampling_variance[units] + allowed_for
            errors["trial"] = number
            parts.append(errors[remoteness > AMONG])
        return np.concatenate(parts)

    @cached_property
    def _random_trials(self) -> list[_Trial]:
        return list(self._usable(self._random_folds()))

    @cached_property
    def _usual_unexplained(self) -> float:
        """The median of :meth:`_unexplained`, for units among the data."""
        parts = [self._unexplained(trial.links) for trial in self._random_trials]
        return float(np.median(np.concatenate(parts))) if parts else np.inf

    def _unexplained(self, links: Neighborhoods) -> np.ndarray:
        """The variance of φ at units with these links, given their neighbours'."""
        data = self.model.data
        variance = data.tau2 * links.conditional(data.logit_rho).variance
        return np.broadcast_to(variance, len(links.units))

    def _random_folds(self) -> Iterator[np.ndarray]:
        """Masks of units at random, until enough of them have been hidden."""
        fold = np.empty(len(self.places), dtype=int)
        fold[self.order] = self.rng.permutation(len(fold)) % _RANDOM_FOLDS
        count = int(np.ceil(_ENOUGH / self.known.sum() * _RANDOM_FOLDS))
        return (fold == k for k in range(min(count, _RANDOM_FOLDS)))

    def _blocks(self) -> Iterator[np.ndarray]:
        """Masks of compact blocks: the units nearest to each of some random units."""
        repeats = int(np.clip(_ENOUGH / self.known.sum(), 1, 3))
        counts = [count for count in _BLOCKS if count <= len(self.places) / 3]
        for count in counts * repeats:
            seeds = self.places[self.rng.choice(self.order, count, replace=False)]
            fold = KDTree(seeds).query(self.places)[1] % _BLOCKED_FOLDS
            yield from (fold == k for k in range(_BLOCKED_FOLDS))

    def _usable(self, masks: Iterable[np.ndarray]) -> Iterator[_Trial]:
        """A trial for each mask that hides some data, and leaves enough to fit."""
        enough = max(self.D, self.model.X.shape[1] + 1, self.known.sum() / 2)
        for hidden in masks:
            units = self.order[(hidden & self.known)[self.order]]
            units = units[:: 1 + len(units) // _ENOUGH]
            others = self.order[~hidden[self.order]]
            if len(units) and self.known[others].sum() >= enough:
                new = self.places[units]
                near = others[nearest(self.places[others], self.D, self.rng, new)]
                links = self.link(new, self.places, near)
                yield _Trial(kept=~hidden, units=units, links=links)

    def _refit(self, prior: FieldPrior, kept: np.ndarray) -> tuple[Field, FieldMean]:
        """Condition on the ``kept`` units alone, at the fitted ρ and τ²."""
        data = self.model.data
        precisions = np.where(kept, data.precisions, 0)
        field = prior.field_at(data.logit_rho, data.tau2, precisions)
        return field, field.mean(precisions * data.values)

    def _neighbor_effect(self, mean: FieldMean, links: Neighborhoods) -> np.ndarray:
        """The φ that the Leroux conditional gives to units with these links."""
        share = links.conditional(self.model.data.logit_rho).share
        return share * links.total(mean.eta - self.model.X @ mean.beta)


def calibrate(
    trials: HoldoutTrials, offset_change: OffsetChange | None, rescale: bool
) -> Calibration:
    """Fit the curves. Only with ``rescale`` does a unit among the data change."""
    typical, ratio = trials.among_data()
    ratio = ratio if rescale else 1.0
    bins = _bins(trials.remote(offset_change))
    slopes = -_rising([-_slope(errors, typical) for errors in bins], -1, 0)
    spreads = []
    for errors, slope in zip(bins, slopes, strict=True):
        error = errors["residual"] - slope * errors["neighbor_effect"]
        sampling = errors["sampling_variance"]
        spreads.append(_spread(error, sampling, typical, errors["trial"]))
    # Beyond all trials the neighbours say nothing, and all of φ is unknown.
    model = trials.model
    centre = float(model.effect[trials.known].mean())
    error = (model.data.values - model.linear - centre)[trials.known]
    sampling = trials.sampling_variance[trials.known]
    farthest = _spread(error, sampling, typical, np.arange(len(error)))
    spreads.append(max([farthest, *spreads]))
    knots = [np.log(AMONG), *(errors["log_remoteness"].mean() for errors in bins)]
    return Calibration(
        knots=np.r_[knots, knots[-1] + np.log(4)],
        slopes=np.r_[1, slopes, 0],
        added=np.r_[0, _rising(np.subtract(spreads, ratio * typical), 0, np.inf)],
        centre=centre,
        ratio=ratio,
    )


def _bins(errors: np.ndarray) -> list[np.ndarray]:
    """Cut the errors into at most eight equal parts, from least to most remote."""
    errors = errors[np.argsort(errors["log_remoteness"], kind="stable")]
    count = min(len(errors) // _BIN, 8)
    return np.array_split(errors, count) if count else []


def _slope(errors: np.ndarray, typical: float) -> float:
    """The weighted slope of the residuals on the neighbours' φ, through 0."""
    neighbor_effect = errors["neighbor_effect"]
    weighted = neighbor_effect / (typical + errors["sampling_variance"])
    return weighted @ errors["residual"] / max(weighted @ neighbor_effect, 1e-300)


def _spread(
    error: np.ndarray, sampling: np.ndarray, typical: float, trial: np.ndarray
) -> float:
    """An upper confidence limit for the errors' variance, less that of ``sampling``.

    The errors of one trial rise and fall together, so trials count as the sample.
    """
    weights = 1 / (typical + sampling + 1e-12) ** 2
    squares = error**2 - sampling
    weights /= weights.sum()
    mean = weights @ squares
    by_trial = np.bincount(trial, weights * (squares - mean))
    return mean + _CAUTION * np.linalg.norm(by_trial)


def _rising(values: np.ndarray | list[float], low: float, high: float) -> np.ndarray:
    """The closest sequence that never falls, within limits."""
    return np.clip(isotonic_regression(values).x if len(values) else [], low, high)
