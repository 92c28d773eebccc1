"""Bring stored results and predictors, and their parts, up to today's format."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..forest.reference import converted, float_codes, threshold_codes
from ..forest.regression import Forest
from ..forest.settings import ForestOptions
from ..functional.moran import NULLS
from ..functional.products import CrossStatistic
from ..functional.spatial_components import SpatialComponents
from ..inference.local_result import LocalResult
from ..inference.nulls.permutation import Permutation, within
from ..inference.pvalues import NullDistribution
from ..inference.result import Result
from ..inference.statistic import Observations, Statistic
from ..inputs.conditions import Strata
from ..inputs.features import impute
from ..inputs.units import Units
from ..mpsa.proximity import ForestProximity
from ..mpsa.statistic import ForestStatistic, snapshot
from ..prediction import GeographicalForest, IntervalForest, IntervalLinearModel
from ..prediction.base import Predictor
from ..prediction.car.families import FAMILIES
from ..prediction.car.new_units import Placement
from ..prediction.car.posterior import Posterior
from ..prediction.car_forest import ForestTrainingSet, StagedModel
from ..prediction.car_model import CARModel
from ..prediction.tuning import CARForestCV
from .stored import CLASSES, State, from_format


def _adds(number: int, cls: type, **fields: object) -> None:
    from_format(number, cls)(lambda state: state.update(fields))


def _renames(number: int, cls: type, old: str, new: str) -> None:
    from_format(number, cls)(lambda state: state.update({new: state.pop(old)}))


_adds(1, ForestProximity, grower="scikit-learn", multiscale=False)
_adds(1, ForestOptions, grower="scikit-learn", multiscale=False, max_leaf_nodes=None)
_adds(1, IntervalForest, grower="scikit-learn")
_renames(1, Posterior, "pull", "neighbor_effect")
_renames(2, Result, "_fit", "_stat")
_renames(2, ForestTrainingSet, "gain", "shrinkage")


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
    return within(vars(units).get("strata"))


@from_format(2, Statistic)
def _gather_observations(state: State) -> None:
    units = state.pop("units")
    state["observed"] = Observations(state.pop("table", None), units, _null_of(units))


@from_format(2, CrossStatistic)
def _choose_bivariate_null(state: State) -> None:
    observed = state["observed"]
    make = NULLS["spatial" if state.pop("spatial", False) else "permutation"]
    state["observed"] = replace(observed, null=make(observed.units.weights.matrix))
    state.pop("_expected", None)  # a cache, which was that of the other null


@from_format(2, SpatialComponents)
def _keep_null(state: State) -> None:
    state["_null"] = _null_of(state["_units"])


@from_format(2, NullDistribution)
def _name_the_tallies(state: State) -> None:
    names = "above", "below", "mean", "variance", "zeros"
    state.update(zip(names, state.pop("summary"), strict=False))  # format 1 has four
    state.pop("further", None)  # only local tests had any, and they store none of this


@from_format(1, Predictor)
def _add_exposure_and_bounds(state: State) -> None:
    if "filled_" in state:
        state.update(_exposure=None, _exposure_column=None, _truncation=None)


@from_format(1, CARModel)
def _keep_plain_conditional(state: State) -> None:
    """New units counted D neighbours, at any distance, and so they still do."""
    state["family"] = "gaussian"
    if "_stranded" in state:
        state["_disconnected"] = state.pop("_stranded")
    if "filled_" in state:
        D = state.pop("_D")
        points = state["_points"]
        seed = state["_seed"]
        state["_placement"] = Placement(points, D, D, seed, True, corrected=False)


@from_format(1, IntervalLinearModel)
def _recover_errors(state: State) -> None:
    if "filled_" in state:
        known = ~np.isnan(state["_y"])
        donors = state["_encoder"].known_features()
        features = impute(donors, donors) if np.isnan(donors).any() else donors
        if state["_points"] is not None:
            features = np.hstack([features, state["_points"].xy[known]])
        z = state["_scale"].standardize(state["_y"][known])
        state["_errors"] = z - state["_design"](features) @ state["_beta"]


@from_format(1, CARForestCV)
def _drop_copied_attributes(state: State) -> None:
    """A search held copies of its final fit's attributes, and now forwards to them."""
    if "best_estimator_" in state:
        own = {*CARForestCV().get_params(), "cv_results_"}
        for name in [n for n in state if n not in own and not n.startswith("best_")]:
            del state[name]


class _Tree(NamedTuple):
    """A tree of format 1. A leaf has a negative ``feature``."""

    feature: np.ndarray
    children: np.ndarray
    number: np.ndarray  # a split's threshold, or a leaf's prediction


@from_format(1, Forest)
def _convert_trees(state: State) -> None:
    state["coder"] = state.pop("narrowing")
    state["trees"] = [
        (converted(feature, children, threshold_codes(number)), number[feature < 0])
        for feature, children, number in state["trees"]
    ]


@from_format(1, GeographicalForest)
def _code_features(state: State) -> None:
    if "_x" in state:
        state["_codes"] = float_codes(state.pop("_x").T)


@from_format(1, StagedModel)
def _use_every_feature(state: State) -> None:
    state.update(grower="scikit-learn", linear_only=False)
    if "_stages" in state:
        state.update(_in_forest=slice(None), _lessons=[None] * len(state["_stages"]))


@from_format(2, Predictor)
def _hold_family(state: State) -> None:
    if "filled_" in state:
        counts = state.pop("_counts", None) is not None
        state["_family"] = FAMILIES["poisson" if counts else "gaussian"]
        state["_panel"] = None


@from_format(2, CARModel)
def _keep_equal_links(state: State) -> None:
    state["decay"] = None
    if "filled_" in state:
        state["decay_"] = 0.0


@from_format(2, StagedModel)
def _rename_training_sets(state: State) -> None:
    if "_lessons" in state:
        state["_training_sets"] = state.pop("_lessons")
        state.update(_blends=False, coordinate_importance_=0.0)


CLASSES["_Tree"] = _Tree  # only format 1 has it
