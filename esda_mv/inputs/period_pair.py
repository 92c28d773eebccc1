"""Read the ``start`` and ``end`` between which a user asks for a change."""

from typing import Any

from .messages import listing, period_text


def two_periods(periods: list[Any], start: Any, end: Any) -> tuple[int, int]:
    """The positions of ``start`` and ``end``; by default, the first and the last."""
    if len(periods) < 2:
        raise ValueError("A change needs two periods, and these data have one.")
    first = 0 if start is None else _position(periods, start, "start")
    last = len(periods) - 1 if end is None else _position(periods, end, "end")
    if first >= last:
        raise ValueError(
            f"start ({period_text(periods[first])}) must come before end "
            f"({period_text(periods[last])})."
        )
    return first, last


def _position(periods: list[Any], wanted: Any, argument: str) -> int:
    """Where a period stands. It may be given as text, such as "2004" for 2004."""
    if wanted in periods:
        return periods.index(wanted)
    texts = [f"{p:.12g}" if isinstance(p, float) else period_text(p) for p in periods]
    if period_text(wanted) in texts:
        return texts.index(period_text(wanted))
    raise ValueError(f"{argument} must be among {listing(texts, 12)}; got {wanted!r}.")
