"""Choose the fitted rows that the map of one period shows."""

from typing import Any, NamedTuple

import numpy as np

from ..inputs.messages import listing, period_text
from ..inputs.unit_periods import UnitPeriods


class MappedRows(NamedTuple):
    """A fitted row for each unit on the map of one period."""

    rows: np.ndarray
    present: np.ndarray  # marks those of that period; the others only lend a shape
    when: str  # words for the period, to put in a title


def rows_to_map(
    panel: UnitPeriods | None, n: int, period: Any, among: np.ndarray | slice
) -> MappedRows:
    """Those of the n fitted rows to map for a period.

    Only periods with a row ``among`` those given count. The default is the last.
    """
    if panel is None:
        if period is not None:
            raise ValueError("period is for a model that was fitted with time=.")
        return MappedRows(rows=np.arange(n), present=np.ones(n, bool), when="")
    periods = panel.rows(among).periods
    period = periods[-1] if period is None else period
    rows = panel.time == period
    if not rows[among].any():
        raise ValueError(f"period={period!r} is not one of {listing(periods)}.")
    absent = panel.first[~np.isin(panel.codes[panel.first], panel.codes[rows])]
    mapped = np.r_[np.flatnonzero(rows), absent]
    when = f" in {period_text(panel.time[rows][0])}"
    return MappedRows(rows=mapped, present=rows[mapped], when=when)
