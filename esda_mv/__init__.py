"""Multivariate and functional spatial autocorrelation for PySAL."""

from . import datasets
from .inference.global_result import GlobalResult
from .inference.local_result import LocalResult
from .inputs.messages import InputWarning
from .mpsa import ForestProximity, Moran_Local_MPSA, Moran_MPSA
from .prediction import (
    CARForest,
    CARForestCV,
    GeographicalForest,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
    compare_predictors,
)

__version__ = "0.1.0"

__all__ = [
    "CARForest",
    "CARForestCV",
    "ForestProximity",
    "GeographicalForest",
    "GlobalResult",
    "InputWarning",
    "IntervalForest",
    "IntervalLinearModel",
    "LerouxCAR",
    "LocalResult",
    "Moran_Local_MPSA",
    "Moran_MPSA",
    "compare_predictors",
    "datasets",
]
