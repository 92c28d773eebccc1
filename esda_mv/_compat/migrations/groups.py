"""Bring stored types and regions, and their parts, up to today's format."""

from ...grouping.evidence import Evidence
from ...grouping.variables import TableVariables
from ..stored import State, from_format, renames

renames(3, TableVariables, "own", "original")


@from_format(3, Evidence)
def _rename_the_samples(state: State) -> None:
    state["typed"] = state.pop("x")
    state["untyped"] = state.pop("others")
    state["untyped_weight"] = state.pop("weight")
    state["most_types"] = state.pop("most")
    state["least_size"] = state.pop("fewest")
