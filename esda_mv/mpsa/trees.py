"""Grow trees that tell real rows from synthetic ones, keeping only their leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from scipy.stats import rankdata

from .._parallel import blocks, run
from ..inference.similarity import SharedLeaves
from ..inputs.arguments import stream
from ..inputs.tables import Table


@dataclass(frozen=True)
class Coded:
    """A table as the trees see it, whatever the order of its rows and columns.

    Attributes
    ----------
    ranks : (n, p) float32; ranks, because float32 would merge close values
    rows, columns : the position in the table of each row and column of ``ranks``
    nominal : the columns of ``ranks`` that are unordered categories
    """

    ranks: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    nominal: list[int]

    @classmethod
    def of(cls, table: Table) -> "Coded":
        ranks = np.empty(table.values.shape, dtype=np.float32)
        for j, column in enumerate(table.values.T):
            ranks[:, j] = rankdata(column, "dense", nan_policy="omit") - 1
        rows, columns = _order_by_content(ranks)
        nominal = np.flatnonzero(np.isin(columns, table.unordered)).tolist()
        return cls(
            np.ascontiguousarray(ranks[rows][:, columns]), rows, columns, nominal
        )


def _order_by_content(ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order rows and columns by hashes that do not depend on their given order."""
    mix = pd.util.hash_array
    columns = [np.nan_to_num(c, nan=-1).astype(np.int32) + 2 for c in ranks.T]
    unordered = sum(mix(column) for column in columns)
    order = np.argsort(
        [mix(mix(c) + 3 * unordered).sum() for c in columns], stable=True
    )
    ordered = np.zeros(len(ranks), dtype=np.uint64)
    for j in order:
        ordered = mix(ordered + mix(columns[j]))
    return np.argsort(ordered, stable=True), order


@dataclass(frozen=True)
class Recipe:
    """How to grow each tree.

    Attributes
    ----------
    settings : arguments of scikit-learn's trees
    size : the number of real rows that a tree sees
    pool : the rows of ``Coded.ranks`` that those come from, possibly with repeats
    """

    settings: dict[str, Any]
    size: int
    pool: np.ndarray
    seed: int


def grow(
    coded: Coded, recipe: Recipe, trees: int, **running: Any
) -> tuple[SharedLeaves, np.ndarray]:
    """Return every row's leaves and each column's importance, in the table's order."""
    n, p = coded.ranks.shape
    # A tree has at most one leaf for each real and each synthetic row.
    dtype = np.uint16 if 2 * recipe.size <= 2**16 else np.uint32
    similarity, importances = SharedLeaves(n, trees, dtype), np.zeros(p)
    tasks = blocks(trees, min(25, 3e5 / (8 * recipe.size + n / 4)))
    grown = run(_grow_block, tasks, coded, recipe, dtype, label="Trees", **running)
    for block, (leaves, importance) in zip(tasks, grown, strict=True):
        similarity.leaves[:, block.start : block.stop] = leaves
        importances[coded.columns] += importance
    if dtype is np.uint32 and similarity.leaves.max() < 2**16:
        similarity = SharedLeaves.of(similarity.leaves.astype(np.uint16))
    return similarity, importances / (importances.sum() or 1)


def _grow_block(
    block: range, coded: Coded, recipe: Recipe, dtype: Any
) -> tuple[np.ndarray, np.ndarray]:
    leaves = np.empty((len(coded.ranks), len(block)), dtype=dtype)
    importance = np.zeros(coded.ranks.shape[1])
    with sklearn.config_context(skip_parameter_validation=True):
        for slot, number in enumerate(block):
            rng = stream(recipe.seed, "tree", number)
            ranks = _shuffle_codes(coded, rng)
            tree = grow_tree(ranks, recipe, rng)
            leaf_numbers = np.cumsum(tree.children_left < 0) - 1
            leaves[coded.rows, slot] = leaf_numbers[tree.apply(ranks)]
            importance += tree.compute_feature_importances()
    return leaves, importance


def _shuffle_codes(coded: Coded, rng: np.random.Generator) -> np.ndarray:
    """Renumber unordered categories, so that no two levels are always adjacent."""
    ranks = coded.ranks.copy() if coded.nominal else coded.ranks
    for j in coded.nominal:
        known = ~np.isnan(ranks[:, j])
        codes = ranks[known, j].astype(np.intp)
        ranks[known, j] = rng.permutation(codes.max() + 1)[codes]
    return ranks


def grow_tree(ranks: np.ndarray, recipe: Recipe, rng: np.random.Generator) -> Any:
    """On 0/1 labels, squared error splits as Gini impurity does, and is quicker."""
    from sklearn.tree import DecisionTreeRegressor

    rows = recipe.pool
    if recipe.size < len(rows):
        rows = rng.choice(rows, recipe.size, replace=False, shuffle=False)
    X, label, copies = contrast_sample(ranks.take(rows, axis=0), rng)
    tree = DecisionTreeRegressor(
        **recipe.settings, random_state=np.random.RandomState(rng.bit_generator)
    )
    # scikit-learn looks for missing values only while it checks its input.
    return tree.fit(X, label, copies, check_input=bool(np.isnan(X).any())).tree_


def contrast_sample(
    real: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bootstrap the union of the real rows (0) and as many synthetic ones (1).

    A synthetic row draws each column on its own. Returns the distinct rows drawn,
    their labels and how often each was drawn.
    """
    m, p = real.shape
    copies = np.bincount(rng.integers(2 * m, size=2 * m), minlength=2 * m)
    drawn = np.flatnonzero(copies)
    synthetic = drawn >= m
    donors = rng.integers(m, size=(np.count_nonzero(synthetic), p))
    X = np.vstack([real[drawn[~synthetic]], real.take(donors * p + np.arange(p))])
    return np.asfortranarray(X), synthetic, copies[drawn].astype(float)
