"""Numbers and lists, as a sentence says them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

LONGEST_TEXT = 80  # characters of a user's text in a label


def number(value: object, figures: int = 3) -> str:
    """A number to so many figures, or whole if it is large. Text stays text."""
    if isinstance(value, float | np.floating) and not np.isnan(value):
        is_large = 10**figures - 0.5 <= abs(float(value)) < 1e15
        return f"{value:,.0f}" if is_large else f"{value:,.{figures}g}"
    return "missing" if pd.isna(value) else str(value)[:LONGEST_TEXT]


def percent(share: float) -> str:
    """Such as "95%". Only all is "100%", and only none is "0%"."""
    if 0.995 <= share < 1:
        return "over 99%"
    if 0 < share <= 0.005:
        return "under 1%"
    return f"{share:.0%}"


def p_value(p: float, level: float = 0.05) -> str:
    """Such as "p = 0.004". It is never rounded to the other side of the ``level``."""
    figures = 2
    while (float(f"{p:.{figures}g}") < level) != (p < level):
        figures += 1
    return f"p = {p:.{figures}g}"


def paragraph(*sentences: str) -> str:
    """Join those of the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def sentence(clause: str, opening: str | None = None) -> str:
    """Make a sentence of a clause, perhaps after an ``opening`` such as "In 2020"."""
    if opening is not None:
        return f"{opening}, {clause}."
    return f"{clause[0].upper()}{clause[1:]}."


def joined_with_and(items: Iterable[object], most: int = 30, comma: str = ", ") -> str:
    """Such as "a, b and c". Items beyond the ``most`` are only counted."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    all_but_last = comma.join(words[:-1])
    return " and ".join(filter(None, [all_but_last, *words[-1:]]))
