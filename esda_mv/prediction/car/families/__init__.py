"""All that differs between CAR models of different kinds of target."""

from typing import Any, Protocol, TypeVar

import numpy as np

from ....inputs.arguments import check_choice
from ....inputs.messages import for_caller, option
from ....inputs.scale import Scale
from ....inputs.training import Sample
from ...forecast import Forecast
from ...left_out import LeftOut
from ...truncation import Truncation
from ..fitting import Domain, Fitter
from ..posteriors import Posterior
from ..posteriors.propagation import SiteFitter
from ..query import Query
from .binomial import Binomial
from .counts import CountMeans
from .gaussian import Gaussian
from .poisson import Poisson

# What a family needs of the posteriors that its fitters make.
P = TypeVar("P", bound=Posterior, contravariant=True)


class Family(Protocol[P]):
    """A distribution of the target. It holds no data.

    A family of counts gets most of this from :class:`.CountFamily`.
    """

    sentence: str  # what the report says of it
    counts: bool  # whether the command should report relative risks

    def read(self, sample: Sample, log: bool) -> Scale:
        """See that the target suits the family, and choose its scale."""

    def check_exposure(self, sample: Sample) -> None:
        """See that the exposure suits the family, in new units too."""

    def usable_exposure(self, sample: Sample) -> np.ndarray | None:
        """The exposure of a sample that other models share, if it is of use here."""

    def support(self, sample: Sample, log: bool) -> tuple[float, np.ndarray | float]:
        """The least and the most that each row's target could be."""

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> Fitter[Any]:
        """The fitter that suits the sample best."""

    def site_fitter(
        self, sample: Sample, scale: Scale, domain: Domain
    ) -> SiteFitter[Any]:
        """The fitter that takes any sample, and can compare graphs and blend."""

    def forecast(
        self, posterior: P, query: Query, level: float | None, log: bool
    ) -> Forecast:
        """Predict gaps or new rows, with intervals if there is a ``level``."""

    def truncation(
        self, forecast: Forecast, bounds: np.ndarray, scale: Scale
    ) -> Truncation | None:
        """What cuts the gaps to their bounds, or None if the forecast did so."""

    def fitted(self, posterior: P, y: np.ndarray, scale: Scale) -> np.ndarray:
        """The fitted value of each row whose y is known, in the units of y."""

    def left_out(
        self,
        posterior: P,
        y: np.ndarray,
        scale: Scale,
        *,
        rows: np.ndarray,
        cut_off: np.ndarray,
        exposure: np.ndarray | None,
        truncation: Truncation | None,
    ) -> LeftOut:
        """Judge the known ``rows`` that a mask marks, each by the other rows.

        ``cut_off`` marks those that no path joins to another known value.
        """

    def gaps_above(
        self, posterior: P, gaps: Query, threshold: float, scale: Scale
    ) -> np.ndarray:
        """Each gap's chance to exceed a value of y, before any :meth:`truncation`."""

    def capped(self, cut_off: np.ndarray) -> np.ndarray:
        """Of the rows that are cut off from all data, those whose draws it narrows."""

    def draws(
        self, posterior: P, gaps: Query, eta: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Turn the posterior's draws for the gaps into draws of the scaled target."""

    def restore(self, draws: np.ndarray, scale: Scale) -> np.ndarray:
        """Put draws of the scaled target in the units of y."""

    def has_rates(self, exposure: object | None) -> bool:
        """Whether a relative risk compares rates, and not mere counts."""

    def count_means(self, posterior: P, cut_off: np.ndarray) -> CountMeans:
        """What relative risks are made from, or an error if the family has none."""


FAMILIES: dict[str, Family[Any]] = {
    "gaussian": Gaussian(),
    "poisson": Poisson(),
    "binomial": Binomial(),
}


def read_family(name: object) -> Family[Any]:
    """The family of this name, or an error that lists the names."""
    return FAMILIES[
        check_choice(name, for_caller("family", option("family")), tuple(FAMILIES))
    ]
