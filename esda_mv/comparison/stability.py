"""Carry the uncertainty of the values into the cluster map."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import plotting
from .._compat.stored import Stored
from .._parallel import run
from ..inference.labels import cluster_labels, mark_untested
from ..inference.local_result import LocalResult
from ..inference.options import Call, Options
from ..inference.pvalues import NullDistribution, adjust
from ..inputs.arguments import Seed, check_integer, check_real, resolve_seed
from ..inputs.curves.sample import read_curves
from ..inputs.geometry import own_shapes
from ..inputs.messages import capture_warnings, deduplicate_warnings, warn
from ..inputs.uncertain import Draws, Errors, Flat
from ..inputs.weights import Weights, read_matrix, weight_ids
from ..mpsa.proximity import StandingForest
from ..mpsa.space_time import SpaceTimeMPSA
from ..mpsa.statistic import is_unfitted
from ..summary import Choices, ClusterSummary, StabilitySummary

_QUIET = {"n_jobs": None, "progress": False}


@dataclass(frozen=True)
class _Test:
    """A local statistic with all its arguments but the data."""

    statistic: Any
    w: Any
    options: dict[str, Any]

    def takes(self, name: str) -> bool:
        return name in inspect.signature(self.statistic).parameters

    def of(self, data: Any, **changes: Any) -> Any:
        pair = data.values() if self.takes("y") else [data]
        return self.statistic(*pair, self.w, **self.options | changes)


class Stability(Stored):
    """How often each unit keeps its cluster label, when its values are uncertain.

    The statistic is run on many versions of the data, with one forest and one set of
    permutations, so that only the data can change a label.

    Parameters
    ----------
    statistic : class
        A local statistic, such as :class:`Moran_Local_MPSA`; or :class:`SpaceTimeMPSA`.
    X : table, curves or panel
        What that class takes. For a bivariate statistic, the pair ``(x, y)``.
    w : weights
        What that class takes next: for :class:`NeighborMatch`, the geometry or None.
    errors : like X, optional
        Standard errors of survey estimates: a 90% margin over 1.645. They are taken as
        normal, and as independent between units and variables. Columns go by name, or
        else in order; one that is left out is exact. Unless ``population`` is given,
        rows move only among units of similar precision.
    draws : sequence of tables like X, optional
        In place of ``errors``: complete versions of data with gaps. For one variable,
        also a table with a row for each draw, as ``sample_completed`` gives.
    n_draws : int
        How often to add the ``errors`` again.
    crit_value : float
        A unit is significant if its p-value is below this.
    correction : {None, "fdr", "bonferroni"}
        How to allow for testing many units: not at all, by the false discovery rate, or
        by Bonferroni's rule.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    options : keywords
        They go to ``statistic``.

    Attributes
    ----------
    I : float
        With errors, that of the data as given. With draws, their mean.
    I_interval : (float, float)
        The range of 95% of the draws; with errors, centred on ``I``.
    p_sim : float
        The global test. With draws, the mean of their p-values.
    share : (n,) array
        The share of the draws in which a unit has its label: that of the data as given
        or, with draws, the commonest. NaN for isolates and dropped rows.
    result : an instance of ``statistic``
        That of the data as given, or of the first draw.

    Notes
    -----
    For a panel, ``I``, ``I_interval`` and ``p_sim`` have a row for each period, and
    ``share`` and the labels a column.

    Examples
    --------
    >>> from esda_mv import Stability, datasets
    >>> from libpysal.graph import Graph
    >>> counties = datasets.load_georgia()
    >>> w = Graph.build_contiguity(counties, rook=False)
    >>> from esda_mv import MultivariateGeary_Local
    >>> X = counties[["PctPov", "PctBach"]]
    >>> exact = Stability(MultivariateGeary_Local, X, w, errors=0 * X, n_draws=5)
    >>> float(exact.share.min())
    1.0
    """

    def __init__(
        self,
        statistic: Any,
        X: Any,
        w: Any,
        *,
        errors: Any = None,
        draws: Any = None,
        n_draws: int = 50,
        crit_value: float = 0.05,
        correction: str | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        **options: Any,
    ) -> None:
        self.seed = resolve_seed(seed)
        self._call = _recorded(locals() | {"seed": self.seed})
        self._choices = Choices(0, crit_value, correction)
        w = own_shapes(X) if w is None else w
        test = _Test(statistic, w, {**options, "seed": self.seed, "n_jobs": n_jobs})
        with deduplicate_warnings():
            X, test, source = _read(X, test, errors, draws)
            self._surveyed = isinstance(source, Errors)
            count = n_draws if isinstance(source, Errors) else len(source.frames)
            self.n_draws = check_integer(count, "The number of draws", 2)
            self.result = test.of(X if self._surveyed else source[0])
            given = _outcome(self.result, self.result, self._choices, None)
        self.index = _locals(self.result)[0].index
        self.null = self.result.null
        self._tally(given, source, test)

    def _tally(self, given: "_Outcome", source: Any, test: _Test) -> None:
        """Keep counts, and not the draws' results."""
        options = self.result._options
        first = _locals(self.result)
        quiet = replace(test, options=test.options | _QUIET | _forest(self.result))
        shared = source, quiet, self.result, self._choices
        counts = np.zeros((5, *given.q.shape))
        p = 0 * given.p
        Is = []
        excesses = []
        running = options.running("Draws")
        for drawn in run(_test_draw, range(self.n_draws), *shared, **running):
            counts += drawn.q == np.arange(5)[:, None, None]
            p += drawn.p
            Is.append(drawn.I)
            excesses.append(drawn.excess)
        p /= self.n_draws
        ends = np.quantile(Is, [0.025, 0.975], axis=0, method="weibull")
        self._q = counts.argmax(axis=0)
        self._p = p
        self._I = np.mean(Is, axis=0)
        if self._surveyed:  # the data already hold one helping of error
            ends = ends - self._I + given.I
            excesses = [given.excess]
            self._q = given.q
            self._p = given.p
            self._I = given.I
        share = np.take_along_axis(counts, self._q[None], 0)[0] / self.n_draws
        self._share = np.where([r._stat.units.linked for r in first], share, np.nan)
        tests = zip(first, np.transpose(excesses), strict=True)
        self._p_sim = np.array([_mean_p(r, own, options) for r, own in tests])
        self._EI = self._I - np.mean(excesses, axis=0)
        self.share = self._shaped(self._share)
        self.I = self._shaped(self._I)
        self.p_sim = self._shaped(self._p_sim)
        self.I_interval: Any = tuple(ends[:, 0].tolist())
        if self._periods is not None:
            self.I_interval = pd.DataFrame(ends.T, self._periods, ["lower", "upper"])

    @property
    def _periods(self) -> pd.Index | None:
        periods = getattr(self.result, "periods", None)
        return periods and pd.Index(list(periods), name="period", tupleize_cols=False)

    def _shaped(self, values: np.ndarray) -> Any:
        """From a row for each period to what the user sees."""
        if self._periods is None:
            return values[0].copy() if values.ndim > 1 else float(values[0])
        if values.ndim > 1:
            return pd.DataFrame(values.T, self.index, self._periods, copy=True)
        return pd.Series(values, self._periods, copy=True)

    def _labels(self, min_share: float, kind: str = "quadrant") -> np.ndarray:
        min_share = check_real(min_share, "min_share", 0, 1)
        needed = math.ceil(1 / (1 - min_share) - 1e-9) if min_share < 1 else 2
        if self.n_draws < needed:
            raise ValueError(
                f"{self.n_draws} draws cannot tell a share of {min_share:g} from 1. "
                f"Make at least {needed}, or lower min_share."
            )
        found = cluster_labels(self._q, self._share >= min_share, kind)
        for labels, local in zip(found, _locals(self.result), strict=True):
            mark_untested(labels, local._stat.units)
        return found

    def get_cluster_labels(self, min_share: float = 0.8) -> Any:
        """Each unit's label. One whose ``share`` is below this is Insignificant."""
        return self._shaped(self._labels(min_share))

    def to_frame(self, min_share: float = 0.8) -> pd.DataFrame:
        """Each unit's ``label``, its ``share``, and in ``cluster`` the firm labels."""
        found = {"label": self._labels(0), "share": self._share}
        found["cluster"] = self._labels(min_share)
        index = self.index
        if self._periods is not None:
            index = pd.MultiIndex.from_product([self._periods, index.to_flat_index()])
        return pd.DataFrame({name: a.ravel() for name, a in found.items()}, index)

    def __repr__(self) -> str:
        firm = np.count_nonzero((self._q > 0) & (self._share >= 0.8))
        return (
            f"Stability(I={self._I.mean():.4g}, null={self.null!r}, {firm} of "
            f"{np.count_nonzero(self._q)} labels in 80% of {self.n_draws} draws)"
        )

    def plot(self, gdf: Any, min_share: float = 0.8, **kwargs: Any) -> Any:
        """Map the clusters, and stripe those with a ``share`` below ``min_share``.

        A panel gets a map for each period. ``kwargs`` are those of a local ``plot``.
        """
        first = _locals(self.result)[0]
        found = self._summary(min_share)
        kwargs.setdefault("title", first._title(*self._choices.level, "quadrant"))
        return plotting.stability_map(first._map(gdf).geometry, found, **kwargs)

    def _summary(self, min_share: float = 0.8) -> StabilitySummary:
        labels = self._labels(0)
        names = self._periods
        doubtful = labels != self._labels(min_share)
        table = pd.DataFrame({"I": self._I, "EI": self._EI, "p": self._p_sim}, names)
        table[["lower", "upper"]] = np.reshape(self.I_interval, (-1, 2))
        found = labels, doubtful, table, min_share, self.n_draws, self._surveyed
        return StabilitySummary(*found)

    def report(
        self,
        gdf: Any,
        path: Any,
        min_share: float = 0.8,
        *,
        name: Any = None,
        title: str | None = None,
    ) -> Path:
        """Write one HTML page that maps the clusters, and says how many are firm.

        Parameters
        ----------
        gdf : GeoDataFrame or GeoSeries
            The shapes of the analysed units.
        path : str or path
            The file to write, ending in .html. An earlier file of that name is
            replaced.
        min_share : float
            A cluster is firm if its ``share`` is at least this.
        name : column of gdf, optional
            What to call each unit. By default a column that is named "name" or the
            like, and the unit's id.
        title : str, optional
            The heading of the page.
        """
        from ..report import write_report

        return write_report(self._summarize, gdf, path, [min_share], name, title)

    def _summarize(self, min_share: float = 0.8) -> ClusterSummary:
        """Of a panel, the last period. One draw's values are never shown."""
        last = _locals(self.result)[-1]
        stability = self._summary(min_share)
        choices = replace(self._choices, n_types="auto" if self._surveyed else 0)
        found = last._summarize(choices, (_tail(last), self._p_sim[-1]))
        found = replace(found, stability=stability, code=self._call.script())
        if self._surveyed:
            return found
        return replace(
            found,
            overall=replace(found.overall, I=self._I[-1], EI=self._EI[-1]),
            variables=None,
            quadrants=stability.labels[-1],
            similarity=self._labels(0, "similarity")[-1],
            p=self._p[-1],
            p_fdr=adjust(self._p[-1], "fdr"),
            corrected=True,
            opposite=None,
            covariates=found.covariates and replace(found.covariates, before=None),
        )


