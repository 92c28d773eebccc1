"""Warn of a threshold on the wrong scale, or of probabilities that may not hold."""

import numpy as np

from ..inputs.messages import warn
from ..inputs.scale import Scale

_FAR = 2  # times the highest ratio, or the factor below the lowest
_VAGUE = 5  # the ratio of the ends of σ²'s interval, above which probabilities err


def warn_of_risk(threshold: float, risks: np.ndarray, rates: np.ndarray | None) -> None:
    """For a relative risk, which is suspect too if it lies only among the ``rates``."""
    like_a_rate = rates is not None and _is_among(threshold, rates)
    like_a_risk = threshold == 1 or _is_among(threshold, risks)
    if not like_a_risk and (like_a_rate or _is_far(threshold, risks)):
        warn(
            f"threshold={threshold:g} is read as a relative risk, but those run "
            f"{_span(risks)}. For a count for each unit of exposure, pass of='rate'. "
            "For a count, pass of='value'."
        )


def warn_of_rate(threshold: float, rates: np.ndarray) -> None:
    if _is_far(threshold, rates):
        warn(
            f"threshold={threshold:g} is read as a count for each unit of exposure, "
            f"but those run {_span(rates)}. Divide a percentage by 100, and a rate per "
            "100,000 by 100,000. For a count, pass of='value'."
        )


def warn_of_count(threshold: float) -> None:
    if 0 < threshold < 1:
        warn(
            f"threshold={threshold:g} is read as a count, and so acts as 0. For a rate "
            "or a share, pass of='rate'."
        )


def warn_of_value(threshold: float, values: np.ndarray, scale: Scale) -> None:
    """For continuous values. Far is by more than their whole range, as modelled."""
    z = scale.standardize(values)
    reach = np.ptp(z)
    if not z.min() - reach <= scale.limits(np.array(threshold)) <= z.max() + reach:
        warn(
            f"threshold={threshold:g} is read in the units of y, but its values run "
            f"{_span(values)}. Give it in those units, also under log_target."
        )


def warn_of_vague_noise(lower: float, upper: float) -> None:
    """For the level of continuous values, given the 95% interval of σ²."""
    if upper > _VAGUE * lower:
        warn(
            "The data hardly tell noise from the spatial effect, so these "
            "probabilities can be too near 0 and 1: a stated 0.1 may be 0.2. Those of "
            "of='value' do not depend on that."
        )


def _is_far(threshold: float, ratios: np.ndarray) -> bool:
    return not ratios.min() / _FAR <= threshold <= ratios.max() * _FAR


def _is_among(threshold: float, values: np.ndarray) -> bool:
    return values.min() <= threshold <= values.max()


def _span(values: np.ndarray) -> str:
    return f"from {values.min():.3g} to {values.max():.3g}"
