"""The base class of every global statistic, and the weights of its correlogram."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import esda
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from .. import plotting
from ..inputs.arguments import check_integer, check_real, check_size
from ..inputs.geometry import locate, warn_of_degrees
from ..inputs.messages import deduplicate_warnings, warn
from ..inputs.units import Units
from ..inputs.weights import Weights
from ..summary import Choices, ClusterSummary
from .engine import global_test, null_band
from .local_result import LocalResult
from .options import Options
from .pvalues import NullDistribution, holm
from .result import Result
from .statistic import Statistic

_EARTH = 6371.0088  # kilometres: the mean radius
_PER_LINK = 60  # bytes, through all the steps of a test

Rings = tuple[pd.Index, Iterator[Weights]]


class GlobalResult(Result, esda.Moran):
    """A global statistic, tested by permuting whole rows.

    Attributes
    ----------
    I : float
        The statistic.
    EI : float
        Its exact mean under the null hypothesis.
    p_sim : float
        The p-value: (1 + draws at least as extreme) / (1 + permutations).
    z_sim, EI_sim, seI_sim, VI_sim, p_z_sim : float
        The standard score of I; the mean, deviation and variance of the draws; and the
        normal approximation to ``p_sim``. NaN with ``permutations=0``.
    sim : (permutations,) array or None
        The draws.
    y, z : (n,) array
        The first principal component, or ``orient``, as it is and standardised.
    q : (n,) array
        1 High-High, 2 Low-High, 3 Low-Low, 4 High-Low; 0 without a statistic.
    null : str
        The null hypothesis that the draws come from.
    residuals, explained
        With ``covariates``: what they leave of the variables, and the share of each
        variable's variance that they take. Otherwise None.
    n, index, permutations, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.
    """

    _local_class: type[LocalResult]

    p_sim: float
    z_sim: float

    def _compute(self, stat: Statistic, options: Options) -> None:
        super()._compute(stat, options)
        self.EI = stat.EI
        draws = self._draws()
        self.sim = draws if options.permutations else None
        null = NullDistribution.of(self.I, draws, stat.tolerance)
        for name, value in self._simulated(null).items():
            setattr(self, name, float(value[0]))

    def _draws(self) -> np.ndarray:
        """I under each permutation; overridden to gather more in the same pass."""
        return self._stat.draws(self._options)

    def local(self, *, alternative: str = "two-sided", **options: Any) -> Any:
        """Compute the local statistics from the similarity already fitted.

        Returns what the method's local class gives for the same input and seed.

        Parameters
        ----------
        alternative : {"two-sided", "greater", "lesser", "directed"}
            The tail of the local tests.
        **options
            ``permutations``, ``seed``, ``n_jobs``, ``progress``, ``keep_simulations``
            or ``max_permutations``, where they should differ from this result's.
        """
        changed = self._options.changed(alternative=alternative, **options)
        changed.check_local_size(self._stat.units)
        given = {name: getattr(changed, name) for name in ["alternative", *options]}
        call = self._call.then("local", **given)
        return self._local_class._of(self._stat, changed, call)

    def summary(self) -> pd.Series:
        """The statistic beside its null mean, its test and the sample size."""
        names = ["I", "EI", "z_sim", "p_sim", "alternative", "permutations", "n"]
        values = {name: getattr(self, name) for name in [*names, "null"]}
        return pd.Series(values | self._high, name=type(self).__name__)

    @deduplicate_warnings()
    def correlogram(
        self,
        orders: int = 5,
        geometry: Any = None,
        *,
        distances: Any = None,
        crit_value: float = 0.05,
    ) -> pd.DataFrame:
        """Show how far the pattern reaches: the statistic between units further apart.

        The similarity is not fitted again, and the null is this result's.

        Returns, by order, or by the far end of the band: ``I``; its null mean ``EI``
        and null band, ``lower`` to ``upper``; ``z_sim``; ``p_sim``; ``p_holm``, which
        allows for the number of rows; and the mean number of ``neighbors``.

        Parameters
        ----------
        orders : int
            How many steps to take. Order 1 is the neighbours in ``w``, order 2 their
            neighbours, and so on; a pair counts at its first order only.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Use that many bands of distance instead. Each is as wide as the usual
            distance from a unit to its farthest neighbour.
        distances : sequence of float, optional
            The far end of each band, in the units of ``geometry``, or in kilometres if
            it is in degrees.
        crit_value : float
            The share of the draws that lies outside the null band.
        """
        crit_value = check_real(crit_value, "crit_value", 0, 1, "()")
        units = self._stat.units
        if geometry is not None:
            index, rings = by_distance(units, geometry, orders, distances)
        elif distances is not None:
            raise ValueError("distances needs the locations. Pass geometry=gdf too.")
        else:
            index = pd.RangeIndex(1, check_integer(orders, "orders") + 1, name="order")
            rings = by_order(units.weights, index)
        rows = []
        for weights in rings:
            rows.append({"neighbors": weights.cardinalities.mean()})
            if weights.matrix.nnz:
                stat = self._stat.observing(units=replace(units, weights=weights))
                draws = stat.draws(self._options)
                rows[-1] |= global_test(stat, self._options, draws)
                rows[-1] |= null_band(draws, crit_value)
        columns = ["I", "EI", "lower", "upper", "z_sim", "p_sim", "p_holm", "neighbors"]
        table = pd.DataFrame(rows, index, columns)
        warn(f"No two units are linked at {index.name} {{}}.", index[table["I"].isna()])
        tested = table["p_sim"].dropna()
        table.loc[tested.index, "p_holm"] = holm(tested.to_numpy())
        return table

    def plot_correlogram(
        self,
        orders: int = 5,
        geometry: Any = None,
        *,
        distances: Any = None,
        crit_value: float = 0.05,
        **kwargs: Any,
    ) -> "plotting.Axes":
        """Draw :meth:`correlogram`, which explains the arguments.

        ``kwargs`` takes ``ax``, ``legend`` and the style of the line.
        """
        bands = {"distances": distances, "crit_value": crit_value}
        table = self.correlogram(orders, geometry, **bands)
        axis = f"Up to {table.index.name}"
        table = table.rename_axis("Order of neighbours" if geometry is None else axis)
        texts = self._statistic_name, f"Correlogram\nnull: {self.null}"
        return plotting.over_null_band(table, *texts, 1 - crit_value, **kwargs)

    def _summarize(self, choices: Choices) -> ClusterSummary:
        self._require_permutations("A report")
        local = self.local(keep_simulations=False)
        summary = local._summarize(choices, (self.alternative, self.p_sim))
        return replace(summary, code=self._call.script())

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(I={self.I:.4g}, EI={self.EI:.4g}, "
            f"p_sim={self.p_sim:.4g}, n={self.n}, null={self.null!r})"
        )

    def plot_simulation(
        self,
        ax: "plotting.Axes | None" = None,
        legend: bool = True,
        fitline_kwds: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> "plotting.Axes":
        """Draw the reference distribution, with lines at I and EI.

        ``fitline_kwds`` styles the line at I, and ``kwargs`` the histogram.
        """
        self._require_permutations("plot_simulation")
        name = self._statistic_name
        look = {"ax": ax, "legend": legend, **kwargs}
        return plotting.reference_distribution(self, name, fitline_kwds, **look)

    def plot_scatter(
        self,
        ax: "plotting.Axes | None" = None,
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        losh_scaling_factor: Any = False,
        losh_inference: Any = None,
        a: float = 2,
    ) -> "plotting.Axes":
        """Draw ``z`` against its spatial lag.

        This shows one direction of the data, so its slope is not ``I``. esda's LOSH
        arguments are accepted but cannot be switched on.
        """
        styles = {"scatter_kwds": scatter_kwds, "fitline_kwds": fitline_kwds}
        return self._lag_scatter(losh_scaling_factor, ax=ax, **styles)


def _weights(links: sparse.csr_array, like: Weights) -> Weights:
    """Links of equal weight, transformed as the result's own were."""
    rule = like.transformation
    if rule == "o":
        sums = like.matrix.sum(axis=1)[like.cardinalities > 0]
        rule = "r" if np.allclose(sums, 1) else "b"
    links = sparse.csr_array(links, dtype=float).sorted_indices()
    return Weights(links, like.ids).transformed(rule if links.nnz else "o")