def _recorded(given: dict[str, Any]) -> Call:
    """The call, with the options as the keywords that they were."""
    statistic = given["statistic"]
    kinds = LocalResult | SpaceTimeMPSA
    if not (isinstance(statistic, type) and issubclass(statistic, kinds)):
        raise TypeError(
            "statistic must be a local class, such as Moran_Local_MPSA, and not a "
            f"result or a global test; got {statistic!r}."
        )
    own = list(inspect.signature(Stability).parameters.values())[1:-1]
    own += [own[-1].replace(name=name, default=...) for name in given["options"]]
    call = Call.of("Stability", inspect.Signature(own), given | given["options"])
    start = f"(esda_mv.{statistic.__name__}, "
    return replace(call, code=call.code.replace("(", start, 1))


def _read(X: Any, test: _Test, errors: Any, draws: Any) -> tuple[Any, _Test, Any]:
    if (errors is None) == (draws is None):
        raise ValueError("Give either errors (of X) or draws (complete tables like X).")
    if test.options.get("permutations") == 0:
        raise ValueError("Labels need a test, but permutations=0. Leave it at 999.")
    proximity = test.options.get("proximity")
    if proximity is not None and not is_unfitted(proximity):
        raise ValueError(
            "A proximity that is already fitted cannot follow the draws. Pass a "
            "ForestProximity that is not yet fitted, or leave it out."
        )

    def paired(given: Any) -> Any:
        is_pair = test.takes("y") and not isinstance(given, Mapping)
        return dict(zip("xy", given, strict=True)) if is_pair else given

    X = paired(X)
    w = test.w
    options = test.options
    ids = Weights(*read_matrix(w)).index if test.takes("w") else weight_ids(w)
    data = Flat.of(X, ids, "X")
    if test.takes("keep_simulations"):
        options.setdefault("keep_simulations", False)
    if draws is not None:
        if not getattr(X, "_ordered", True):  # no test sees X, to doubt its order
            read_curves(X, w)
        tables = map(paired, draws) if test.takes("y") else draws
        rule = options.get("missing", "keep" if test.takes("panel") else "raise")
        return X, test, Draws.read(data, tables, ids, rule != "raise")
    source = Errors.read(data, Flat.of(paired(errors), ids, "errors"), options["seed"])
    precision = source.precision() if options.get("population") is None else None
    if precision and test.takes("population"):
        options["population"] = precision
    elif precision and not test.takes("y"):
        warn("This test cannot allow for unequal errors, which can pass for a pattern.")
    return X, test, source


