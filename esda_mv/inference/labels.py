"""Turn local p-values and quadrants into the classes of a map."""

from typing import Any

import numpy as np

from ..inputs.arguments import CORRECTIONS, check_choice, check_real
from ..inputs.messages import option, warn_of_worst
from ..inputs.units import Units
from ..summary import Shortfall
from .pvalues import adjust, times_more_draws

_BY_QUADRANT = {
    "quadrant": ("High-High", "Low-High", "Low-Low", "High-Low"),
    "similarity": ("Hotspot", "Coldspot", "Hotspot", "Coldspot"),
}


def class_names(kind: str) -> list[str]:
    """The labels that a unit with a statistic can have."""
    kind = check_choice(kind, "kind", list(_BY_QUADRANT))
    return [*dict.fromkeys(_BY_QUADRANT[kind]), "Insignificant"]


def cluster_labels(q: np.ndarray, significant: np.ndarray, kind: str) -> np.ndarray:
    """Name each significant unit's quadrant, or whether it is like its neighbours."""
    kind = check_choice(kind, "kind", list(_BY_QUADRANT))
    names = np.array(["Insignificant", *_BY_QUADRANT[kind]], dtype=object)
    return names[np.where(significant, q, 0)]


def opposite_lag(labels: Any, z: np.ndarray, lag: np.ndarray) -> np.ndarray:
    """Mark units that are like their neighbours, yet on the other side of z = 0.

    Likeness weighs all the variables, and ``z`` is only one direction among them.
    """
    return np.isin(labels, ["High-High", "Low-Low", "Hotspot"]) & (z * lag < 0)


def significance_labels(
    p: np.ndarray, crit_value: float
) -> tuple[np.ndarray, list[str]]:
    """Label each unit with the strictest level that it passes; also list the levels."""
    levels = [crit_value, *(x for x in (0.05, 0.01, 0.001) if x < crit_value)]
    names = [f"p < {levels[0]:g}", *(f"p ≤ {level:g}" for level in levels[1:])]
    labels = np.full(len(p), "Insignificant", dtype=object)
    for level, name in zip(levels, names, strict=True):
        labels[(p <= level) & (p < crit_value)] = name
    return labels, names


def mark_untested(labels: np.ndarray, units: Units) -> np.ndarray:
    """Relabel isolates and dropped rows, so that they never pass as insignificant."""
    labels[~units.linked] = "Isolate"
    labels[~units.kept] = "Undefined"
    return labels


def shortfall(
    p: np.ndarray,
    floor: float,
    crit_value: float,
    correction: str | None,
    draws: int | None = None,
) -> Shortfall | None:
    """What the ``draws`` lack, if the ``floor`` of p may be why no unit passes."""
    tests = int(np.count_nonzero(~np.isnan(p)))
    n_at_floor = int(np.count_nonzero(p <= floor))
    # FDR can reject when many units are at the floor together; Bonferroni cannot.
    hopeless = floor * (tests if correction == "bonferroni" else 1) >= crit_value
    held_back = n_at_floor > 0 and not (adjust(p, correction) < crit_value).any()
    if not hopeless and not held_back:
        return None
    # Units share their draws, so this count varies far more than a binomial one.
    most_by_chance = 3 * floor * tests + 2
    return Shortfall(
        rule=threshold(crit_value, correction),
        floor=floor,
        n_at_floor=n_at_floor,
        may_be_chance=n_at_floor <= most_by_chance and not hopeless,
        factor=times_more_draws(p, floor, crit_value, correction),
        draws=draws,
    )


def corrected(
    p: np.ndarray,
    floor: float,
    crit_value: float,
    correction: str | None,
    draws: int | None = None,
    statistic: str = "the statistic",
) -> np.ndarray:
    """Adjust ``p``, warning if its ``floor`` may be what leaves the map empty.

    Of several maps of one ``statistic``, the one that needs most draws is warned of.
    """
    crit_value = check_real(crit_value, "crit_value", 0, 1, "(]")
    correction = check_choice(correction, "correction", CORRECTIONS)
    if (lack := shortfall(p, floor, crit_value, correction, draws)) is not None:
        rule = option("correction", correction) if correction else "no correction"
        topic = (
            f"There are too few permutations for a map of {statistic} at "
            f"{crit_value:g} with {rule}"
        )
        warn_of_worst(topic, lack.factor, f"{topic}: {lack.explanation}")
    return adjust(p, correction)


def threshold(crit_value: float, correction: str | None) -> str:
    """The rule of significance, for a title."""
    names = {"fdr": " after FDR", "bonferroni": " after Bonferroni"}
    return f"p < {crit_value:g}{names.get(str(correction).lower(), '')}"
