"""All that differs between CAR models of different kinds of target."""

from typing import Any, Protocol

import numpy as np

from ....inputs.arguments import check_choice
from ....inputs.messages import advice
from ....inputs.training import Sample, Scale
from ...forecast import Forecast, Query
from ...forecast import Target as Target
from ..field import Domain
from ..propagation import SiteFitter
from .binomial import Binomial
from .gaussian import Gaussian, GaussianFitter
from .poisson import Poisson

Fitter = SiteFitter | GaussianFitter


class Family(Protocol):
    """A distribution of the target. It holds no data."""

    sentence: str  # what the report says of it
    counts: bool  # whether it takes an exposure; it then has a method ``risk`` too

    def read(self, sample: Sample, log: bool) -> Scale:
        """See that the target suits the family, and choose its scale."""

    def check_exposure(self, sample: Sample) -> None:
        """See that the exposure suits the family, in new units too."""

    def support(self, sample: Sample, log: bool) -> tuple[Any, Any]:
        """The least and the most that each row's target could be."""

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> Fitter:
        """Prepare to fit the target, as often as CAR-Forest asks."""

    def forecast(
        self, posterior: Any, query: Query, level: float | None, log: bool
    ) -> Forecast:
        """Predict gaps or new units."""

    def fitted(self, posterior: Any, y: np.ndarray, scale: Scale) -> np.ndarray:
        """The fitted value of each unit whose y is known."""

    def draws(
        self, posterior: Any, gaps: Query, draws: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Turn the posterior's draws for the gaps into draws of the scaled target."""


FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "poisson": Poisson(),
    "binomial": Binomial(),
}


def read_family(name: Any) -> Family:
    return FAMILIES[check_choice(name, advice("family", "--family"), tuple(FAMILIES))]
