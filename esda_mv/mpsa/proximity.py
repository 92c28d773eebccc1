"""Random-forest proximity between the rows of a table."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._compat.stored import Stored
from .._parallel import blocks, run
from ..forest.contrast import Contrast
from ..forest.settings import ForestOptions, count_or_share
from ..inference.similarity import MOST_TREES, SharedLeaves
from ..inputs import arguments
from ..inputs.arguments import Seed, check_choice, check_integer, check_real, check_size
from ..inputs.containers import has_header, unwrap
from ..inputs.conversion import table_input
from ..inputs.frames import as_frame
from ..inputs.id_columns import warn_of_ids_as_variables
from ..inputs.places import Places
from ..inputs.tables import Table, read_table
from ..inputs.units import check_enough

AUTO_SAMPLES = 10_000


class ForestProximity(Stored, BaseEstimator):
    """The share of trees in which two rows reach the same leaf.

    With no target to predict, each tree learns to tell the real rows from a fresh
    synthetic copy whose columns were resampled independently (Breiman's contrast).
    Only the leaves are kept, so memory grows with n × trees and never with n².

    Parameters
    ----------
    n_estimators : int
        Number of trees.
    max_features : {"sqrt", "log2"}, int, float or None
        Columns tried at each split, as in scikit-learn.
    min_samples_leaf : int or float
        Fewest distinct rows in a leaf, real and synthetic together.
    max_leaf_nodes : int, optional
        Most leaves in a tree. Such trees are always grown by scikit-learn.
    max_samples : "auto", int, float or None
        Real rows that each tree is grown on: a number, a share, or None for all.
        "auto" means at most 10,000. Every row is dropped through every tree.
    multiscale : bool
        Give each tree its own coarseness: it draws a size, log-uniformly from 4 rows to
        its whole sample, and splits no smaller node. Proximity is then graded from
        near to far, where otherwise it is 0 for most pairs.
    grower : {"numba", "scikit-learn"}
        Whose trees to grow. scikit-learn's are slower, and for a seed give the forests
        of version 0.1.0.
    random_state : int or numpy.random.Generator, optional
        Fixes the forest, whatever the order of the rows and columns.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.

    Attributes
    ----------
    leaves_ : (n, trees) array
        The leaf that each row reaches in each tree.
    feature_importances_ : (p,) array
        Each column's share of the decrease in impurity; 0 for a constant column.
    index_ : pandas.Index or None
        The labels of the fitted rows.

    References
    ----------
    Breiman, L. (2001). Random forests. Machine Learning 45(1), 5-32.
    https://doi.org/10.1023/A:1010933404324

    MPSA: A Novel Multivariate Proximity-based Spatial Autocorrelation Method Using
    Random Forest. Manuscript in the repository https://github.com/geowhk/MPSA-Research

    Examples
    --------
    >>> from esda_mv import ForestProximity, datasets
    >>> forest = ForestProximity(50, random_state=0).fit(datasets.load_georgia())
    >>> forest.leaves_.shape
    (159, 50)
    >>> forest.pairs([0, 1], [0, 1])
    array([1., 1.])
    """

    feature_importances_: np.ndarray
    _can_regrow = True  # false if the trees were grown elsewhere, or on other rows too

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        max_features: str | float | None = "sqrt",
        min_samples_leaf: float = 1,
        max_leaf_nodes: int | None = None,
        max_samples: str | float | None = "auto",
        multiscale: bool = False,
        grower: str = "numba",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_estimators = n_estimators
        self.max_features = max_features
        self.min_samples_leaf = min_samples_leaf
        self.max_leaf_nodes = max_leaf_nodes
        self.max_samples = max_samples
        self.multiscale = multiscale
        self.grower = grower
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: None = None, *, ids: Hashable | None = None) -> Self:
        """Grow the forest on a table of numbers and categories, gaps allowed.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame, Series or array
            One row per unit, with numbers and categories. Leave out coordinates.
        y : None
            Ignored, as by scikit-learn's other unsupervised estimators.
        ids : column name, optional
            The column that holds the units' ids, if they are not the index. It becomes
            ``index_``, and is not a variable.
        """
        given = table_input(X, "X")
        places = Places.of([given], ids=ids)
        frame = as_frame(places.take(given))
        warn_of_ids_as_variables(frame)
        table = read_table(frame)
        check_enough(table.usable_rows("keep"))
        self._fit_table(table.varying())
        importances = np.zeros(len(table.names))
        importances[~table.constant] = self.feature_importances_
        self.feature_importances_ = importances
        self._describe(table.names, None if places.labels is None else places.ids)
        return self

    def _fit_table(self, table: Table, resample: np.ndarray | None = None) -> Self:
        """Fit checked columns; ``resample`` lists the rows that the trees may see."""
        options, size = self._checked(*table.values.shape)
        seed = arguments.resolve_seed(self.random_state, "random_state")
        contrast = Contrast.of(table, size, resample)
        importances = np.zeros(len(table.names))
        similarity = SharedLeaves(len(table), options.n_estimators, contrast.leaf_type)
        for trees, leaves, gains in contrast.grow(options, seed):
            similarity.leaves[:, trees.start : trees.stop] = leaves
            importances += gains
        if contrast.leaf_type is np.uint32 and similarity.leaves.max() < 2**16:
            similarity = SharedLeaves.of(similarity.leaves.astype(np.uint16))
        self._similarity = similarity
        self._can_regrow = True
        self.feature_importances_ = importances / (importances.sum() or 1)
        self._describe(table.names, table.index)
        return self

    def _checked(self, n: int, p: int) -> tuple[ForestOptions, int]:
        """The trees' settings and their sample size for n × p data."""
        options = ForestOptions.of(self)
        size = self._sample_size(n)
        trees = check_integer(self.n_estimators, "n_estimators", 1, MOST_TREES)
        what = f"The leaves of {trees:,} trees"
        check_size(2 * n * trees, what, "Lower n_estimators.")
        check_integer(options.min_leaf(size), "min_samples_leaf", 1, size)
        options.tried(p)
        return options, size

    def _sample_size(self, n: int) -> int:
        if self.max_samples is None or isinstance(self.max_samples, str):
            auto = check_choice(self.max_samples, "max_samples", ("auto", None))
            return min(n, AUTO_SAMPLES) if auto else n
        size = count_or_share(self.max_samples, "max_samples", "(]")
        return max(2, min(n, size) if isinstance(size, int) else round(size * n))

    def _describe(self, names: list[Any], index: pd.Index | None) -> None:
        self.index_ = index
        self.n_features_in_ = len(names)
        self.feature_names_in_ = pd.Index(names, tupleize_cols=False).to_numpy(object)

    @classmethod
    def from_forest(cls, forest: Any, X: Any) -> Self:
        """Take the proximities of the rows of ``X`` from a fitted scikit-learn forest.

        The forest must not have seen coordinates, or anything else about location:
        neighbours would then be alike by construction.
        """
        from sklearn.ensemble import IsolationForest

        if not hasattr(forest, "apply") and not isinstance(forest, IsolationForest):
            raise TypeError(
                "forest must be a fitted scikit-learn forest, such as a "
                f"RandomForestRegressor; got {type(forest).__name__}."
            )
        check_is_fitted(forest)
        table, index = unwrap(X)
        frame = as_frame(table)
        nodes = _nodes(forest, frame, has_header(X, frame.columns))
        trees = check_integer(nodes.shape[1], "The number of trees", 1, MOST_TREES)
        leaves = np.column_stack([pd.factorize(column)[0] for column in nodes.T])
        result = cls(trees)
        dtype = np.uint16 if leaves.max() < 2**16 else np.uint32
        result._similarity = SharedLeaves.of(leaves.astype(dtype))
        unknown = np.full(frame.shape[1], np.nan)
        result.feature_importances_ = getattr(forest, "feature_importances_", unknown)
        result._describe(list(frame.columns), index)
        result._can_regrow = False
        return result

    @property
    def leaves_(self) -> np.ndarray:
        check_is_fitted(self)
        leaves = self._similarity.leaves
        leaves.flags.writeable = False  # results share them
        return leaves

    def pairs(self, i: Any, j: Any) -> Any:
        """The proximities of rows i and j: positions, or arrays that broadcast."""
        n = len(self.leaves_)
        i, j = np.broadcast_arrays(_positions(i, n, "i"), _positions(j, n, "j"))
        return self._similarity.pairs(i.flatten(), j.flatten()).reshape(i.shape)[()]

    def to_dense(self) -> np.ndarray:
        """The n × n matrix of proximities, with ones on its diagonal."""
        n = len(self.leaves_)
        remedy = "Use to_sparse(threshold) or pairs(i, j)."
        check_size(8 * n * n, f"A dense {n:,} × {n:,} matrix", remedy)
        dense = np.empty((n, n))
        parts = blocks(n, 64)
        for part, rows in zip(parts, self._by_rows(_dense_rows, parts), strict=True):
            dense[part.start : part.stop] = rows
        return dense

    def to_sparse(self, threshold: float = 0.0) -> sparse.csr_array:
        """The positive proximities of at least ``threshold``, diagonal included."""
        threshold = check_real(threshold, "threshold", 0, 1)
        n = len(self.leaves_)
        probe = self._similarity.table(np.arange(0, n, 1 + n // 64), np.arange(n))
        size = 12 * n * n * np.mean((probe >= threshold) & (probe > 0))
        remedy = "Raise the threshold, or use pairs(i, j)."
        check_size(size, f"The proximities of at least {threshold:g}", remedy)
        parts = self._by_rows(_sparse_rows, blocks(n, min(64, 2**22 / n)), threshold)
        return sparse.csr_array(sparse.vstack(list(parts), format="csr"))

    def _by_rows(self, function: Any, parts: list[range], *more: Any) -> Any:
        return run(
            function,
            parts,
            self._similarity,
            *more,
            n_jobs=self.n_jobs,
            progress=self.progress,
            label="Proximities",
        )


def _nodes(forest: Any, frame: pd.DataFrame, labelled: bool) -> np.ndarray:
    """The (n, trees) nodes that the rows reach in a scikit-learn forest."""
    named = labelled and hasattr(forest, "feature_names_in_")
    given = frame if named else frame.to_numpy()
    if hasattr(forest, "apply"):
        return np.asarray(forest.apply(given)).reshape(len(frame), -1)
    # An IsolationForest gives each tree some of the columns, or all in their order.
    x = validate_data(forest, given, reset=False, ensure_all_finite="allow-nan")
    trees = zip(forest.estimators_, forest.estimators_features_, strict=True)
    nodes = [t.apply(x[:, used] if len(used) < x.shape[1] else x) for t, used in trees]
    return np.column_stack(nodes)


def _dense_rows(part: range, similarity: SharedLeaves) -> np.ndarray:
    return similarity.table(np.array(part), np.arange(len(similarity.leaves))).T


def _sparse_rows(
    part: range, similarity: SharedLeaves, threshold: float
) -> sparse.csr_array:
    rows = _dense_rows(part, similarity)
    return sparse.csr_array(np.where(rows >= threshold, rows, 0))


def _positions(rows: Any, n: int, name: str) -> np.ndarray:
    rows = np.asarray(rows)
    if rows.size and rows.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold row positions; use index_.get_indexer(ids).")
    if rows.size and not (rows.min() >= -n and rows.max() < n):
        raise IndexError(f"{name} must hold row positions from 0 to {n - 1}.")
    return rows.astype(np.int64) % n
