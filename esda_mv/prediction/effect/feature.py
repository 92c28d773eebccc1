"""All that is said of one feature, in the units of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._compat.stored import Stored
from ...inputs.tables import Table
from .adjusted import ADJUSTMENTS, Adjusted, linear_terms, is_identified
from .curves import effect_curve
from .outcome import Outcome
from .regression import Estimates

LITTLE_LEFT = 0.1  # of a feature's variance
_MOVED = 2  # standard errors, by which an estimate may change after the curves
NUMBERS = [
    "effect",
    "lower",
    "upper",
    "p_value",
    "unadjusted",
    "std_error",
    "remaining",
]


@dataclass(frozen=True)
class FeatureEffect(Stored):
    """The tables have one row for a number, or one for each level but the first."""

    name: Any
    table: pd.DataFrame
    by_adjustment: pd.DataFrame
    moved: np.ndarray  # marks the estimates that the last adjustments still changed
    curve: pd.DataFrame | None  # None for a category, or if there is no estimate
    levels: list[Any] | None  # those of a category
    typical_rise: float  # a round number near the standard deviation; 1 for a category


def feature_effect(
    j: int, features: Table, outcome: Outcome, spread_of_y: float, level: float
) -> FeatureEffect:
    """Estimate the effect of column j."""
    name = features.names[j]
    x = features.values[:, j]
    X = linear_terms(features.columns([j]))
    others = features.columns(k for k in range(len(features.names)) if k != j)
    levels = list(features.levels[j]) if j in features.levels else None
    labels = [name] if levels is None else [f"{name}[{each}]" for each in levels[1:]]
    index = pd.Index(labels, name="feature", tupleize_cols=False)
    spread = x.std() if levels is None else 1.0
    unit = spread_of_y / spread

    table = pd.DataFrame(np.nan, index, NUMBERS).assign(fragile=True, curved=False)
    steps = pd.DataFrame(np.nan, index, pd.Index(ADJUSTMENTS, name="adjustment"))
    steps["none"] = unit * outcome.plain.slopes(X)
    moved = np.zeros(len(index), dtype=bool)
    curve = None
    table["remaining"] = 0.0
    if is_identified(outcome, X, others):
        adjusted = Adjusted.of(outcome, X, others)
        final = adjusted.estimates(X, np.eye(X.shape[1]))
        thetas = adjusted.lesser(X) | {ADJUSTMENTS[-1]: final.value}
        for key, theta in thetas.items():
            steps[key] = unit * theta
        table[NUMBERS[:3]] = unit * _with_interval(final, level)
        table["p_value"] = final.p_value()
        table["std_error"] = unit * final.std_error
        table["remaining"] = adjusted.remaining(X)
        moved = abs(final.value - thetas["curves"]) > _MOVED * final.std_error
        moved |= adjusted.shares_pattern(X, final)
        if levels is None:
            shape = effect_curve(adjusted, x)
            values = spread_of_y * _with_interval(shape.effect, level)
            curve = pd.DataFrame(values, pd.Index(shape.points, name=name), NUMBERS[:3])
            table["curved"] = shape.is_bent
    table["unadjusted"] = steps["none"]
    table["fragile"] = moved | (table["remaining"] < LITTLE_LEFT)
    return FeatureEffect(
        name=name,
        table=table,
        by_adjustment=steps,
        moved=moved,
        curve=curve,
        levels=levels,
        typical_rise=_typical_rise(x) if levels is None else 1.0,
    )


def _typical_rise(x: np.ndarray) -> float:
    """The standard deviation to one figure, but not less than any two values differ."""
    return float(f"{max(x.std(), np.diff(np.unique(x)).min()):.1g}")


def _with_interval(estimates: Estimates, level: float) -> np.ndarray:
    return np.column_stack([estimates.value, *estimates.interval(level)])
