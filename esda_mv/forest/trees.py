"""The format of a tree, and how rows are dropped through one.

Trees see a table as *codes*: unsigned integers in the order of the values, with 0 for
a gap, stored as (columns, rows). A tree is a (nodes, 4) array of uint32 with its root
first. A row goes to ``CHILD``, or to the node after that if its code in ``COLUMN``,
less ``GAPS_RIGHT``, is above ``THRESHOLD``. Subtracting 1 turns a gap into the highest
code. A leaf has ``CHILD`` 0, and its number in ``LEAF``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._compat.stored import Stored
from .._jit import kernel, uint32, uint64

COLUMN, THRESHOLD, CHILD, GAPS_RIGHT = range(4)
LEAF = THRESHOLD

_BLOCK = 256  # rows


class Bag(NamedTuple):
    """The sample that one tree is grown on. A row of weight 0 is out of the bag."""

    codes: np.ndarray  # (columns, rows)
    y: np.ndarray
    weights: np.ndarray


class SplitRules(NamedTuple):
    """The limits on a split. Rows are counted, whatever their weights."""

    tried: int  # the columns that it considers, or more until one of them varies
    min_leaf: int  # the fewest rows that it may leave on a side
    min_split: int  # the fewest rows in a node that may be split


class GrownTree(NamedTuple):
    """What a grower returns."""

    nodes: np.ndarray
    means: np.ndarray  # of y in each leaf
    gains: np.ndarray  # in proportion to each column's reduction in squared error


@dataclass(frozen=True)
class Ranks(Stored):
    """Codes a value by the rank, from 1, of the nearest value that its column had."""

    midpoints: list[np.ndarray]

    @classmethod
    def of(cls, features: np.ndarray) -> "Ranks":
        """Learn the values of each column. They are halved so that no sum overflows."""
        halves = [np.unique(column[~np.isnan(column)]) / 2 for column in features.T]
        return cls([half[:-1] + half[1:] for half in halves])

    def __call__(self, features: np.ndarray) -> np.ndarray:
        codes = np.empty(features.shape[::-1], uint32)
        for j, column in enumerate(features.T):
            ranks = 1 + np.searchsorted(self.midpoints[j], column)
            codes[j] = np.where(np.isnan(column), 0, ranks)
        return codes


def own_ranks(features: np.ndarray) -> np.ndarray:
    """The codes of a table among its own values, for trees that see no other."""
    codes = np.empty(features.shape[::-1], uint32)
    for j, column in enumerate(features.T):
        ranks = 1 + np.unique(column, return_inverse=True)[1]
        codes[j] = np.where(np.isnan(column), 0, ranks)
    return codes


@kernel
def route(nodes: np.ndarray, codes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The leaf that each of ``rows`` reaches.

    A block of rows descends one level at a time. Their steps do not wait for each
    other, and none is a branch that the processor could mispredict.
    """
    leaves = np.empty(len(rows), uint32)
    # The rows of the block that have not reached a leaf, and the node that each is at.
    moving = np.empty(_BLOCK, uint32)
    at = np.empty(_BLOCK, uint32)
    for start in range(0, len(rows), _BLOCK):
        count = uint64(min(_BLOCK, len(rows) - start))
        for k in range(count):
            moving[k] = uint64(start) + k
            at[k] = 0
        while count:
            kept = uint64(0)
            for k in range(count):
                i = moving[k]
                node = at[k]
                code = codes[nodes[node, COLUMN], uint64(rows[i])]
                code -= nodes[node, GAPS_RIGHT]
                child = nodes[node, CHILD]
                threshold = nodes[node, THRESHOLD]
                leaves[i] = threshold  # which in a leaf is its number
                moving[kept] = i
                at[kept] = child + uint32(uint32(code) > threshold)
                kept += uint64(child > 0)
            count = kept
    return leaves
