"""Ticks for logarithmic axes and colour bars, written as plain numbers."""

from matplotlib.axes import Axes
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter

PLAIN_NUMBER = "{x:,.10g}"  # matplotlib would write powers of ten
_WIDE = 300  # the ratio of a scale's ends beyond which only powers of ten get a tick


def log_ticks(low: float, high: float, steps: int = 5) -> Locator:
    """Round numbers on a logarithmic scale, with at most ``steps`` if it is narrow."""
    if high < 6 * low:
        return MaxNLocator(steps, steps=[1, 2, 5, 10])
    return LogLocator(subs=(1, 2, 5) if high < _WIDE * low else (1,))


def make_logarithmic(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers unless it is wide."""
    if which == "x":
        ax.set_xscale("log")
    else:
        ax.set_yscale("log")
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if which == "x" and high > 1e4:
        ax.tick_params(axis="x", labelrotation=30)
    if high < _WIDE * low:
        axis.set_major_locator(log_ticks(low, high))
        axis.set_major_formatter(PLAIN_NUMBER)
        axis.set_minor_formatter(NullFormatter())
