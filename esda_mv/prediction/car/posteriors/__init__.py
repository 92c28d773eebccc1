"""What a fitted CAR model can be asked.

Each file here has one way of fitting: a class that follows :class:`Posterior`, and the
``Fitter`` that makes it. A family chooses among the fitters, and no other code knows
which posterior it has.

A row's *linear predictor* is η = Xβ + φ, with further terms in a long table. Any offset
comes on top of it. All is on the scale of the standardised target, or of the link.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...._compat.stored import Stored
from ..hyperparameters import Hyperparameter
from ..likelihoods.counts import CountLikelihood
from ..marginals import StudentMixture
from ..moments import Moments
from ..priors import SpatialPrior
from ..query import Query


@dataclass(frozen=True)
class WorkingData(Stored):
    """Normal data that stand for each unit's own, with the likeliest ρ and τ²."""

    values: np.ndarray
    precisions: np.ndarray  # 0 for a unit with no data
    logit_rho: float
    tau2: float


@dataclass(frozen=True)
class HoldoutModel:
    """A normal model with a row for each unit, in which units are cheap to hide."""

    prior: SpatialPrior
    X: np.ndarray
    linear: np.ndarray  # the fitted Xβ
    effect: np.ndarray  # the fitted φ
    data: WorkingData
    predicts_noise: bool  # whether a value is itself predicted, or only measures η
    covers_all_terms: bool  # if not, it says nothing of a prediction's whole variance


@dataclass(frozen=True)
class Cavities:
    """What the other rows say of each row. The hyperparameters are not fitted again.

    A row's *site* is the normal datum that stands for its count or its range, or else
    its exact value.
    """

    moments: Moments  # of offset + η, plus any noise, where the target is known
    errors: np.ndarray  # each site less that mean
    weights: np.ndarray  # of the squared errors; 0 for a row with no data
    influence: np.ndarray  # (rows, p): how far each row's own data move the mean of β


class Likeliest(NamedTuple):
    """The hyperparameters of φ's prior, at the peak of their posterior."""

    logit_rho: float
    tau2: float


class Predictive(Protocol):
    """The distribution of η, plus any noise, at the rows of a query."""

    @property
    def mean(self) -> np.ndarray:
        """Each row's mean, before the query's offset and correction."""

    def mixture(self) -> StudentMixture:
        """The whole distribution, which can cost far more than the mean."""


class Posterior(Protocol):
    """A mixture over *nodes*, each of which fixes the hyperparameters."""

    @property
    def prior(self) -> SpatialPrior:
        """That of φ."""

    @property
    def likeliest(self) -> Likeliest:
        """ρ and τ² at the heaviest node."""

    @property
    def weights(self) -> np.ndarray:
        """The probability of each node."""

    @property
    def beta(self) -> np.ndarray:
        """The mean of β."""

    @property
    def effect(self) -> np.ndarray:
        """The mean of η − Xβ in each row."""

    @property
    def unit_effect(self) -> np.ndarray:
        """The mean of φ in each unit."""

    @property
    def period_effect(self) -> np.ndarray:
        """The mean of each period's level. It is empty if there is a single period."""

    @property
    def neighbor_effect(self) -> np.ndarray:
        """The mean of what each unit adds to the φ of a new unit that links to it."""

    @property
    def informative(self) -> np.ndarray:
        """Marks the rows whose target is known, if only within a range."""

    def noise(self) -> float:
        """The mean of σ², which is 0 if the model has no noise term."""

    def fitted(self, z: np.ndarray) -> np.ndarray:
        """The mean of offset + η in each row where the target ``z`` is known."""

    def left_out(self, z: np.ndarray) -> Cavities:
        """Predict each row of the target ``z`` from the other rows."""

    def deviations(self) -> StudentMixture:
        """The distribution of each row's η less its mean."""

    def coefficients(self, mapping: np.ndarray) -> StudentMixture:
        """The distribution of ``mapping @ β``, whose first term is the intercept."""

    def hyperparameter_means(self) -> dict[Hyperparameter, float]:
        """The mean of each hyperparameter."""

    def hyperparameter_summaries(
        self, level: float
    ) -> dict[Hyperparameter, np.ndarray]:
        """The mean and sd of each, and the ends of its central interval."""

    def predict(self, query: Query) -> Predictive:
        """Predict gaps or new rows. A gap's own bounds are left for the caller."""

    def draws(
        self, sizes: list[list[int]], rng: np.random.Generator, capped: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Yield (rows, size) blocks of joint draws of η, plus any noise.

        ``sizes`` lists those of the blocks of each node. A row that is ``capped`` has
        its overall variance at every node, so that one factor can then narrow it.
        """

    def holdout_model(self) -> HoldoutModel:
        """The model on which predictions of remote units are tried out."""


class PosteriorOfCounts(Posterior, Protocol):
    """What a family of counts needs besides. It takes each row's η as normal."""

    @property
    def likelihood(self) -> CountLikelihood:
        """The counts that were fitted."""

    @property
    def offset(self) -> np.ndarray:
        """What the likelihood adds to η: any log exposure, and any forest's part."""

    @property
    def eta(self) -> np.ndarray:
        """The mean of η in each row."""

    @property
    def variance(self) -> np.ndarray:
        """The variance of η in each row."""

    def predict(self, query: Query) -> Moments:
        """The mean and the variance of η. A gap's own bounds are left out."""
