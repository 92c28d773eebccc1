"""Bring stored predictors, and their parts, up to today's format."""

from typing import NamedTuple

import numpy as np

from ...forest.float_codes import float_codes, threshold_codes
from ...forest.reference import nodes_from_children
from ...forest.regression import Forest, GroupBagging, RegressionTree
from ...forest.settings import ForestOptions
from ...inputs.geometry import Points
from ...inputs.imputation import impute
from ...inputs.places import Places
from ...prediction import GeographicalForest, IntervalForest, IntervalLinearModel
from ...prediction.base import Predictor
from ...prediction.car.families import FAMILIES
from ...prediction.car.fitting import ForestTarget
from ...prediction.car.moments import Moments
from ...prediction.car.placement import Placement
from ...prediction.car.posteriors import WorkingData
from ...prediction.car.posteriors.gaussian import GaussianPosterior
from ...prediction.car.posteriors.laplace import LaplacePosterior
from ...prediction.car.posteriors.propagation import SitePosterior
from ...prediction.car.priors.leroux import LerouxPrior
from ...prediction.car.site_model import SiteModel
from ...prediction.car_model import CARModel
from ...prediction.stage_forests import ForestTrainingSet
from ...prediction.staged import Iteration, StagedModel
from ...prediction.tuning import CARForestCV
from ..stored import CLASSES, State, adds, from_format, renames

adds(1, ForestOptions, grower="scikit-learn", multiscale=False, max_leaf_nodes=None)
adds(1, IntervalForest, grower="scikit-learn")
renames(1, GaussianPosterior, "pull", "neighbor_effect")
renames(2, ForestTrainingSet, "gain", "shrinkage")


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
        state["_placement"] = Placement(
            points=state["_points"],
            D=D,
            degree=D,
            seed=state["_seed"],
            own_graph=True,
            corrected=False,
        )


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
        kept = {*CARForestCV().get_params(), "cv_results_"}
        for name in [n for n in state if n not in kept and not n.startswith("best_")]:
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
        (
            nodes_from_children(feature, children, threshold_codes(number)),
            number[feature < 0],
        )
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


@from_format(3, Forest)
def _name_parts_of_trees(state: State) -> None:
    state["trees"] = [
        RegressionTree(nodes=nodes, means=means) for nodes, means in state["trees"]
    ]
    if state.get("bagging") is not None:
        seed, groups = state["bagging"]
        state["bagging"] = GroupBagging(seed=seed, groups=groups)


@from_format(3, StagedModel)
def _gather_iterations(state: State) -> None:
    if "_stages" in state:
        pairs = zip(state.pop("_stages"), state.pop("_training_sets"), strict=True)
        state["_iterations"] = [
            Iteration(forest=forest, training=training, posterior=posterior)
            for (forest, posterior), training in pairs
        ]


@from_format(3, ForestTrainingSet)
def _name_parts_of_target(state: State) -> None:
    values, weights = state["target"]
    state["target"] = ForestTarget(values=values, weights=weights)


def _as_moments(two_rows: np.ndarray) -> Moments:
    mean, variance = two_rows
    return Moments(mean=mean, variance=variance)


@from_format(3, SiteModel)
def _name_parts_of_sites(state: State) -> None:
    state["sites"] = _as_moments(state["sites"])


@from_format(3, LaplacePosterior)
def _name_likelihood_and_cavity(state: State) -> None:
    state["likelihood"] = state.pop("counts")
    state["cavity"] = _as_moments(state["cavity"])


@from_format(3, SitePosterior)
def _name_data_of_units(state: State) -> None:
    _name_likelihood_and_cavity(state)
    state["unit_effect"] = state.pop("lasting")
    logit_rho, tau2, values, precisions = state.pop("per_unit")
    state["unit_data"] = WorkingData(
        values=values, precisions=precisions, logit_rho=logit_rho, tau2=tau2
    )


CLASSES["_Tree"] = _Tree  # only format 1 has it


@from_format(3, Predictor)
def _hold_places(state: State) -> None:
    if "_index" in state:
        labels = state.pop("_index")
        state["_fitted_places"] = Places(
            len(state["_y"]), labels, state.pop("_keys", None)
        )


@from_format(3, Points)
def _drop_labels(state: State) -> None:
    del state["index"]  # the places have them


def _hold_prior(state: State) -> None:
    state["prior"] = LerouxPrior(state.pop("W"))


for _cls in (GaussianPosterior, LaplacePosterior, SiteModel):
    from_format(5, _cls)(_hold_prior)


@from_format(5, CARModel)
def _keep_leroux_prior(state: State) -> None:
    state["smoothness"] = 1
    if "filled_" in state:
        state["smoothness_"] = 1
