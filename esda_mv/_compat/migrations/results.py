"""Bring stored tests and components, and their parts, up to today's format."""

from dataclasses import replace

import numpy as np

from ...adjustment.residuals import Adjustment
from ...functional.bases import Expansion
from ...functional.products import CrossStatistic, CurveStatistic, Smoothing
from ...functional.spatial_components import SpatialComponents
from ...inference.local_result import LocalResult
from ...inference.nulls.permutation import (
    Permutation,
    PermutationOfY,
    permutation_within,
)
from ...inference.nulls.spectral import SpatialNull
from ...inference.pvalues import NullDistribution
from ...inference.result import Result
from ...inference.statistic import Observations, Statistic
from ...inputs.places import Places
from ...inputs.strata import Strata
from ...inputs.tables import Table
from ...inputs.units import Units
from ...mpsa.change import ChangeStatistic
from ...mpsa.proximity import ForestProximity
from ...mpsa.statistic import ForestStatistic, snapshot
from ..stored import State, adds, from_format, renames

adds(1, ForestProximity, grower="scikit-learn", multiscale=False)
renames(2, Result, "_fit", "_stat")
adds(3, Adjustment, curves=None)
adds(3, ChangeStatistic, ends=None)
adds(3, Expansion, least_seen=0.01)


@from_format(1, ForestStatistic)
def _own_forest(state: State) -> None:
    state["forest"] = snapshot(state["proximity"])


@from_format(1, Statistic)
def _drop_row_means(state: State) -> None:
    state.pop("_row_means", None)  # a cache, which another has replaced


@from_format(1, Units)
def _keep_no_warnings(state: State) -> None:
    state["warnings"] = []


@from_format(1, LocalResult)
def _count_draws(state: State) -> None:
    state["n_draws"] = np.where(np.isnan(state["EI_sim"]), 0, state["permutations"])


@from_format(2, Strata)
def _name_the_arguments(state: State) -> None:
    name = state.pop("name")
    used = {"strata": name != "stratified by population", "population": "by" in name}
    state["by"] = tuple(argument for argument in used if used[argument])


def _null_of(units: Units) -> Permutation:
    """Format 2 kept the strata with the units, which several results may share."""
    return permutation_within(vars(units).get("strata"))


@from_format(2, Statistic)
def _gather_observations(state: State) -> None:
    units = state.pop("units")
    state["observed"] = Observations(state.pop("table", None), units, _null_of(units))


@from_format(2, CrossStatistic)
def _choose_bivariate_null(state: State) -> None:
    observed = state["observed"]
    spatial = state.pop("spatial", False)
    null = SpatialNull(observed.units.weights.matrix) if spatial else PermutationOfY()
    state["observed"] = replace(observed, null=null)
    state.pop("_expected", None)  # a cache, which was that of the other null


@from_format(2, SpatialComponents)
def _keep_null(state: State) -> None:
    state["_null"] = _null_of(state["_units"])


@from_format(2, NullDistribution)
def _name_the_tallies(state: State) -> None:
    names = "above", "below", "mean", "variance", "zeros"
    state.update(zip(names, state.pop("summary"), strict=False))  # format 1 has four
    state.pop("further", None)  # only local tests had any, and they store none of this


@from_format(3, Units)
def _hold_places(state: State) -> None:
    labels = state.pop("ids")
    state["places"] = Places(len(state["kept"]), labels, state.pop("keys", None))


@from_format(3, Table)
def _drop_keys(state: State) -> None:
    state.pop("keys", None)  # the units have them too


@from_format(3, ForestProximity)
def _say_if_it_can_regrow(state: State) -> None:
    if "_borrowed" in state:
        state["_can_regrow"] = not state.pop("_borrowed")


@from_format(3, CurveStatistic)
def _name_the_smoothing_and_add_gaps(state: State) -> None:
    if state.get("smoothing") is not None:
        state["smoothing"] = Smoothing(*state["smoothing"])
    state["gaps"] = None
