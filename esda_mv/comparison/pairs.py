"""Lee's L of every pair of variables, tested under the spatial null."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .. import plotting
from .._compat.stored import Stored
from .._parallel import blocks, counting_steps, run, serial_blas
from ..inference.components import standardize
from ..inference.nulls.spectral import EigenBasis, SpatialNull, warn_of_trends
from ..inference.options import Options
from ..inference.pvalues import ROUNDING
from ..inference.setup import Setup
from ..inference.statistic import Observations
from ..inputs.arguments import Seed, check_real, check_size, stream
from ..inputs.messages import deduplicate_warnings, listing
from ..inputs.tables import Table

_DRAWS_AT_ONCE = 32
_TILTS = np.geomspace(0.5, 500, 32)
# On a large map, random signs understate the far tail of very smooth fields, which is
# where the adjustment looks. So there it takes a pair's L at this share of its size.
_LARGE = 500
_ALLOWANCE = 0.9


class Associations(Stored):
    """Every pair of variables, and its test: what :func:`associations` returns.

    Attributes
    ----------
    r, L : DataFrame
        Pearson's correlation and Lee's L, with a row and a column for each variable.
        The diagonal of ``L`` measures how smooth each variable is.
    residuals, explained : DataFrame and Series, or None
        What ``covariates`` leave of each variable, which is then what is compared; and
        the share of its variance that they take.
    n, permutations, seed : int
        The rows of the input, and the settings.
    """

    null = "spatial"
    residuals: pd.DataFrame | None = None
    explained: pd.Series | None = None

    @serial_blas()
    def __init__(self, observed: Observations[Table], options: Options) -> None:
        table = observed.data
        w = observed.units.weights.matrix
        self.n = len(observed.units.kept)
        adjustment = observed.adjustment
        if adjustment is not None:
            self.residuals = adjustment.residuals(observed.units)
            self.explained = adjustment.explained
        self.permutations = options.permutations
        self.seed = options.seed
        z = standardize(table.values)
        w = w / np.linalg.norm(w.sum(axis=1))
        lags = w @ z
        p = z.shape[1]
        self.r = pd.DataFrame(z.T @ z / len(z), table.header, table.header)
        self.L = pd.DataFrame(lags.T @ lags, table.header, table.header)
        self._pairs = np.triu_indices(p, 1)
        self._p = np.full((2, len(self._pairs[0])), np.nan)
        if options.permutations:
            check_size(4 * p * p * min(len(z), 2000), f"{p:,} variables", "Take fewer.")
            null = SpatialNull(observed.units.weights.matrix)
            _check_trends(z, table.names, null)
            terms = list(_terms(z, w.T @ lags, null.bases))
            self._p = _p_values(terms, _ALLOWANCE if len(z) > _LARGE else 1, options)

    def to_frame(self) -> pd.DataFrame:
        """A row for each pair ``a`` and ``b``, with ``r``, ``L`` and two p-values.

        ``p_sim`` is two-sided, and tests ``L``. ``p_adjusted`` allows for having looked
        at all the pairs.
        """
        a, b = self._pairs
        names = self.r.index
        columns = {"a": names[a], "b": names[b]}
        columns |= {"r": self.r.to_numpy()[a, b], "L": self.L.to_numpy()[a, b]}
        return pd.DataFrame(columns | {"p_sim": self._p[0], "p_adjusted": self._p[1]})

    def plot(self, crit_value: float = 0.05, **kwargs: Any) -> "plotting.Axes":
        """Draw a heatmap of ``L``, with the significant pairs marked.

        ``kwargs`` takes ``ax``, ``figsize`` and ``title``.
        """
        level = check_real(crit_value, "crit_value", 0, 1, "(]")
        passed = np.zeros(self.L.shape, dtype=int)
        passed[self._pairs] = (self._p < level).sum(axis=0)
        marks = passed + passed.T if self.permutations else None
        return plotting.pair_heatmap(self.L, marks, level, **kwargs)

    def __repr__(self) -> str:
        table = self.to_frame().sort_values(["p_adjusted", "p_sim"])
        test = "not tested"
        if self.permutations:
            test = f"{(table['p_adjusted'] < 0.05).sum():,} with p_adjusted < 0.05"
        rows = table.head(10).round(3).to_string(index=False)
        head = f"Associations(pairs={len(table):,}, null={self.null!r}, {test})"
        more = "\n..." if len(table) > 10 else ""
        return f"{head}\n{rows}{more}"


def _check_trends(z: np.ndarray, names: list[Any], null: SpatialNull) -> None:
    columns = zip(names, z.T, strict=True)
    sloping = [(name, x) for name, x in columns if null.share_a_trend(x, x)]
    pairs = combinations(sloping, 2)
    warn_of_trends(
        [f"{a} and {b}" for (a, x), (b, y) in pairs if null.share_a_trend(x, y)]
    )


@dataclass(frozen=True)
class _Pairs:
    """What each task needs to know of all the pairs."""

    terms: list[np.ndarray]  # for each variable, its terms of L with each later one
    cumulants: np.ndarray
    observed: np.ndarray  # each pair's rarity: for its own test, and for the adjusted


def _p_values(terms: list[np.ndarray], share: float, options: Options) -> np.ndarray:
    """Each pair's p-value by its own draws, and by the rarest of all in each draw."""
    sums = np.concatenate([t.sum(axis=1, keepdims=True) for t in terms])
    cumulants = np.hstack([_cumulants(t) for t in terms])
    observed = _rarity(sums * [1, share], cumulants) - ROUNDING
    pairs = _Pairs(terms=terms, cumulants=cumulants, observed=observed)
    tasks = blocks(options.permutations, _DRAWS_AT_ONCE)
    running = options.running("Pairs")
    counts = sum(run(_exceedances, tasks, pairs, options.seed, **running))
    return np.asarray((1 + counts) / (1 + options.permutations))


