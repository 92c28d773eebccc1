"""What the predictors that have a forest share."""

import numpy as np

from .checked import CheckedPredictor


class ForestPredictor(CheckedPredictor):
    """A predictor that has a forest."""

    progress: bool | str

    feature_importances_: np.ndarray
    coordinate_importance_: float

    def _progress(self) -> bool | str:
        return self.progress
