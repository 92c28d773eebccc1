"""The local neighbor match test of Anselin and Li (2020)."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from libpysal.graph import Graph
from scipy import stats

from . import plotting
from ._compat.stored import stored_class
from .inference.call import records_call
from .inference.components import orientation, principal_axes
from .inference.engine import global_test
from .inference.labels import mark_untested, threshold
from .inference.local_result import LocalResult
from .inference.nulls.permutation import Permutation
from .inference.options import Options
from .inference.pvalues import adjust
from .inference.result import DataForm
from .inference.setup import Setup
from .inference.similarity import Membership
from .inference.statistic import Observations, Statistic
from .inputs.arguments import Seed, check_choice, check_integer, check_size, stream
from .inputs.geometry import Points, warn_of_degrees
from .inputs.messages import deduplicate_warnings, for_caller, listing, warn
from .inputs.nearest import content_order, copies, nearest, unsorted
from .inputs.places import Places
from .inputs.tables import Table
from .inputs.units import Units, check_enough
from .inputs.weights import Weights

# GeoDa's six. Shifting a column changes no distance, so only the divisor matters.
_DIVISORS = {
    "standardize": lambda x: x.std(axis=0),
    "raw": lambda x: 1.0,
    "demean": lambda x: 1.0,
    "mad": lambda x: np.abs(x - x.mean(axis=0)).mean(axis=0),
    "range_adjust": lambda x: np.ptp(x, axis=0),
    "range_standardize": lambda x: np.ptp(x, axis=0),
}


@dataclass(frozen=True)
class Located:
    """The varying columns and the points of the places that are ``kept``."""

    table: Table
    points: Points
    kept: np.ndarray
    places: Places


def placed_rows(kept: np.ndarray, points: Points, places: Places) -> np.ndarray:
    """Of the rows that are ``kept``, those that have a location."""
    warn("Units with no location are Undefined: {}.", places.ids[kept & ~points.placed])
    check_enough(kept & points.placed)
    return kept & points.placed


def read_located(X: Any, setup: Setup, arc: bool | None) -> Located:
    """Read numeric X with the geometry beside it, or else with its own."""
    missing = setup.missing_rule(keep=False)
    given = setup.read_table(X, located=True, arc=arc)
    if given.points is None:
        raise TypeError(
            "geometry is needed, because X has none. Pass the GeoDataFrame, a "
            "GeoSeries or an (n, 2) array of coordinates as the second argument."
        )
    if arc is None:
        warn_of_degrees(given.points)
    table = given.table.of_numbers()
    places = given.conditions.places
    kept = placed_rows(table.usable_rows(missing), given.points, places)
    return Located(table.rows(kept).varying(), given.points.rows(kept), kept, places)


@dataclass(frozen=True)
class MatchStatistic(Statistic):
    """Its weights link the k nearest in space, its similarity the k nearest rows."""

    similarity: Membership
    attributes: Any = None  # version 0.1.0 did not store them

    def coordinates(self, options: Options) -> np.ndarray:
        return self.attributes - self.attributes.mean(axis=0)

    @property
    def k(self) -> int:
        return self.similarity.neighbors.shape[1]

    @cached_property
    def distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """P(V = v) and P(V ≥ v) for v = 0..k: hypergeometric, never rounded to 0."""
        v = np.arange(self.k + 1)
        point = stats.hypergeom.pmf(v, len(self.y) - 1, self.k, self.k)
        tail = np.cumsum(point[::-1])[::-1]
        tiny = np.finfo(float).tiny
        return point.clip(tiny), (tail / tail[0]).clip(tiny)

    @property
    def cardinality(self) -> np.ndarray:
        return self.Is.astype(np.int64)


def fit_match(
    sample: Located,
    k: int,
    options: Options,
    scale: str = "standardize",
    metric: str = "euclidean",
    n_components: int | None = None,
    orient: Any = None,
) -> MatchStatistic:
    """Find each unit's k nearest in space and in attributes."""
    k = _check_k(k, len(sample.table))
    metric = check_choice(metric, "metric", ("euclidean", "manhattan"))
    order = _unit_order(sample)
    values = _attributes(sample.table.values[order], scale, n_components)
    xy = sample.points.embedded()[order]
    seed = options.seed
    n_jobs = options.n_jobs
    _warn_of_ties(xy, values, k)
    near = unsorted(nearest(xy, k, stream(seed, "space"), n_jobs=n_jobs), order)
    labels = sample.places.labels
    weights = Weights.of_neighbors(
        near, None if labels is None else labels[sample.kept]
    )
    units = Units(sample.kept, weights, sample.places)
    y = orientation(orient, sample.table, units)
    alike = nearest(values, k, stream(seed, "values"), metric=metric, n_jobs=n_jobs)
    similarity = Membership(unsorted(alike, order))
    values = values[np.argsort(order)]
    observed = Observations(sample.table, units, Permutation())
    return MatchStatistic(observed, similarity, y, attributes=values)


