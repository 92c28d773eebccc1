"""Shuffle any one input: each place keeps its result, or something is said."""

import inspect
from pathlib import Path

import numpy as np
import pytest
from entry_points import ENTRY_POINTS, PREDICTIONS, SCORES, N
from hypothesis import assume, given
from hypothesis import strategies as st
from labellings import (
    CRASH,
    IDS,
    IN_ORDER,
    SAME,
    WARNED,
    WRONG,
    Trial,
    arguments,
    labelled,
    outcome_of,
    trials,
)

import esda_mv as mv

each_argument = pytest.mark.parametrize("entry_point, argument", arguments())


@each_argument
def test_an_input_with_ids_may_come_in_any_order(entry_point, argument):
    trial = Trial(entry_point, argument, "index", "codes", "index", shuffled=True)
    assert trial.outcome() == SAME


@pytest.mark.parametrize("entry_point", ENTRY_POINTS)
@pytest.mark.parametrize("labelling", ["reset", "array"])
def test_inputs_that_all_lack_ids_go_by_position_in_silence(entry_point, labelling):
    first = next(iter(ENTRY_POINTS[entry_point].inputs))
    if labelling == "array" and "gdf" in ENTRY_POINTS[entry_point].inputs:
        labelling = "reset"  # a map needs shapes
    trial = Trial(entry_point, first, labelling, "codes", labelling, shuffled=False)
    assert trial.outcome() == SAME


@given(st.data())
def test_under_any_mix_of_labels_a_shuffle_is_undone_or_named(data):
    name = data.draw(st.sampled_from(list(ENTRY_POINTS)))
    values = ENTRY_POINTS[name].inputs
    ids = IDS[data.draw(st.sampled_from(["codes", "from 1"]))]
    order = np.array(data.draw(st.permutations(range(N))))
    shuffled, witness, *_ = data.draw(st.permutations(list(values)))
    assume((order != IN_ORDER).any())
    inputs = {}
    for argument in values:
        ways = ["index", "digits", "dict"]
        if argument not in (shuffled, witness):
            ways += ["column", "reset", "array"]
        rows = order if argument == shuffled else IN_ORDER
        way = data.draw(st.sampled_from(ways))
        inputs[argument] = labelled(values[argument], way, ids, rows)
    assert outcome_of(name, inputs, order) not in (WRONG, CRASH)


def released_outcomes():
    lines = Path(__file__).with_name("outcomes_in_0.3.1.txt").read_text().splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {name: "".join(groups) for name, *groups in rows}


@pytest.mark.slow
@pytest.mark.parametrize("row, released", released_outcomes().items())
def test_what_worked_still_works_and_nothing_is_wrong_in_silence(row, released):
    entry_point, argument = row.rstrip(")").split("(")
    for trial, then in zip(trials(entry_point, argument), released, strict=True):
        now = trial.outcome()
        assert now != CRASH, trial
        assert now != WRONG or trial.leaves_no_trace, trial
        if then in (SAME, WARNED):
            assert now in (SAME, WARNED), trial


# Arguments that hold no value per unit. Any other must stand in entry_points.py.
NOT_PER_UNIT = """
a alternative arc args argument attribute ax axes bandwidth basis by_split center
centered cmap columns component components correction crit_value cv decay distances end
explained family feature figsize fitline_kwds folder forest geoda_quads grid grower i
ids j k keep_simulations kind ks kwargs legend legend_kwds level linear linear_only
local_weight log_target losh_inference losh_scaling_factor mask mask_color max_features
max_leaf_nodes max_permutations max_samples max_tested metric min_samples_leaf min_share
min_size missing model models most multiscale n n_basis n_components n_draws
n_estimators n_iterations n_jobs n_neighbors n_regions n_splits n_types name names
negative normalize null of options orders param_grid path period periods permutations
positive progress quadrant random_state ranks reference region_column relative
replicates scale scatter_kwds scheme seed self settings share sign smoothness
standardize start statistic strict table test_size threshold title top transformation
units variables
"""


# Classes that only the package makes, and calls that take files or a single table.
NOT_CALLED = """
Associations Comparison GlobalResult Grouping Histories InputWarning LocalResult
Clusters Effects PanelGrouping Study analyze datasets read_data
"""
ONE_INPUT = """
from_long(frame) from_long(unit) from_long(values) from_forest(X) transform(X)
transform(curves) ForestProximity.fit(y) SpaceTimeMPSA(proximity) report(size)
"""
# Those that test_place_cases.py tries: long tables, and the two that have no result.
IN_CASES = {"Curves(index)", "check_weights(w)", "check_weights(X)"}
IN_CASES |= {
    f"{call}({argument})"
    for call in ("fit", "compare_predictors", "effects", *PREDICTIONS, *SCORES)
    for argument in ("unit", "time")
}


def public_arguments():
    """Each public call's arguments, under the name by which an entry point lists it."""
    for name in mv.__all__:
        public = getattr(mv, name)
        calls = {} if name in NOT_CALLED.split() else {name: public}
        for owner in getattr(public, "__mro__", ()):
            if owner.__module__.startswith("esda_mv"):
                members = (m for m in vars(owner) if not m.startswith(("_", "set_")))
                calls |= {f"{name}.{m}": getattr(public, m) for m in members}
        for label, call in calls.items():
            if callable(call):
                yield label, inspect.signature(call).parameters


def test_every_public_argument_with_a_value_per_unit_is_tried():
    covered = {name for entry in ENTRY_POINTS.values() for name in entry.covers}
    covered |= {*IN_CASES, *ONE_INPUT.split()}
    untried = [
        f"{label}({argument})"
        for label, parameters in public_arguments()
        for argument in parameters
        if argument not in NOT_PER_UNIT.split()
        and not {f"{label}({argument})", f"{label.split('.')[-1]}({argument})"}
        & covered
    ]
    assert not untried
