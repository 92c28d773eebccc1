"""The spatial effect φ of a unit, given that of its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from .graph import links_matrix
from .precision import Factor


class GivenNeighbors(NamedTuple):
    """φ is normal about ``share`` times the sum of its neighbours' φ."""

    share: np.ndarray | float
    variance: np.ndarray | float  # over τ²


def given_neighbors(logit_rho: float, degree: np.ndarray | float) -> GivenNeighbors:
    """The Leroux conditional, for units whose links add up to ``degree``."""
    rho = expit(logit_rho)
    variance = 1 / (rho * degree + expit(-logit_rho))
    return GivenNeighbors(share=rho * variance, variance=variance)


@dataclass(frozen=True)
class Neighborhoods:
    """How m units take their φ from the graph.

    A row of ``units`` holds the nearest fitted units of a new one, which counts as
    having ``degree`` neighbours. The ``weights`` of the links average 1 in each row.
    Units that were fitted have no ``degree``, and their row holds their own position.
    """

    units: np.ndarray
    degree: float | None = None
    weights: np.ndarray | float = 1
    power: int = 1  # to which the prior raises the Leroux precision

    @property
    def are_new(self) -> bool:
        """Whether the units lie outside the fitted graph."""
        return self.degree is not None

    def at(self, logit_rho: float) -> "Neighborhoods":
        """The links as they are at this ρ. Those of a graph are the same at all."""
        return self

    def conditional(self, logit_rho: float) -> GivenNeighbors:
        """The distribution of each unit's φ, given that of the units in its row."""
        if self.degree is None:
            return GivenNeighbors(share=1.0, variance=0.0)
        share, variance = given_neighbors(logit_rho, self.degree)
        per_link = self.degree / self.units.shape[1]
        return GivenNeighbors(share=share * per_link, variance=variance**self.power)

    def variance(self, logit_rho: float, factor: Factor) -> np.ndarray:
        """The variance of each unit's φ, over τ², if β is known."""
        share, variance = self.conditional(logit_rho)
        return variance + share**2 * factor.block_sums(self.units, self.weights)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Add up the values of each unit's links."""
        return (values[self.units] * self.weights).sum(axis=1)

    def mean_effect(self, neighbor_effect: np.ndarray) -> np.ndarray:
        """The mean of φ at new units, from what each fitted unit adds to it."""
        assert self.degree is not None
        return self.total(neighbor_effect) * (self.degree / self.units.shape[1])

    def matrix(self, n: int) -> sparse.csr_array:
        """The (m, n) matrix that adds up each unit's links."""
        return links_matrix(self.units, self.weights, n)


@dataclass(frozen=True, kw_only=True)
class KrigedNeighborhoods(Neighborhoods):
    """New units whose ``weights`` are those of kriging, at one value of ρ.

    As ρ nears 1 the level of φ is unknown, and only the weights of that ρ cancel it.
    """

    unexplained: np.ndarray  # the variance that is left, over τ²
    krige: Callable[[float], Neighborhoods]  # makes them for another logit ρ

    def at(self, logit_rho: float) -> Neighborhoods:
        return self.krige(logit_rho)

    def conditional(self, logit_rho: float) -> GivenNeighbors:
        return GivenNeighbors(share=1.0, variance=self.unexplained)
