"""Say how the pattern and the types change from period to period."""

from typing import Any

import numpy as np
import pandas as pd

from ..grouping.panel import PanelGrouping, period_text
from ..inputs.messages import counted
from .clusters import profile_grid
from .page import Block, Items, Picture, Section

_MOST_MAPS = 6


def trend_answer(summary: pd.DataFrame, crit_value: float) -> str:
    """In how many periods there is a pattern; ``summary`` has a row for each."""
    found = int((summary["p_sim"] < crit_value).sum())
    return (
        f"Taken one at a time, {found} of {counted(len(summary), 'period')} show a "
        f"pattern at p < {crit_value:g}."
    )


def periods_section(
    summary: pd.DataFrame,
    crit_value: float,
    trend: Picture,
    types: PanelGrouping | None,
    gdf: Any,
) -> Section:
    """The trend of MPSA, the types of each period, and the moves between them."""
    first, last = map(period_text, summary.index[[0, -1]])
    text = (
        f"{trend_answer(summary, crit_value)} MPSA, the share of a forest's trees "
        f"that put two neighbours together, is {summary['I'].iloc[0]:.3g} in {first} "
        f"and {summary['I'].iloc[-1]:.3g} in {last}. The change itself is not tested."
    )
    blocks: list[Block] = [text, trend]
    if types is not None:
        blocks += _types(types, summary.index, gdf)
    return Section("How does it change?", blocks)


def _types(types: PanelGrouping, periods: pd.Index, gdf: Any) -> list[Block]:
    shown = np.unique(np.linspace(0, len(periods) - 1, _MOST_MAPS).round().astype(int))
    names = [f"Period type {k}: {name}." for k, name in enumerate(types.names)]
    blocks: list[Block] = [
        "One set of types serves all the periods. A unit has one in each period in "
        "which it resembles its neighbours, and the table counts it once for each.",
        Picture.of(types.plot(gdf, list(periods[shown])), "The types, by period."),
        Items(names, [*types._colors().values()]),
        profile_grid(types, "Period type", "Units × periods"),
    ]
    if len(periods) < 2:
        return blocks
    moves = types.transitions(periods[0], periods[-1]).to_numpy()[:-1, :-1]
    if moves.sum() > 1:
        blocks.append(
            f"Of the {moves.sum():,} units with a type in both the first and the last "
            f"period, {np.trace(moves):,} kept it. A unit near the threshold can gain "
            "or lose a type by chance."
        )
    chart = types.plot_transitions(periods[0], periods[-1])
    return [*blocks, Picture.of(chart, "Moves between the types.")]
