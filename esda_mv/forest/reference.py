"""scikit-learn's trees, in this package's format: ``grower="scikit-learn"``.

They are the reference in the tests, and give version 0.1.0's forests for a seed. So
nothing here may change which random numbers are drawn, or in what order.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn import config_context

from .float_codes import decoded_floats, threshold_codes
from .settings import ForestOptions
from .trees import CHILD, COLUMN, GAPS_RIGHT, LEAF, THRESHOLD, Bag, GrownTree


def nodes_from_children(
    columns: np.ndarray,
    children: np.ndarray,
    limits: np.ndarray,
    gaps_right: np.ndarray | bool = False,
) -> np.ndarray:
    """Convert a tree that lists both ``children`` of each node to our format.

    Each node has a column, which is negative in a leaf, and a limit: the highest code
    that goes left.
    """
    splits = columns >= 0
    places = np.zeros(len(columns), dtype=np.int64)
    places[children[splits].ravel()] = np.arange(1, len(columns))
    nodes = np.zeros((len(columns), 4), dtype=np.uint32)
    at = places[splits]
    gaps_right = np.broadcast_to(gaps_right, splits.shape)[splits]
    nodes[at, COLUMN] = columns[splits]
    nodes[at, CHILD] = places[children[splits, 0]]
    nodes[at, THRESHOLD] = limits[splits] - gaps_right
    nodes[at, GAPS_RIGHT] = gaps_right
    nodes[places[~splits], LEAF] = np.arange(np.count_nonzero(~splits))
    return nodes


def contrast_sample(codes: np.ndarray, real: np.ndarray, rng: Generator) -> Bag:
    """The twin of ``sampling.contrast_sample``, on NumPy's generator."""
    rows = codes[:, real]
    m = len(real)
    p = len(codes)
    copies = np.bincount(rng.integers(2 * m, size=2 * m), minlength=2 * m)
    drawn = np.flatnonzero(copies)
    synthetic = drawn >= m
    donors = rng.integers(m, size=(np.count_nonzero(synthetic), p)).T
    real_codes = rows[:, drawn[~synthetic]]
    synthetic_codes = np.take_along_axis(rows, donors, axis=1)
    return Bag(
        codes=np.hstack([real_codes, synthetic_codes]),
        y=synthetic,
        weights=copies[drawn].astype(float),
    )


def contrast_tree(
    bag: Bag, options: ForestOptions, min_split: int, rng: Generator
) -> GrownTree:
    """Grow a tree on a bag whose codes are ranks."""
    codes = bag.codes
    ranks = np.where(codes > 0, codes - np.float32(1), np.nan).astype(np.float32)
    tree = _fit(ranks, bag, options, min_split, rng)
    limits = np.clip(np.floor(tree.threshold) + 1, 0, 2**31).astype(np.int64)
    return _in_our_format(tree, limits)


def regression_tree(bag: Bag, options: ForestOptions, rng: Generator) -> GrownTree:
    """Grow a tree on a bag whose codes are those of float32 values."""
    tree = _fit(decoded_floats(bag.codes), bag, options, min_split=2, rng=rng)
    return _in_our_format(tree, threshold_codes(tree.threshold))


def _fit(
    columns: np.ndarray,
    bag: Bag,
    options: ForestOptions,
    min_split: int,
    rng: Generator,
) -> Any:
    """scikit-learn's ``tree_`` for a bag, whose codes stand for these ``columns``."""
    from sklearn.tree import DecisionTreeRegressor

    model = DecisionTreeRegressor(
        max_features=options.tried(len(columns)),
        min_samples_leaf=options.min_samples_leaf,
        min_samples_split=max(min_split, 2),
        max_leaf_nodes=options.max_leaf_nodes,
        random_state=np.random.RandomState(rng.bit_generator),
    )
    # scikit-learn looks for missing values only while it checks its input.
    has_gaps = bool(np.isnan(columns).any())
    with config_context(skip_parameter_validation=True):
        return model.fit(columns.T, bag.y, bag.weights, check_input=has_gaps).tree_


def _in_our_format(tree: Any, limits: np.ndarray) -> GrownTree:
    """Convert scikit-learn's ``tree_``, given its thresholds as codes."""
    children = np.column_stack([tree.children_left, tree.children_right])
    gaps_right = tree.missing_go_to_left == 0
    return GrownTree(
        nodes=nodes_from_children(tree.feature, children, limits, gaps_right),
        means=tree.value[tree.feature < 0, 0, 0],
        gains=tree.compute_feature_importances(),
    )
