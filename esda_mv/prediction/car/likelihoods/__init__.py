"""What each row's data say of its linear predictor, for each kind of target."""

from typing import Protocol

import numpy as np

from ..moments import Moments


class Likelihood(Protocol):
    """The data of all rows, as expectation propagation needs them."""

    @property
    def noisy(self) -> bool:
        """Whether the data bear on η plus a noise term, whose variance is fitted."""

    @property
    def informative(self) -> np.ndarray:
        """Marks the rows whose value is known, if only within a range."""

    def first_sites(self) -> Moments:
        """A rough normal stand-in for each row. A variance of 0 makes it exact."""

    def tilted(self, rows: np.ndarray, cavity: Moments, guess: Moments) -> Moments:
        """The moments of a normal ``cavity`` times the likelihood of some rows.

        ``guess`` says roughly what they are, for a likelihood that has to integrate.
        """
