"""Forests that tell real rows from synthetic ones. Only their leaves are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from .._parallel import blocks, run
from ..inputs.arguments import stream
from ..inputs.tables import Table
from . import reference, sampling
from .grower import WHOLE_TREE, grow_tree
from .settings import ForestOptions
from .trees import GrownTree, own_ranks, route

FINEST_SCALE = 4  # rows


class ContrastTree(NamedTuple):
    """A tree, with the order in which it sees the levels of each unordered category."""

    nodes: np.ndarray
    shuffles: dict[int, np.ndarray]  # by column, the new code of each old one


class LeafBlock(NamedTuple):
    """What is kept of some trees."""

    numbers: range
    leaves: np.ndarray  # (rows, trees)
    importances: np.ndarray  # of the table's columns, summed over these trees


@dataclass(frozen=True)
class Contrast:
    """A table as its trees see it, whatever the order of its rows and columns."""

    codes: np.ndarray  # (p, n) ranks, of the table's ``columns`` in that order
    columns: np.ndarray
    nominal: np.ndarray  # which rows of ``codes`` are unordered categories
    pool: np.ndarray  # the rows that trees draw from, in an order set by their content
    size: int  # how many of those each tree is grown on

    @classmethod
    def of(cls, table: Table, size: int, resample: np.ndarray | None) -> "Contrast":
        """Code a table. ``resample`` picks the pool, with repeats; None takes all."""
        codes = own_ranks(table.values)
        rows, columns = _order_by_content(codes)
        nominal = np.flatnonzero(np.isin(columns, table.unordered))
        pool = rows if resample is None else rows[resample]
        return cls(
            codes=codes[columns], columns=columns, nominal=nominal, pool=pool, size=size
        )

    @property
    def leaf_type(self) -> type[np.unsignedinteger]:
        """A tree has at most one leaf for each real and each synthetic row."""
        return np.uint16 if 2 * self.size <= 2**16 else np.uint32

    def grow(self, options: ForestOptions, seed: int) -> Iterator[LeafBlock]:
        """Grow the forest a block of trees at a time, and find each row's leaves."""
        tasks = blocks(options.n_estimators, min(16, 2e5 / self.size))
        return run(_leaf_block, tasks, self, options, seed, **options.running("Trees"))

    def trees(self, options: ForestOptions, seed: int) -> list[ContrastTree]:
        """The same trees whole, for other rows to be dropped through."""
        tasks = blocks(options.n_estimators, 16)
        grown = run(_tree_block, tasks, self, options, seed, **options.running("Trees"))
        return [tree for block in grown for tree in block]


def _order_by_content(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order of the rows and one of the columns, from hashes of what they hold."""
    mix = pd.util.hash_array
    unordered = sum(mix(column + 1) for column in codes)
    keys = [mix(mix(column + 1) + 3 * unordered).sum() for column in codes]
    order = np.argsort(keys, stable=True)
    ordered = np.zeros_like(unordered)
    for j in order:
        ordered = mix(ordered + mix(codes[j] + 1))
    return np.argsort(ordered, stable=True), order


def shuffled(codes: np.ndarray, shuffles: dict[int, np.ndarray]) -> np.ndarray:
    """The codes, with the levels of unordered categories in one tree's order."""
    codes = codes.copy() if shuffles else codes
    for j, levels in shuffles.items():
        codes[j] = levels[codes[j]]
    return codes


def _tree_block(
    numbers: range, contrast: Contrast, options: ForestOptions, seed: int
) -> list[ContrastTree]:
    """Grow the trees with these ``numbers``, and keep them whole."""
    trees = []
    for number in numbers:
        rng = stream(seed, "tree", number)
        shuffles = _shuffle_levels(contrast, rng)
        tree = _grow_one(contrast, shuffled(contrast.codes, shuffles), options, rng)
        trees.append(ContrastTree(nodes=tree.nodes.copy(), shuffles=shuffles))
    return trees


def _leaf_block(
    numbers: range, contrast: Contrast, options: ForestOptions, seed: int
) -> LeafBlock:
    """Grow the trees with these ``numbers``, and keep each row's leaf in each."""
    p, n = contrast.codes.shape
    leaves = np.empty((len(numbers), n), contrast.leaf_type)
    importances = np.zeros(p)
    all_rows = np.arange(n)
    for slot, number in enumerate(numbers):
        rng = stream(seed, "tree", number)
        codes = shuffled(contrast.codes, _shuffle_levels(contrast, rng))
        tree = _grow_one(contrast, codes, options, rng)
        leaves[slot] = route(tree.nodes, codes, all_rows)
        importances += tree.gains / (tree.gains.sum() or 1)
    table_order = np.argsort(contrast.columns)
    return LeafBlock(
        numbers=numbers, leaves=leaves.T, importances=importances[table_order]
    )


def _shuffle_levels(contrast: Contrast, rng: Generator) -> dict[int, np.ndarray]:
    """Reorder each unordered category, so that no two levels are always adjacent."""
    return {
        j: np.r_[0, 1 + rng.permutation(int(contrast.codes[j].max()))]
        for j in contrast.nominal
    }


def _grow_one(
    contrast: Contrast, codes: np.ndarray, options: ForestOptions, rng: Generator
) -> GrownTree:
    """Grow a tree on rows of the pool, as ``codes`` has them, and synthetic ones."""
    real = contrast.pool
    if contrast.size < len(real):
        real = rng.choice(real, contrast.size, replace=False, shuffle=False)
    if options.grower != "numba":
        bag = reference.contrast_sample(codes, real, rng)
        min_split = _min_split(len(bag.y), options, rng)
        return reference.contrast_tree(bag, options, min_split, rng)
    state = sampling.new_state(rng)
    bag = sampling.contrast_sample(codes, real, state)
    n = len(bag.y)
    rules = options.split_rules(n, len(codes), _min_split(n, options, rng))
    return grow_tree(bag, rules, state, WHOLE_TREE)


def _min_split(n: int, options: ForestOptions, rng: Generator) -> int:
    """The smallest node to split. A multiscale tree draws it, evenly on a log scale."""
    if not options.multiscale:
        return 2
    return round(FINEST_SCALE * (n / FINEST_SCALE) ** rng.random())
