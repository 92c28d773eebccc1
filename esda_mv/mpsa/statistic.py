"""From the arguments of an MPSA class to a proximity, and to its coordinates."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import eigsh
from sklearn.base import clone

from .._parallel import blocks, run, serial_blas
from ..grouping.variables import TableVariables
from ..inference.components import orientation
from ..inference.options import Options
from ..inference.setup import Setup
from ..inference.similarity import MOST_TREES, GivenMatrix, SharedLeaves, Similarity
from ..inference.statistic import Observations, Statistic
from ..inputs.alignment import align
from ..inputs.arguments import check_flag, check_integer, stream
from ..inputs.containers import unwrap
from ..inputs.messages import warn
from ..inputs.tables import Table
from ..inputs.units import Units
from ..inputs.weights import square_frame
from .proximity import ForestProximity

DEFAULT_TREES = 500
TREES = 1000
DIMENSIONS = 16
_LANDMARKS = 2000  # rows that each tree is grown on, and rows that fix the axes
_MOST_LEAVES = 5e8  # over all rows and trees: a gigabyte


@dataclass(frozen=True)
class ForestStatistic(Statistic):
    """MPSA, which remembers its forest, so that it can be redone."""

    proximity: Any  # the forest or matrix that the user sees, and may go on to change
    # a private copy of that forest as it was, or None for a matrix
    forest: ForestProximity | None

    def refitted(self, observed: Observations, options: Options) -> Statistic | None:
        return self.forest and fit_mpsa(observed, options, clone(self.forest), None)

    def coordinates(self, options: Options) -> np.ndarray:
        """Grown once, since types and regions are tried at several numbers."""
        if "_coordinates" not in vars(self):
            vars(self)["_coordinates"] = table_coordinates(self.table, options)
        return vars(self)["_coordinates"]


def fit_mpsa(
    observed: Observations, options: Options, proximity: Any, orient: Any
) -> ForestStatistic:
    """Grow a forest on the table, or adopt the proximity that the user gave."""
    table = observed.data
    units = observed.units
    y = orientation(orient, table, units)
    warn_of_ties(observed)
    similarity: Similarity
    if not isinstance(proximity, ForestProximity):
        similarity = _from_matrix(proximity, units)
    elif hasattr(proximity, "index_"):
        similarity = _from_fitted(proximity, units)
    else:
        proximity = configured(proximity, options)._fit_table(table)
        similarity = proximity._similarity
    forest = snapshot(proximity)
    return ForestStatistic(observed, similarity, y, 1.0, 1.0, proximity, forest)


def warn_of_ties(observed: Observations) -> None:
    """Units that share a value have residuals that differ by the covariates alone."""
    if observed.adjustment is None:
        return
    table = observed.adjustment.before
    shares = [pd.Series(x).value_counts(normalize=True).max() for x in table.values.T]
    warn(
        "Over a tenth of the units share one value of {}. A forest can then read the "
        "covariates from the residuals, and MPSA rejects too often on a large map. "
        "Trust multivariate Geary, which does not.",
        [name for name, s in zip(table.names, shares, strict=True) if 0.1 < s < 1],
    )


def read_proximity(setup: Setup) -> Any:
    """The user's proximity, or else the forest that the other arguments ask for."""
    proximity = setup["proximity"]
    multiscale = check_flag(setup["multiscale"], "multiscale")
    trees = check_integer(setup["n_estimators"], "n_estimators", 1, MOST_TREES)
    if proximity is None:
        return ForestProximity(trees, multiscale=multiscale)
    if setup["covariates"] is not None and not is_unfitted(proximity):
        raise ValueError(
            "With covariates, the forest must be grown on the residuals. Pass a "
            "ForestProximity that is not yet fitted, or leave proximity out."
        )
    if multiscale and not getattr(proximity, "multiscale", False):
        raise ValueError(
            "multiscale has no effect when proximity is given. Pass "
            "proximity=ForestProximity(multiscale=True), and leave it out here."
        )
    if trees not in (DEFAULT_TREES, getattr(proximity, "n_estimators", None)):
        raise ValueError(
            "n_estimators has no effect when proximity is given. Set the number of "
            "trees in ForestProximity, and leave it out here."
        )
    return proximity


def is_unfitted(proximity: Any) -> bool:
    return isinstance(proximity, ForestProximity) and not hasattr(proximity, "index_")


def snapshot(proximity: Any) -> ForestProximity | None:
    """A copy of a fitted forest, which shares only its read-only leaves."""
    if not isinstance(proximity, ForestProximity):
        return None
    return deepcopy(proximity, {id(proximity._similarity): proximity._similarity})


def configured(template: ForestProximity, options: Options) -> ForestProximity:
    """A copy of the forest, with the test's settings where it has none of its own."""
    forest = clone(template)
    if forest.random_state is None:
        forest.random_state = options.seed
    if forest.n_jobs is None:
        forest.n_jobs = options.n_jobs
    if forest.progress == "auto":
        forest.progress = options.progress
    return forest


def _rows(units: Units, ids: pd.Index | None, m: int) -> np.ndarray:
    """Where each kept row stands in a proximity of all rows, or of the kept ones."""
    kept = units.kept
    index = units.ids
    keys = units.keys
    if m == kept.sum() < len(kept):
        keys = None if keys is None else keys[kept]
        kept = np.ones(m, dtype=bool)
        index = units.weights.ids
    order = align(index, len(kept), ids, m, ("X", "proximity"), keys=keys)
    return np.flatnonzero(kept) if order is None else order[kept]


def _from_fitted(forest: ForestProximity, units: Units) -> SharedLeaves:
    rows = _rows(units, forest.index_, len(forest.leaves_))
    if np.array_equal(rows, np.arange(len(forest.leaves_))):
        return forest._similarity
    return SharedLeaves.of(forest.leaves_[rows])


def _from_matrix(matrix: Any, units: Units) -> GivenMatrix:
    matrix = unwrap(matrix)[0]
    ids = None
    if isinstance(matrix, list | tuple):
        matrix = np.asarray(matrix)
    shape: Any = getattr(matrix, "shape", ())
    if len(shape) != 2 or shape[0] != shape[1]:
        raise TypeError(
            "proximity must be a ForestProximity or an n × n similarity matrix; got "
            f"{shape or type(matrix).__name__}. For a scikit-learn forest, use "
            "ForestProximity.from_forest(forest, X)."
        )
    if isinstance(matrix, pd.DataFrame):
        matrix, ids = square_frame(matrix, "proximity")
    rows = _rows(units, ids, shape[0])
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=float)[rows][:, rows]
        matrix.sum_duplicates()
    else:
        matrix = np.asarray(matrix, dtype=float)[np.ix_(rows, rows)]
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        raise ValueError("proximity holds NaN or infinite values. Use 0 for 'unlike'.")
    return GivenMatrix(matrix)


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
    shared = blocks(len(leaves), 2048), leaves, starts, axes
    scores = run(_project, *shared, **options.running("Coordinates"))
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