def _locals(result: Any) -> list[Any]:
    return result._locals if isinstance(result, SpaceTimeMPSA) else [result]


def _forest(result: Any) -> dict[str, Any]:
    """The trees of an MPSA result, as the argument that makes others use them."""
    stat = _locals(result)[0]._stat
    if not hasattr(stat, "forest"):
        return {}
    table = result._ranked if isinstance(result, SpaceTimeMPSA) else stat.table
    return {"proximity": StandingForest.of(stat.forest, table)}


@dataclass(frozen=True)
class _Outcome:
    """A row for each period. ``q`` is 0 where a unit is insignificant."""

    q: np.ndarray
    p: np.ndarray
    I: np.ndarray
    excess: np.ndarray


def _test_draw(
    number: int, source: Any, test: _Test, first: Any, choices: Choices
) -> _Outcome:
    """The first run has given the warnings."""
    orient = test.options.get("orient")
    return capture_warnings(
        lambda: _outcome(test.of(source[number]), first, choices, orient)
    )[0]


def _outcome(result: Any, first: Any, choices: Choices, orient: Any) -> _Outcome:
    rows = []
    for local, model in zip(_locals(result), _locals(first), strict=True):
        stat = local._stat
        q = local.q
        if orient is None and local is not model:  # its own High might be the opposite
            high = stat.units.pad(stat.facing(model._stat).z > 0, False)
            alike = q % 2
            q = np.where(high, 4 - 3 * alike, 2 + alike)
        significant = local._adjusted(*choices.level) < choices.crit_value
        rows.append((q * significant, local._p_values, stat.I, stat.I - stat.EI))
    return _Outcome(*map(np.array, zip(*rows, strict=True)))


def _tail(local: Any) -> str:
    return "two-sided" if local._pair else local._stat.alike_tail


def _mean_p(local: Any, excesses: np.ndarray, options: Options) -> float:
    """Each draw's excess over its null mean is set against the first one's null."""
    stat = local._stat
    draws = np.tile(stat.draws(options)[:, None] - stat.EI, len(excesses))
    null = NullDistribution.of(excesses, draws, stat.tolerance)
    return float(null.p(_tail(local)).mean())
