"""What becomes of esda's keywords, in a call that was written for esda."""

from inspect import Signature
from typing import Any

_NAMES_OF_DATA = ("X", "curves", "panel")  # esda calls it y
_INSTEAD = {
    "two_tailed": (
        "In esda it changes only p_norm and p_rand, which hold for one variable. "
        "Choose the tail of p_sim with alternative='two-sided', 'greater' or 'lesser'."
    ),
    "island_weight": "Leave it out: a unit with no neighbours is not tested.",
    "drop_islands": "Leave it out: a unit with no neighbours is not tested.",
    "connectivity": "Pass the data and then the weights. There is no fit to call.",
    "labels": "Call get_cluster_labels() on a local result.",
    "sig": "Pass it as crit_value to get_cluster_labels(), plot() or to_frame().",
}


def from_esda(
    keywords: dict[str, Any], called: str, signature: Signature, n_positional: int
) -> dict[str, Any]:
    """``keywords`` with ``y`` under its name here. For others, say what to write."""
    for keyword, remedy in _INSTEAD.items():
        if keyword in keywords:
            raise TypeError(f"{called} does not take esda's {keyword}. {remedy}")
    parameters = signature.parameters
    if "geoda_quads" in keywords and not parameters.keys() & {"geoda_quads", "options"}:
        raise TypeError(
            f"{called} does not take geoda_quads. Pass it to a local statistic, or to "
            ".local()."
        )
    if "y" not in keywords or "y" in signature.parameters:
        return keywords
    names = list(signature.parameters)
    data = next(name for name in names if name in _NAMES_OF_DATA)
    if data in keywords or data in names[:n_positional]:
        raise TypeError(
            f"{called} takes all its variables together, as {data}, but also got y. To "
            "test one variable against another, use FunctionalMoran_BV(x, y, w)."
        )
    return {data if key == "y" else key: value for key, value in keywords.items()}
