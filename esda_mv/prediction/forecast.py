"""What a predictor answers, before that is put back in the units of y."""

from dataclasses import dataclass

import numpy as np

FILLED_LEVEL = 0.95  # of the intervals in filled_


@dataclass(frozen=True)
class Forecast:
    """Predictions of the standardised target, or of counts as they are.

    ``variance`` enters the log-normal mean; ``ends`` is (m, 2), if asked for.
    """

    mean: np.ndarray
    variance: np.ndarray | float = 0.0
    ends: np.ndarray | None = None
