"""Predict small-area values, with intervals: CAR-Forest and its competitors."""

from .car_forest import CARForest
from .competitors import GeographicalForest, IntervalForest, IntervalLinearModel
from .effect import Effects, effects
from .evaluation import compare_predictors
from .group_errors import plot_group_errors
from .leroux import LerouxCAR
from .tuning import CARForestCV

__all__ = [
    "CARForest",
    "CARForestCV",
    "Effects",
    "GeographicalForest",
    "IntervalForest",
    "IntervalLinearModel",
    "LerouxCAR",
    "compare_predictors",
    "effects",
    "plot_group_errors",
]
