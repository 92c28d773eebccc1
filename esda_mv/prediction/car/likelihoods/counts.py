"""What the likelihoods of counts share.

Here η is the whole argument of the likelihood, so it includes any offset.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from ...._compat.stored import Stored
from ...._parallel import blocks
from ..moments import Moments

SMALLEST = 1e-280  # a probability that is about to underflow
LARGEST = 2.0**52  # beyond this, floats cannot count
# Standard deviations, for trapezoids.
NORMAL_STEPS = np.arange(-6, 6.1, 0.6)[:, None]
_TILTED_STEPS = np.arange(-5, 5.1, 0.5)[:, None]
_NORMAL = -(NORMAL_STEPS**2) / 2  # the log density at each step
_ROWS = 4096  # that are integrated at once

Selection = np.ndarray | slice  # of rows
ArrayFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class CountLikelihood(Stored, ABC):
    """Each count lies from ``low`` to ``high``. An unknown one has the widest range."""

    low: np.ndarray
    high: np.ndarray
    noisy = False

    @cached_property
    def exact(self) -> np.ndarray:
        return self.low == self.high

    @property
    @abstractmethod
    def informative(self) -> np.ndarray:
        """Marks the counts whose range rules anything out."""

    @abstractmethod
    def first_sites(self) -> Moments:
        """A rough η for each count, and its variance."""

    @abstractmethod
    def log_likelihood(self, rows: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """That of some rows, less a constant, with a column of ``eta`` for each."""

    @abstractmethod
    def log_constant(self, rows: np.ndarray) -> np.ndarray:
        """What :meth:`log_likelihood` leaves out, for rows whose count is exact."""

    @abstractmethod
    def mean_at(self, rows: Selection, eta: np.ndarray) -> np.ndarray:
        """The mean μ of some rows' counts, at these values of η."""

    @abstractmethod
    def mean_over(self, eta: Moments) -> np.ndarray:
        """The mean of every row's count, if its η is normal."""

    @abstractmethod
    def risk(self, eta: Moments, expected: np.ndarray, level: float) -> np.ndarray:
        """Summarise each row's μ over its ``expected`` count, if its η is normal.

        The columns are the mean, the two ends, and the probability of exceeding 1.
        """

    @abstractmethod
    def draw(
        self, rows: np.ndarray, mu: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw some rows' counts within their ranges, one for each mean in ``mu``."""

    def tilted(self, rows: np.ndarray, cavity: Moments, guess: Moments) -> Moments:
        """The mean and variance of η, given a normal ``cavity`` and the counts."""
        mean = np.empty(len(rows))
        variance = np.empty(len(rows))
        for nodes in tilted_nodes(self.log_likelihood, rows, cavity, guess):
            moments = nodes.moments()
            mean[nodes.at] = moments.mean
            variance[nodes.at] = moments.variance
        return Moments(mean=mean, variance=variance)

    def log_probability(self, rows: np.ndarray, eta: Moments) -> np.ndarray:
        """The log probability of some rows' exact counts, if their η is normal."""
        sites = self.first_sites().rows(rows)
        variance = 1 / (1 / eta.variance + 1 / sites.variance)
        mean = variance * (eta.mean / eta.variance + sites.mean / sites.variance)
        tilted = self.tilted(rows, eta, Moments(mean=mean, variance=variance))
        sd = np.sqrt(tilted.variance)
        nodes = tilted.mean + sd * NORMAL_STEPS
        log_prior = norm.logpdf(nodes, eta.mean, np.sqrt(eta.variance))
        total = logsumexp(self.log_likelihood(rows, nodes) + log_prior, axis=0)
        step = sd * (NORMAL_STEPS[1] - NORMAL_STEPS[0])
        return total + np.log(step) + self.log_constant(rows)


class TiltedNodes(NamedTuple):
    """Values of η and their probabilities, with a column for each of some rows."""

    at: np.ndarray  # the positions of those among the rows that were asked for
    eta: np.ndarray
    weights: np.ndarray

    def moments(self) -> Moments:
        mean = (self.weights * self.eta).sum(axis=0)
        variance = (self.weights * (self.eta - mean) ** 2).sum(axis=0)
        return Moments(mean=mean, variance=variance)


def tilted_nodes(
    log_likelihood: ArrayFunction, rows: np.ndarray, cavity: Moments, guess: Moments
) -> Iterator[TiltedNodes]:
    """Yield nodes that integrate a normal ``cavity`` times a likelihood, in batches.

    The nodes start at a ``guess`` of the mean and variance. Where they miss the mass,
    they move, and that row is yielded again: its last nodes are the ones to use.
    """
    centre = guess.mean.copy()
    sd = np.sqrt(guess.variance)
    for at in map(np.array, blocks(len(rows), _ROWS)):
        for _ in range(50):
            eta = centre[at] + sd[at] * _TILTED_STEPS
            prior = (eta - cavity.mean[at]) ** 2 / cavity.variance[at] / 2
            weights = softmax(log_likelihood(rows[at], eta) - prior, axis=0)
            nodes = TiltedNodes(at=at, eta=eta, weights=weights)
            yield nodes
            moments = nodes.moments()
            shift = abs(moments.mean - centre[at])
            ratio = np.sqrt(np.maximum(moments.variance, shift**2 / 4)) / sd[at]
            missed = (shift > sd[at]) | (ratio < 0.7) | (ratio > 1.2)
            centre[at] = moments.mean
            sd[at] = sd[at] * np.maximum(ratio, 0.25)
            at = at[missed]
            if not len(at):
                break


def average(values: np.ndarray, log_weights: np.ndarray = _NORMAL) -> np.ndarray:
    """Average each column. By default its rows are at the ``NORMAL_STEPS``."""
    weights = np.exp(log_weights)
    return (weights * values).sum(axis=0) / weights.sum(axis=0)


def least_count(
    reached: ArrayFunction, low: np.ndarray, high: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """The first k in each range at which ``reached(k, positions)`` holds, or its end.

    The search doubles from the ``guess`` until it has a bracket, and then halves that.
    """
    low = low.copy()
    high = np.minimum(high, LARGEST)
    while len(at := np.flatnonzero(low < high)):
        middle = np.minimum((low[at] + high[at]) / 2, 2 * (low[at] + guess[at]))
        middle = np.floor(middle)
        done = reached(middle, at)
        high[at[done]] = middle[done]
        low[at[~done]] = middle[~done] + 1
    return low
