"""Forests that tell real rows from synthetic ones. Only their leaves are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from .._parallel import blocks, run
from ..inputs.arguments import stream
from ..inputs.tables import Table
from . import reference
from .grower import contrast_sample, grow_tree, new_state
from .settings import ForestOptions
from .trees import own_ranks, route

FINEST_SCALE = 4  # rows
Tree = tuple[np.ndarray, dict[int, np.ndarray]]  # its nodes, and its orders of levels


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
        """``resample`` picks the pool, with repeats; by default it is every row."""
        codes = own_ranks(table.values)
        rows, columns = _order_by_content(codes)
        nominal = np.flatnonzero(np.isin(columns, table.unordered))
        pool = rows if resample is None else rows[resample]
        return cls(codes[columns], columns, nominal, pool, size)

    @property
    def leaf_type(self) -> Any:
        """A tree has at most one leaf for each real and each synthetic row."""
        return np.uint16 if 2 * self.size <= 2**16 else np.uint32

    def grow(
        self, options: ForestOptions, seed: int
    ) -> Iterator[tuple[range, np.ndarray, np.ndarray]]:
        """For each block of trees: their numbers, leaves and summed importances."""
        tasks = blocks(options.n_estimators, min(16, 2e5 / self.size))
        grown = run(_grow_block, tasks, self, options, seed, **options.running("Trees"))
        for block, (leaves, importances) in zip(tasks, grown, strict=True):
            yield block, leaves.T, importances[np.argsort(self.columns)]

    def trees(self, options: ForestOptions, seed: int) -> list[Tree]:
        """The same trees whole, for other rows to be dropped through."""
        tasks = blocks(options.n_estimators, 16)
        grown = run(_keep_block, tasks, self, options, seed, **options.running("Trees"))
        return [tree for block in grown for tree in block]


def _order_by_content(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order rows and columns by hashes that do not depend on their given order."""
    mix = pd.util.hash_array
    unordered = sum(mix(column + 1) for column in codes)
    keys = [mix(mix(column + 1) + 3 * unordered).sum() for column in codes]
    order = np.argsort(keys, stable=True)
    ordered = np.zeros_like(unordered)
    for j in order:
        ordered = mix(ordered + mix(codes[j] + 1))
    return np.argsort(ordered, stable=True), order


def _trees(
    block: range, contrast: Contrast, options: ForestOptions, seed: int
) -> Iterator[tuple[Tree, np.ndarray, np.ndarray]]:
    """Each tree with its gains, and with the codes as it sees them."""
    for number in block:
        rng = stream(seed, "tree", number)
        real = contrast.pool
        shuffles = {  # so that no two levels are always adjacent
            j: np.r_[0, 1 + rng.permutation(int(contrast.codes[j].max()))]
            for j in contrast.nominal
        }
        codes = shuffled(contrast.codes, shuffles)
        if contrast.size < len(real):
            real = rng.choice(real, contrast.size, replace=False, shuffle=False)
        nodes, gains = _grow(codes, real, options, rng)
        yield (nodes, shuffles), gains, codes


def shuffled(codes: np.ndarray, shuffles: dict[int, np.ndarray]) -> np.ndarray:
    """The codes, with the levels of unordered categories in one tree's order."""
    codes = codes.copy() if shuffles else codes
    for j, levels in shuffles.items():
        codes[j] = levels[codes[j]]
    return codes


def _keep_block(block: range, *shared: Any) -> list[Tree]:
    return [(nodes.copy(), own) for (nodes, own), _, _ in _trees(block, *shared)]


def _grow_block(
    block: range, contrast: Contrast, options: ForestOptions, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    p, n = contrast.codes.shape
    leaves = np.empty((len(block), n), contrast.leaf_type)
    importances = np.zeros(p)
    everyone = np.arange(n)
    for slot, (tree, gains, codes) in enumerate(_trees(block, contrast, options, seed)):
        leaves[slot] = route(tree[0], codes, everyone)
        importances += gains / (gains.sum() or 1)
    return leaves, importances


def _grow(
    codes: np.ndarray, real: np.ndarray, options: ForestOptions, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One tree's nodes, and each column's gain."""
    if options.grower == "numba":
        state = new_state(rng)
        bag = contrast_sample(codes, real, state)
    else:
        bag = reference.contrast_sample(codes, real, rng)
    n = len(bag[1])
    min_split = 2
    if options.multiscale:
        min_split = round(FINEST_SCALE * (n / FINEST_SCALE) ** rng.random())
    if options.grower != "numba":
        return reference.contrast_tree(bag, options, min_split, rng)
    rules = options.tried(len(codes)), options.min_leaf(n), min_split
    return grow_tree(bag, rules, state, -1)[::2]