def _unit_order(sample: Located) -> np.ndarray:
    """An order that the rows' own cannot change: by place, then values, then id.

    Searching in it fixes which unit gets which random draw, and how sums are rounded.
    """
    content = sample.points.xy
    if copies(content).max() > 1:
        content = np.c_[content, sample.table.values]
        if sample.places.labels is not None and copies(content).max() > 1:
            names = sample.places.ids[sample.kept].to_flat_index().map(str)
            content = np.c_[content, pd.factorize(names, sort=True)[0]]
    return content_order(content)


def _check_k(k: int, n: int) -> int:
    k = check_integer(k, "k")
    if k >= n:
        what = for_caller("k", "The number of neighbours")
        raise ValueError(f"{what} must be less than the number of units, {n}; got {k}.")
    check_size(8 * n * k, f"{k:,} neighbours for each of {n:,} units", "Lower k.")
    return k


def _attributes(values: np.ndarray, scale: str, n_components: int | None) -> np.ndarray:
    scale = check_choice(scale, "scale", list(_DIVISORS))
    # An exact change of units first, so that no square overflows or vanishes.
    largest = np.abs(values).max(axis=None if scale in ("raw", "demean") else 0)
    values = np.ldexp(values, -np.frexp(largest)[1])
    scaled = values / _DIVISORS[scale](values)
    if n_components is None:
        return scaled
    count = check_integer(n_components, "n_components", 1, values.shape[1])
    centred = scaled - scaled.mean(axis=0)
    return (centred @ principal_axes(centred))[:, :count]


def _warn_of_ties(xy: np.ndarray, values: np.ndarray, k: int) -> None:
    drawn = "Ties among their neighbours are broken at random, by the seed."
    if stacked := np.count_nonzero(copies(xy) > 1):
        warn(f"{stacked:,} units share their location with another. {drawn}")
    if equal := np.count_nonzero(copies(values) > k + 1):
        warn(f"{equal:,} units have the same values as more than {k} others. {drawn}")