def _cumulants(terms: np.ndarray) -> np.ndarray:
    """log E exp(λ Σ ±t) for each of the tilts λ, and each row of terms t."""
    return np.array([np.log(np.cosh(tilt * terms)).sum(axis=1) for tilt in _TILTS])


def _rarity(sums: np.ndarray, cumulants: np.ndarray) -> np.ndarray:
    """Minus the logarithm of Chernoff's bound on each row's chance of such sums.

    A standard score would be unfair to smooth pairs. Their few large terms keep it
    small, even if the two variables are the same.
    """
    rarity = np.full(sums.shape, -np.inf)
    sizes = np.abs(sums)
    for tilt, cumulant in zip(_TILTS, cumulants, strict=True):
        np.maximum(rarity, tilt * sizes - cumulant[:, None], out=rarity)
    return rarity


def _terms(z: np.ndarray, mz: np.ndarray, bases: list[EigenBasis]) -> Iterator[Any]:
    """For each variable, a row of terms of L with each later one, scaled to norm 1.

    L is z_a · mz_b. Either variable could take the random signs, in either basis, and
    a pair goes by the one of these four ways in which its L varies most.
    """
    ways = [basis.pair_terms(*two) for basis in bases for two in ((mz, z), (z, mz))]
    for each in zip(*ways, strict=True):
        terms = np.zeros((4, each[0].shape[1], max(map(len, each))))
        for way, part in enumerate(each):
            terms[way, :, : len(part)] = part.T
        norms = np.linalg.norm(terms, axis=2)
        widest = norms.argmax(axis=0), np.arange(norms.shape[1])
        yield terms[widest] / np.maximum(norms[widest], ROUNDING)[:, None]


def _exceedances(draws: range, pairs: _Pairs, seed: int) -> np.ndarray:
    """Give every variable its own random signs, and count the draws as rare."""
    terms = pairs.terms
    rng = stream(seed, "pairs", draws.start)
    signs = rng.choice([-1.0, 1.0], (len(terms) + 1, len(draws), terms[0].shape[1]))
    sums = [(signs[a] * signs[a + 1 :]) @ t[:, :, None] for a, t in enumerate(terms)]
    sim = _rarity(np.concatenate(sums)[:, :, 0], pairs.cumulants)
    alone, adjusted = np.hsplit(pairs.observed, 2)
    return np.array([sim >= alone, sim.max(axis=0) >= adjusted]).sum(axis=2)


def associations(
    X: Any,
    w: Any,
    permutations: int = 999,
    *,
    transformation: str = "r",
    missing: str = "raise",
    covariates: Any = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    ids: Hashable | None = None,
) -> Associations:
    r"""Find the variables that go together by more than smooth maps would by chance.

    .. math:: L_{ab} = \sum_i (W z_a)_i (W z_b)_i \Big/ \sum_i \Big(\sum_j w_{ij}\Big)^2

    is Lee's L of the standardised columns, as in ``esda.Spatial_Pearson``. The random
    maps keep each variable's own autocorrelation.

    Returns :class:`Associations`. Its ``to_frame()`` has a row for each pair, and
    ``plot()`` draws them all.

    Parameters
    ----------
    X : DataFrame, GeoDataFrame, Series or array
        One row per unit, with numbers only. Leave out ids and coordinates.
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights, which say who is whose neighbour. They are matched to the units
        by their ids.
    permutations : int
        How many random maps to draw from the null hypothesis; 0 skips the tests.
    transformation : {"r", "b", "d", "v", "o"}
        How to scale the weights: row-standardised, binary, doubly standardised,
        variance-stabilised or as given.
    missing : {"raise", "drop"}
        Refuse missing values, or analyse the complete rows.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.
    ids : column name, optional
        The column that holds the units' ids, if they are not the index. The other
        inputs, and the shapes of a map, are then matched by it. It is not a variable.

    References
    ----------
    Wagner, H. H. and Dray, S. (2015). Generating spatially constrained null models for
    irregularly spaced data using Moran spectral randomization methods. Methods in
    Ecology and Evolution 6(10), 1169-1178. https://doi.org/10.1111/2041-210X.12407

    Examples
    --------
    >>> from esda_mv import associations, datasets
    >>> from libpysal.graph import Graph
    >>> counties = datasets.load_georgia()
    >>> w = Graph.build_contiguity(counties, rook=False)
    >>> xy = counties.centroid.get_coordinates()
    >>> associations(counties, w, covariates=xy, seed=0).to_frame().shape
    (15, 6)
    """
    options = Options.read(
        permutations=permutations,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
        alternative="two-sided",
    )
    setup = Setup(
        options=options,
        w=w,
        ids=ids,
        transformation=transformation,
        missing=missing,
        covariates=covariates,
        takes_population=False,
    )
    with deduplicate_warnings():
        observed = setup.table(X)
        if len(names := observed.data.names) < 2:
            raise ValueError(
                f"A pair needs two variables that vary, but X has {listing(names)}."
            )
        with counting_steps(options.progress, "Patterns"):
            return Associations(observed, options)
