"""Spatial PCA of a table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..inference.options import Options
from ..inference.setup import Setup
from ..inference.statistic import Observations
from ..inputs.arguments import Seed, check_flag, check_integer
from ..inputs.containers import has_header, unwrap
from ..inputs.messages import deduplicate_warnings, listing
from ..inputs.tables import read_table
from .bases import deviation
from .spatial_components import SpatialComponents


def _is_named(X: Any, header: list[Any]) -> bool:
    """Whether ``X`` is a table whose ``header`` can tell its columns apart."""
    return isinstance(X, pd.DataFrame) or (len(header) > 1 and has_header(X, header))


class SpatialPCA(SpatialComponents):
    r"""Spatial PCA: the combinations of variables with the strongest spatial pattern.

    The loadings are the eigenvectors of

    .. math:: S^\top \tilde W S, \qquad \tilde W = (W + W^\top) / (2 S_0)

    where S is the standardised table. Each eigenvalue is its score's variance times
    its Moran's I.

    Parameters
    ----------
    X : DataFrame, GeoDataFrame, Series or array
        One row per unit, with numbers only. Leave out ids and coordinates.
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights, which say who is whose neighbour. They are matched to the units
        by their ids.
    transformation : {"r", "b", "d", "v", "o"}
        How to scale the weights: row-standardised, binary, doubly standardised,
        variance-stabilised or as given.
    permutations : int
        How many random maps to draw from the null hypothesis; 0 skips the tests.
    standardize : bool
        Give each variable a variance of 1, so that all count equally.
    center : bool
        Subtract the means. Without this, the first component is little but the mean,
        and ``variance`` and ``I`` are taken about zero.
    max_tested : int
        How many components of each sign the stepwise test and Holm's adjustment cover.
        No p-value of Holm's can be below their number over ``permutations + 1``.
    missing : {"raise", "drop"}
        Refuse missing values, or analyse the complete rows.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
    strata : Series, (n,) array or column name, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series, (n,) array or column name, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.
    ids : column name, optional
        The column that holds the units' ids, if they are not the index. The other
        inputs, and the shapes of a map, are then matched by it. It is not a variable.

    Attributes
    ----------
    eigenvalues : (m,) array
        In descending order, without zeros. Every array below follows this order, so the
        strongest negative component is the last.
    scores : (n, m) array
        Each unit's value on each component; NaN for dropped rows.
    loadings : (columns, m) array
        Orthonormal, each with its largest entry positive.
    I, p_sim : (m,) array
        Moran's I of each score, and the unadjusted p-value of each eigenvalue.
    p_positive, p_negative : float
        The tests of whether there is any pattern of that sign, by the sum of its
        eigenvalues.
    components : DataFrame
        Per component: ``sign``, ``rank``, ``eigenvalue``, ``variance``, ``I``,
        ``share`` and ``cumulative_share`` (percent within its sign), ``p_sim``,
        ``p_holm``, ``p_sequential`` and ``p_stepwise``. The last three are NaN beyond
        ``max_tested``. ``p_stepwise`` is the one that counts the real components.
    sim : (permutations, m) array or None
        The eigenvalue of the same sign and rank in each draw; 0 if it has none.
    null : str
        The null hypothesis that the draws come from.
    residuals, explained
        With ``covariates``: what they leave of the variables, and the share of each
        variable's variance that they take. Otherwise None.
    n, index, permutations, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.
    names : Index
        The variables, in the order of the rows of ``loadings``.

    References
    ----------
    Jombart, T., Devillard, S., Dufour, A.-B. and Pontier, D. (2008). Revealing cryptic
    spatial patterns in genetic variability by a new multivariate method. Heredity
    101(1), 92-103. https://doi.org/10.1038/hdy.2008.34

    Holm, S. (1979). A simple sequentially rejective multiple test procedure.
    Scandinavian Journal of Statistics 6(2), 65-70. https://www.jstor.org/stable/4615733

    Examples
    --------
    >>> from esda_mv import SpatialPCA, datasets
    >>> from libpysal.graph import Graph
    >>> counties = datasets.load_georgia()
    >>> w = Graph.build_contiguity(counties, rook=False)
    >>> SpatialPCA(counties, w, "r", seed=0).eigenvalues.round(3)
    array([ 1.428,  0.517,  0.12 ,  0.076,  0.025, -0.019])
    """

    names: pd.Index

    def __init__(
        self,
        X: Any,
        w: Any,
        transformation: str = "o",
        permutations: int = 999,
        *,
        standardize: bool = True,
        center: bool = True,
        max_tested: int = 20,
        missing: str = "raise",
        covariates: Any = None,
        strata: Any = None,
        population: Any = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        ids: Hashable | None = None,
    ) -> None:
        options = Options.read(
            permutations=permutations,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
        setup = Setup(
            options=options,
            w=w,
            ids=ids,
            transformation=transformation,
            missing=missing,
            covariates=covariates,
            strata=strata,
            population=population,
        )
        max_tested = check_integer(max_tested, "max_tested")
        standardize = check_flag(standardize, "standardize")
        center = check_flag(center, "center")
        with deduplicate_warnings():
            scores = self._scores(X, setup, standardize, center)
        self._missing = missing.lower()
        self._decompose(scores, options, max_tested)

    def _scores(
        self, X: Any, setup: Setup, standardize: bool, center: bool
    ) -> Observations[np.ndarray]:
        """Read the table, and give it as the score matrix S."""
        observed = setup.table(X, constant=True)
        table = observed.data
        self._given = table.names
        self._used = np.flatnonzero(~table.constant)
        self._named = _is_named(X, table.names)
        table = table.varying()
        self.names = table.header
        mean = table.values.mean(axis=0)
        spreads = np.array([deviation(column) for column in (table.values - mean).T])
        self._mean = mean * center
        self._scale = spreads if standardize else 1.0
        return observed.of((table.values - self._mean) / self._scale)

    def transform(self, X: Any) -> np.ndarray:
        """The (rows, m) scores of other units, which need no weights.

        Columns are matched by name if both tables have names, and otherwise by
        position. Under ``missing="drop"`` an incomplete row scores NaN.
        """
        self._check_transformable()
        given = unwrap(X)[0]
        header = list(given.columns) if isinstance(given, pd.DataFrame) else []
        if self._named and header and _is_named(X, header):
            table = read_table(given.iloc[:, self._positions(header)]).of_numbers()
        else:
            table = read_table(given).of_numbers()
            if len(table.names) != len(self._given):
                raise ValueError(
                    f"X has {len(table.names)} columns, but the components were "
                    f"fitted to {len(self._given)}."
                )
            table = table.columns(self._used)
        if self._missing == "raise":
            table.usable_rows("raise")
        return ((table.values - self._mean) / self._scale) @ self.loadings

    def _positions(self, columns: list[Any]) -> Any:
        if columns == self._given:
            return self._used
        clear = [n for n in columns if columns.count(n) == self._given.count(n) == 1]
        if unclear := [name for name in self.names if name not in clear]:
            raise ValueError(
                "X needs exactly one column for each fitted variable, but "
                f"{listing(unclear)} is absent or repeated."
            )
        return [columns.index(name) for name in self.names]

    def reconstruct(
        self, positive: int | None = None, negative: int | None = None
    ) -> pd.DataFrame:
        """Rebuild the table, in its own units, from the leading components.

        With all of them, that is the table itself.

        Parameters
        ----------
        positive, negative : int, optional
            How many components of each sign. If only one is given, the other is 0. If
            neither is, all are used.
        """
        values = self._approximate(positive, negative) * self._scale + self._mean
        names = self.names.rename(None)
        return pd.DataFrame(self._units.pad(values), self.index, names)

    def by_variable(self) -> pd.DataFrame:
        """Each variable's share of each component: its squared loading."""
        return pd.DataFrame(self.loadings**2, self.names, self.components.index)