class NeighborMatch(LocalResult):
    r"""Count how many of a unit's k nearest in space are among its k most alike.

    With N = n − 1 other units, the count v is hypergeometric under the null:

    .. math:: P(V = v) = \binom{k}{v} \binom{N - k}{k - v} \Big/ \binom{N}{k}

    Labels and ``p_fdr`` use the exact upper tail. ``I`` is the mean of v / k. The
    seed also breaks ties in distance.

    Parameters
    ----------
    X : DataFrame, GeoDataFrame, Series or array
        One row per unit, with numbers only. Leave out ids and coordinates.
    geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
        Where the units are; by default the geometry of X. Polygons stand at their
        centroids.
    k : int
        Number of neighbours in each space.
    permutations : int
        Draws for ``p_sim``, which splot maps, and for ``p_sim_global``.
    scale : str
        "standardize", "raw", "demean", "mad", "range_adjust" or "range_standardize".
    metric : {"euclidean", "manhattan"}
        Distance between rows of X.
    arc : bool, optional
        Whether to measure along great circles; by default, if the CRS is geographic.
    n_components : int, optional
        Match on this many leading principal components of the scaled columns.
    missing : {"raise", "drop"}
        Refuse missing values, or analyse the complete rows.
    orient : column name or (n,) vector, optional
        What High and Low refer to; by default the first principal component.
    max_permutations : int, optional
        Go on drawing for the units that are still extreme, up to this many draws. On a
        large map, ``correction="fdr"`` needs such small p-values.
    keep_simulations : bool, optional
        Whether to keep the draws in ``sim``. By default, up to 5·10⁷ values.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.
    ids : column name, optional
        The column that holds the units' ids, if they are not the index. The other
        inputs, and the shapes of a map, are then matched by it. It is not a variable.
    geoda_quads : bool
        Give ``q`` GeoDa's codes: 1 High-High, 2 Low-Low, 3 Low-High, 4 High-Low.

    Attributes
    ----------
    Is : (n,) array
        The local statistics; NaN for isolates and dropped rows.
    I : float
        The matching global statistic.
    EI : (n,) array
        The exact mean of ``Is`` under the null hypothesis.
    p_sim : (n,) array
        The p-values: (1 + draws at least as extreme) / (1 + draws).
    n_draws : (n,) array
        The number of draws behind each p-value, which ``max_permutations`` raises for
        the extreme units. The other simulated attributes use the first draws only.
    p_fdr : (n,) array
        The p-values, adjusted for the false discovery rate (Benjamini and Hochberg).
    z_sim, EI_sim, seI_sim, VI_sim, p_z_sim : (n,) array
        The standard score of ``Is``; the mean, deviation and variance of the draws; and
        the normal approximation to ``p_sim``. NaN with ``permutations=0``.
    rlisas : (n, permutations) array or None
        The draws, if they were kept.
    y, z : (n,) array
        The first principal component, or ``orient``, as it is and standardised.
    q : (n,) array
        1 High-High and 3 Low-Low are like their neighbours; 2 Low-High and 4 High-Low
        are unlike them. High or Low is the sign of ``z``. 0 is for no statistic.
    null : str
        The null hypothesis that the draws come from.
    residuals, explained
        With ``covariates``: what they leave of the variables, and the share of each
        variable's variance that they take. Otherwise None.
    n, index, permutations, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.
    cardinality : (n,) array
        The count v, which is ``Is``. Integers, unless dropped rows make some NaN.
    probability : (n,) array
        P(V = v), the figure that GeoDa reports; NaN where there is no match.
    p_exact : (n,) array
        P(V ≥ v), the p-value.
    p_sim_global : float
        The p-value of ``I``, from permutations of the rows.

    References
    ----------
    Anselin, L. and Li, X. (2020). Tobler's law in a multivariate world. Geographical
    Analysis 52, 494-510. https://doi.org/10.1111/gean.12237

    Examples
    --------
    >>> from esda_mv import NeighborMatch, datasets
    >>> match = NeighborMatch(datasets.load_georgia(), k=6, seed=0)
    >>> int(match.cardinality.max()), match.p_sim_global
    (4, 0.001)
    """

    _statistic_name = "neighbor match"
    _papers = ("match",)
    _columns = ("Is", "EI", "probability", "p_exact", *LocalResult._columns[2:])
    _data_form = DataForm(takes_geometry=True, takes_population=False)
    _stat: MatchStatistic

    k: int
    cardinality: np.ndarray
    probability: np.ndarray
    p_exact: np.ndarray
    p_sim_global: float

    @records_call
    def __init__(
        self,
        X: Any,
        geometry: Any = None,
        k: int = 6,
        permutations: int = 999,
        *,
        scale: str = "standardize",
        metric: str = "euclidean",
        arc: bool | None = None,
        n_components: int | None = None,
        missing: str = "raise",
        orient: Any = None,
        max_permutations: int | None = None,
        keep_simulations: bool | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        ids: Hashable | None = None,
        geoda_quads: bool = False,
    ) -> None:
        options = Options.read(
            permutations=permutations,
            max_permutations=max_permutations,
            keep_simulations=keep_simulations,
            geoda_quads=geoda_quads,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
        setup = Setup(
            options=options,
            geometry=geometry,
            ids=ids,
            missing=missing,
            orient=orient,
        )
        with deduplicate_warnings():
            sample = read_located(X, setup, arc)
            k = _check_k(k, len(sample.table))
            options.check_draws(len(sample.kept), k)
            stat = fit_match(sample, k, options, scale, metric, n_components, orient)
        self._compute(stat, options)

    def _compute(self, stat: MatchStatistic, options: Options) -> None:  # type: ignore[override]
        point, tail = stat.distribution
        v = stat.cardinality
        pad = stat.units.pad
        self.k = stat.k
        self.probability = pad(np.where(v > 0, point[v], np.nan))
        self.p_exact = pad(tail[v])
        super()._compute(stat, options)
        self.cardinality = self.Is = v if stat.units.kept.all() else self.Is
        self._global_draws = stat.draws(options)
        self.p_sim_global = global_test(stat, options, self._global_draws)["p_sim"]

    @property
    def _p_values(self) -> np.ndarray:
        return self.p_exact

    @property
    def _smallest_p(self) -> float:
        return 0.0  # no number of permutations limits an exact test

    @property
    def geographic(self) -> Graph:
        """Links to the k nearest in space; the same as ``w``."""
        return self.w

    @cached_property
    def attribute(self) -> Graph:
        """Links to the k nearest in attributes."""
        return self._stat.units.padded(self._alike).to_graph()

    @cached_property
    def matches(self) -> Graph:
        """The links that are in both graphs."""
        return self._matching().to_graph()

    @property
    def _alike(self) -> Weights:
        return Weights.of_neighbors(self._stat.similarity.neighbors, None)

    def _matching(self) -> Weights:
        both = self._stat.units.weights.matrix.multiply(self._alike.matrix)
        return self._stat.units.padded(Weights(both, None, "b"))

    def plot_cardinality(self, gdf: GeoDataFrame, **kwargs: Any) -> "plotting.Axes":
        """Map the number of matches. ``kwargs`` are those of :meth:`plot`."""
        names = np.array(
            ["1 match" if v == 1 else f"{v} matches" for v in range(self.k + 1)]
        )
        labels = self._stat.units.pad(names[self._stat.cardinality].astype(object), "")
        most = int(np.nanmax(self.Is))
        colors = plotting.graded_colors(list(names[1 : most + 1]), "Greens")
        colors = {names[0]: colors.pop("Insignificant"), **colors}
        kwargs.setdefault("title", f"Matches among {self.k} nearest neighbours")
        labels = mark_untested(labels, self._stat.units)
        return plotting.class_map(self._map(gdf).geometry, labels, colors, **kwargs)

    def plot_matches(
        self,
        gdf: GeoDataFrame,
        crit_value: float | None = None,
        correction: str | None = None,
        **kwargs: Any,
    ) -> "plotting.Axes":
        """Draw a line for each matching pair.

        Given ``crit_value``, only the matches of significant units are drawn.
        ``kwargs`` takes ``ax``, ``title``, ``figsize`` and the styling arguments of a
        matplotlib ``LineCollection``.
        """
        title = "Neighbours in both space and attributes"
        shown = np.ones(self.n, bool)
        if crit_value is not None or correction is not None:
            crit_value = 0.05 if crit_value is None else crit_value
            shown = self._adjusted(crit_value, correction) < crit_value
            title += f", {threshold(crit_value, correction)}"
        shapes = self._map(gdf).geometry
        ends = _pairs(self._matching().matrix, shown)
        kwargs.setdefault("title", title)
        kwargs["undefined"] = ~self._stat.units.kept
        return plotting.link_map(shapes, {"Match": (ends, plotting.RED)}, **kwargs)

    def plot_neighbors(
        self,
        gdf: GeoDataFrame,
        units: Any = None,
        crit_value: float = 0.05,
        correction: str | None = None,
        **kwargs: Any,
    ) -> "plotting.Axes":
        """Draw lines from some units to their nearest in space and in attributes.

        ``units`` is an id or a list of ids; by default the significant units.
        ``kwargs`` are those of :meth:`plot_matches`.
        """
        rows = self._stat.units
        if units is None:
            shown = self._adjusted(crit_value, correction) < crit_value
            whose = f"units with {threshold(crit_value, correction)}"
        else:
            shown = np.isin(np.arange(self.n), rows.positions(units))
            whose = listing(rows.index[shown], 3)
        shapes = self._map(gdf).geometry
        both = self._matching().matrix
        alike, near = (rows.padded(w).matrix for w in (self._alike, rows.weights))
        links = {
            "In attributes only": (alike - both, plotting.PALETTE[0]),
            "In space only": (near - both, plotting.PALETTE[5]),
            "In both: a match": (both, plotting.RED),
        }
        lines = {name: (_pairs(m, shown), c) for name, (m, c) in links.items()}
        kwargs.setdefault("title", f"The {self.k} nearest neighbours of {whose}")
        kwargs["undefined"] = ~rows.kept
        return plotting.link_map(shapes, lines, marked=shown, **kwargs)

    @staticmethod
    def scan(
        X: Any,
        geometry: Any = None,
        ks: Iterable[int] = (4, 6, 8, 12, 16),
        permutations: int = 999,
        *,
        arc: bool | None = None,
        missing: str = "raise",
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        scale: str = "standardize",
        metric: str = "euclidean",
        n_components: int | None = None,
        orient: Any = None,
        ids: Hashable | None = None,
    ) -> pd.DataFrame:
        """Run the test for several k.

        ``ks`` lists the values of k, and the other arguments are those of the class.
        The p-values do not allow for picking the best k.

        Returns, per k: ``I``, ``EI``, ``z_sim``, ``p_sim_global``, and the numbers of
        units ``matched`` at all, ``significant`` at 0.05, and so after FDR.
        """
        options = Options.read(
            permutations=permutations, seed=seed, n_jobs=n_jobs, progress=progress
        )
        setup = Setup(
            options=options, geometry=geometry, ids=ids, missing=missing, orient=orient
        )
        if not isinstance(ks, Iterable) or not (ks := list(ks)):
            raise TypeError(f"ks must list values of k, such as [4, 6, 8]; got {ks!r}.")
        rows = []
        with deduplicate_warnings():
            sample = read_located(X, setup, arc)
            index = pd.Index([_check_k(k, len(sample.table)) for k in ks], name="k")
            for k in index:
                stat = fit_match(
                    sample, k, options, scale, metric, n_components, orient
                )
                rows.append(global_test(stat, options) | _counts(stat))
        return pd.DataFrame(rows, index).rename(columns={"p_sim": "p_sim_global"})


def _counts(stat: MatchStatistic) -> dict[str, Any]:
    p = stat.distribution[1][stat.cardinality]
    return {
        "matched": np.count_nonzero(stat.cardinality),
        "significant": np.count_nonzero(p < 0.05),
        "significant_fdr": np.count_nonzero(adjust(p, "fdr") < 0.05),
    }


def _pairs(links: Any, shown: np.ndarray) -> np.ndarray:
    """The (m, 2) rows of the links that start at the units ``shown``."""
    pairs = np.column_stack(links.nonzero())
    return pairs[shown[pairs[:, 0]]]


__getattr__ = stored_class  # format 1 looks here for a class by its old name
