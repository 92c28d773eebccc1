"""All that is said of one feature, in the units of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._compat.stored import Stored
from ...inputs.tables import Table
from .adjusted import (
    ADJUSTMENTS,
    Adjusted,
    commonest_first,
    is_identified,
    linear_terms,
)
from .curves import effect_curve
from .doubts import NO_ESTIMATE, find_doubts
from .outcome import Outcome
from .regression import Estimates

_INTERVAL = ["effect", "lower", "upper"]
_NUMBERS = [*_INTERVAL, "p_value", "unadjusted", "std_error", "remaining"]
_WITHIN = ["within_units", "within_lower", "within_upper"]


@dataclass(frozen=True)
class FeatureEffect(Stored):
    """The tables have one row for a number, or one for each level but the first."""

    name: Any
    table: pd.DataFrame
    by_adjustment: pd.DataFrame
    doubts: list[str]  # for each row: why it is fragile, or ""
    weightiest: list[int]  # for each row: the one of the data that matters most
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
    recoded = commonest_first(features)
    others = recoded.columns(k for k in range(len(features.names)) if k != j)
    levels = list(features.levels[j]) if j in features.levels else None
    labels = [name] if levels is None else [f"{name}[{each}]" for each in levels[1:]]
    index = pd.Index(labels, name="feature", tupleize_cols=False)
    unit = spread_of_y / x.std() if levels is None else spread_of_y

    table = pd.DataFrame(np.nan, index, _NUMBERS).assign(fragile=True, curved=False)
    table["remaining"] = 0.0
    if outcome.is_panel:
        table[_WITHIN] = np.nan
    steps = pd.DataFrame(np.nan, index, pd.Index(ADJUSTMENTS, name="adjustment"))
    steps["none"] = unit * outcome.plain.slopes(X)
    table["unadjusted"] = steps["none"]
    doubts = [NO_ESTIMATE] * len(index)
    weightiest = [0] * len(index)
    curve = None
    if is_identified(outcome, X, others):
        adjusted = Adjusted.of(outcome, linear_terms(recoded.columns([j])), others)
        final = adjusted.estimates(X, np.eye(X.shape[1]))
        thetas = adjusted.lesser(X) | {ADJUSTMENTS[-1]: final.value}
        for key, theta in thetas.items():
            steps[key] = unit * theta
        table[_INTERVAL] = unit * _with_interval(final, level)
        table["p_value"] = final.p_value()
        table["std_error"] = unit * final.std_error
        table["remaining"] = adjusted.remaining(X)
        if (within := adjusted.within_units(X)) is not None:
            table[_WITHIN] = unit * _with_interval(within, level)
        doubts = find_doubts(adjusted, X, final, thetas["curves"], within)
        table["fragile"] = list(map(bool, doubts))
        weightiest = final.weightiest.tolist()
        if levels is None:
            shape = effect_curve(adjusted.for_curves(), x)
            values = spread_of_y * _with_interval(shape.effect, level)
            curve = pd.DataFrame(values, pd.Index(shape.points, name=name), _INTERVAL)
            table["curved"] = shape.is_bent
    return FeatureEffect(
        name=name,
        table=table,
        by_adjustment=steps,
        doubts=doubts,
        weightiest=weightiest,
        curve=curve,
        levels=levels,
        typical_rise=_typical_rise(x) if levels is None else 1.0,
    )


def _typical_rise(x: np.ndarray) -> float:
    """The standard deviation to one figure, but not less than any two values differ."""
    return float(f"{max(x.std(), np.diff(np.unique(x)).min()):.1g}")


def _with_interval(estimates: Estimates, level: float) -> np.ndarray:
    return np.column_stack([estimates.value, *estimates.interval(level)])
