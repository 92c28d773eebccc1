"""The format of a tree, and how rows are dropped through one.

Trees see a table as *codes*: unsigned integers in the order of the values, with 0 for
a gap, stored as (columns, rows). A tree is a (nodes, 4) array of uint32 with its root
first. A row goes to ``CHILD``, or to the node after that if its code in ``COLUMN``,
less ``GAPS_RIGHT``, is above ``THRESHOLD``. Subtracting 1 turns a gap into the highest
code. A leaf has ``CHILD`` 0, and its number in ``LEAF``.
"""

from dataclasses import dataclass

import numpy as np

from .._compat.stored import Stored
from .._jit import kernel, uint32, uint64

COLUMN, THRESHOLD, CHILD, GAPS_RIGHT = range(4)
LEAF = THRESHOLD

_BLOCK = 256  # rows

Bag = tuple[np.ndarray, np.ndarray, np.ndarray]  # a tree's columns, target and weights


@dataclass(frozen=True)
class Ranks(Stored):
    """Codes a value by the rank, from 1, of the nearest value that its column had."""

    midpoints: list[np.ndarray]

    @classmethod
    def of(cls, features: np.ndarray) -> "Ranks":
        halves = [np.unique(column[~np.isnan(column)]) / 2 for column in features.T]
        return cls([half[:-1] + half[1:] for half in halves])

    def __call__(self, features: np.ndarray) -> np.ndarray:
        codes = np.empty(features.shape[::-1], uint32)
        for j, column in enumerate(features.T):
            ranks = 1 + np.searchsorted(self.midpoints[j], column)
            codes[j] = ranks * ~np.isnan(column)
        return codes


def own_ranks(features: np.ndarray) -> np.ndarray:
    """The codes of a table among its own values, for trees that see no other."""
    codes = np.empty(features.shape[::-1], uint32)
    for j, column in enumerate(features.T):
        codes[j] = (1 + np.unique(column, return_inverse=True)[1]) * ~np.isnan(column)
    return codes


@kernel
def route(nodes: np.ndarray, codes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The leaf that each of ``rows`` reaches.

    A block of rows descends one level at a time. Their steps do not wait for each
    other, and none is a branch that the processor could mispredict.
    """
    leaves = np.empty(len(rows), uint32)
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
