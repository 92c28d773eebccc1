"""The priors of the spatial effect: φ ~ N(0, τ² Q⁻¹), with a sparse precision Q.

Each has a parameter ρ, from 0 for independent units to 1 for dependence without end.
They differ in *smoothness*: how little φ changes between neighbours, for a given change
across the map. In two dimensions a smoothness s is that of a Matérn field with
ν = s − 1.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..neighborhoods import Neighborhoods
from ..precision import Precision

# A smooth prior's likelihood is flat above this logit ρ, on a map of any usual size,
# and its precision would soon be singular in float64.
HIGHEST_SMOOTH = 11.0


class GivenOthers(NamedTuple):
    """The distribution of each unit's φ, if that of the units around it is known."""

    mean: np.ndarray
    variance: np.ndarray | float  # over τ²


class SpatialPrior(Protocol):
    """A family of precisions Q, one for each ρ."""

    @property
    def smoothness(self) -> float:
        """1, 1.5 or 2."""

    def precision(self, blocks: np.ndarray | None = None) -> Precision:
        """What factorises Q. ``blocks`` are the links of any new units."""

    def level_precision(self, logit_rho: float) -> float:
        """The mean of Q's row sums: how firmly the prior holds the level of all φ."""

    def given_others(self, logit_rho: float, phi: np.ndarray) -> GivenOthers:
        """What the other units' ``phi`` says of each fitted unit."""

    def share(self, logit_rho: float, degree: float) -> np.ndarray | float:
        """The share of a linked unit's φ that a new unit with this ``degree`` takes."""

    def links(
        self, on_graph: Neighborhoods, origins: np.ndarray, logit_rho: float
    ) -> Neighborhoods:
        """How new units at the ``origins`` take their φ from the units linked to."""

    def distances(self, units: np.ndarray) -> np.ndarray:
        """How far each unit is from the nearest of these, as the prior measures."""

    def among(self, units: np.ndarray) -> "SpatialPrior":
        """The same prior on a part of the map."""
