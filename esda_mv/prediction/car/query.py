"""The rows that a CAR model is asked to predict."""

from dataclasses import dataclass

import numpy as np

from .neighborhoods import Neighborhoods


@dataclass(frozen=True)
class Correction:
    """Changes to predictive distributions.

    Means move by ``shift``. The variance that enters a log-normal mean gains
    ``added_for_mean``. That of an interval is scaled by ``ratio``, and gains ``added``.
    """

    shift: np.ndarray | float = 0.0
    added_for_mean: np.ndarray | float = 0.0
    ratio: float = 1.0
    added: np.ndarray | float = 0.0


@dataclass(frozen=True)
class Query:
    """The gaps of a fit, or else new rows."""

    X: np.ndarray  # their design
    links: Neighborhoods
    positions: np.ndarray | None  # among the fitted rows, if they are the gaps
    times: np.ndarray | None  # in a long table
    offset: np.ndarray  # the forest's part
    exposure: np.ndarray | None
    correction: Correction  # for units that are remote from the data
    cut_off: np.ndarray  # no path leads to a known y, so the variance has no bound
