"""Coordinates in which near rows are alike, for finding types and regions."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from .._parallel import blocks, run, serial_blas
from ..grouping.variables import TableVariables
from ..inference.options import Options
from ..inference.similarity import SharedLeaves
from ..inputs.arguments import stream
from ..inputs.tables import Table
from .proximity import ForestProximity

TREES = 1000
DIMENSIONS = 16
_LANDMARKS = 2000  # rows that each tree is grown on, and rows that fix the axes
_MOST_LEAVES = 5e8  # over all rows and trees: a gigabyte


def table_coordinates(table: Table, options: Options) -> np.ndarray:
    """The scores of a forest, beside the standardised columns.

    The forest sees categories, gaps and interactions, but only ranks. The columns see
    how large a difference is, and count for more: a group is named by its means.
    """
    parts = _forest_scores(table, options), TableVariables(table).coordinates()
    forest, columns = (part / (np.sqrt(part.var(axis=0).sum()) or 1) for part in parts)
    return np.hstack([forest, 2 * columns])


def _forest_scores(table: Table, options: Options) -> np.ndarray:
    """The rows' scores on the leading principal axes of their leaf indicators.

    The forest is multi-scale, as the paper's is so fine that most pairs are equally
    far. It tests nothing, so its seed is fixed: the same table gets the same regions.
    """
    forest = ForestProximity(
        int(np.clip(_MOST_LEAVES / len(table), 100, TREES)),
        multiscale=True,
        max_samples=_LANDMARKS,
        random_state=0,
        n_jobs=options.n_jobs,
        progress=options.progress,
    )
    leaves = forest._fit_table(table).leaves_
    starts = np.r_[0, np.cumsum(leaves.max(axis=0).astype(np.int64) + 1)]
    landmarks = _landmarks(leaves)
    axes = _indicators(landmarks, starts).T @ _axes(landmarks)
    tasks = blocks(len(leaves), 2048)
    scores = run(
        _project, tasks, leaves, starts, axes, **options.running("Coordinates")
    )
    return np.concatenate(list(scores), dtype=float) / leaves.shape[1]


def _landmarks(leaves: np.ndarray) -> np.ndarray:
    """The leaves of a sample of rows, which the order of the rows cannot change."""
    factors = stream(0, "landmarks").integers(2**64, size=64, dtype=np.uint64)
    keys = leaves[:, :64].astype(np.uint64) @ factors
    return leaves[np.argsort(keys, kind="stable")[:_LANDMARKS]]


@serial_blas()
def _axes(landmarks: np.ndarray) -> np.ndarray:
    """Weights on the landmarks that turn a row's proximities to them into scores."""
    m = len(landmarks)
    P = SharedLeaves.of(landmarks).table(np.arange(m), np.arange(m))
    P -= P.mean(axis=0)
    P -= P.mean(axis=1, keepdims=True)
    if m > 20 * DIMENSIONS:
        values, vectors = eigsh(P, DIMENSIONS, v0=stream(0, "start").normal(size=m))
    else:
        values, vectors = np.linalg.eigh(P)
    leading = np.argsort(-values)[:DIMENSIONS]
    leading = leading[values[leading] > 1e-9 * values.max()]
    return (vectors[:, leading] / np.sqrt(values[leading])).astype(np.float32)


def _indicators(leaves: np.ndarray, starts: np.ndarray) -> sparse.csr_array:
    """A column for each leaf of each tree, with a 1 for the rows that reach it."""
    columns = (leaves + starts[:-1].astype(np.int32)).ravel()
    rows = np.arange(len(leaves) + 1, dtype=np.int32) * leaves.shape[1]
    ones = np.ones(len(columns), dtype=np.float32)
    return sparse.csr_array((ones, columns, rows), shape=(len(leaves), starts[-1]))


def _project(
    part: range, leaves: np.ndarray, starts: np.ndarray, axes: np.ndarray
) -> np.ndarray:
    return _indicators(leaves[part.start : part.stop], starts) @ axes