def by_order(weights: Weights, orders: pd.Index) -> Iterator[Weights]:
    """The units that are first reached in 1, 2, ... steps along the links."""
    step = ring = weights.matrix > 0
    reached = step + sparse.eye_array(len(weights), dtype=bool, format="csr")
    yield weights
    for order in orders[1:]:
        paths = weights.cardinalities[ring.indices].sum()
        most = min(paths / 2, len(weights) ** 2)
        check_size(_PER_LINK * most, f"The links of order {order}", "Lower orders.")
        ring = (ring @ step) > reached
        reached += ring
        yield _weights(ring, weights)


def by_distance(units: Units, geometry: Any, orders: int, distances: Any) -> Rings:
    """The pairs of units in each band of distance, which is named for its far end."""
    points = locate(geometry, units.ids, len(units.kept), units.keys)[0]
    warn_of_degrees(points)
    xy = points.embedded()[units.kept]
    n = len(units.weights)
    if distances is None:
        steps = np.arange(1, check_integer(orders, "orders") + 1)
        ends = _usual_reach(xy, units.weights) * steps * (_EARTH if points.arc else 1)
    else:
        ends = _read_distances(distances)
    radii = 2 * np.sin((ends / _EARTH).clip(max=np.pi) / 2) if points.arc else ends
    radii, tree = radii * (1 + 1e-9), KDTree(xy)  # so that rounding splits no tie
    size = _PER_LINK * tree.count_neighbors(tree, radii[-1])
    remedy = "Use fewer orders, or shorter distances."
    check_size(size, f"The pairs within {ends[-1]:,.6g}", remedy)
    i, j = tree.query_pairs(radii[-1], output_type="ndarray").T
    bands = radii[:-1].searchsorted(np.linalg.norm(xy[i] - xy[j], axis=1))

    def ring(band: int) -> Weights:
        own = bands == band
        half = sparse.csr_array((np.ones(own.sum()), (i[own], j[own])), (n, n))
        return _weights(half + half.T, units.weights)

    name = "distance, km" if points.arc else "distance"
    return pd.Index(ends, name=name), map(ring, range(len(ends)))


def _usual_reach(xy: np.ndarray, weights: Weights) -> float:
    """The median distance from a unit to its farthest neighbour."""
    links = weights.matrix.tocoo()
    links.data = np.linalg.norm(xy[links.row] - xy[links.col], axis=1)
    farthest = links.max(axis=1).toarray()
    if not farthest.any():
        raise ValueError("All neighbours share their locations. Pass distances=.")
    return float(np.median(farthest[farthest > 0]))


def _read_distances(distances: Any) -> np.ndarray:
    ends = np.atleast_1d(np.asarray(distances, dtype=float))
    ends = ends[1:] if ends.ndim == 1 and len(ends) > 1 and ends[0] == 0 else ends
    rising = ends.ndim == 1 and len(ends) and (np.diff(ends, prepend=0) > 0).all()
    if not (rising and np.isfinite(ends).all()):
        raise ValueError(
            "distances must list the far end of each band, rising from above zero, "
            f"such as [10, 20, 50]; got {distances!r}."
        )
    return ends
