"""The Leroux model, and what the predictors whose last stage it is share."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .. import plotting
from .._parallel import blocks, serial_blas
from ..inputs import arguments
from ..inputs.arguments import Seed, check_integer, check_real, resolve_seed, stream
from ..inputs.messages import advice, capture_warnings, deduplicate_warnings, warn
from ..inputs.per_unit import read_car_input
from ..inputs.training import Sample, need_geometry
from .base import BATCH, Predictor
from .car import marginals
from .car.field import Domain, Neighborhoods
from .car.new_units import AnyPosterior, Placement, Stage
from .car.precision import disconnected, joined, nearest_graph, symmetric
from .car.propagation import SitePosterior
from .design import Design
from .forecast import Correction, Forecast, Query, Sites, smoothed

_CELLS = 2**20  # units times draws that are held at once
_DECAY = 2.0  # the alternative to equal links that "auto" weighs
_RISK = ["relative_risk", "lower", "upper", "exceedance"]


class CARModel(Predictor):
    """A predictor whose last stage is a Leroux model."""

    n_neighbors: int
    decay: float | str | None
    family: str
    random_state: Seed

    def fit(
        self,
        X: Any,
        y: Any,
        geometry: Any = None,
        *,
        w: Any = None,
        exposure: Any = None,
        bounds: Any = None,
        unit: Any = None,
        time: Any = None,
    ) -> Self:
        """Fit the model, and predict the units whose ``y`` is NaN into ``filled_``.

        Those units stay in the graph.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (n, p) array
            Numbers and categories. Missing values are imputed, with a warning.
        y : Series or (n,) array
            The target, with NaN for units to fill.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Where the units are. By default, the geometry of ``X``.
        w : Graph, W, or square matrix, optional
            Neighbours to use in place of the ``n_neighbors`` nearest, such as
            contiguity. They are made symmetric. Geometry is then needed only to predict
            new units.
        exposure : Series, array, number or column of X, optional
            For ``family="poisson"``: each unit's population or expected count. For
            "binomial": its number of trials. A column that is named here is not a
            feature, and is read again from the X of new units.
        bounds : (low, high), optional
            The range, ends included, that the gaps are known to lie in. Each end is a
            number, None, or one value for each unit. The CAR models put the ranges in
            their likelihood. The other models only cut ``filled_`` to them.
        unit : Series, array or column of X, optional
            For a long table, with a row for each unit and period. ``w`` is then between
            units, and ``geometry`` may have them as ids. A column named here is not a
            feature.
        time : Series, array or column of X, optional
            With ``unit``: numbers or dates, which may be uneven.
        """
        with deduplicate_warnings():
            sample = read_car_input(X, y, geometry, w, (exposure, bounds, unit, time))
            return self._fit(sample)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise the posterior of each parameter.

        Returns ``mean``, ``sd``, ``lower`` and ``upper`` for the intercept, each linear
        term, ``sigma2``, ``tau2`` and ``rho``, in the units of y or of log y. For
        counts the units are those of the log rate, and there is no ``sigma2``. A long
        table adds ``unit_sigma2``, ``alpha`` and ``period_sigma2``. A term that is a
        combination of earlier ones has NaN.

        Parameters
        ----------
        level : float
            The probability of the central credible intervals.
        """
        check_is_fitted(self)
        level = check_real(level, "level", 0, 1, "()")
        posterior = self._posterior
        design = self._design
        scale = self._scale
        kept = np.r_[True, ~design.aliased]
        linear = np.full((len(kept), 4), np.nan)
        linear[kept] = posterior.coefficients(design.mapping[kept]).summary(level)
        linear *= scale.spread
        linear[0, [0, 2, 3]] += scale.centre
        others = self._hyperparameters(level)
        names = ["intercept", *design.names, *others]
        index = pd.Index(names, name="parameter", tupleize_cols=False)
        return pd.DataFrame([*linear, *others.values()], index, marginals.COLUMNS)

    def sample_filled(self, n: int, random_state: Seed = None) -> pd.DataFrame:
        """Draw all the gaps together from their posterior.

        Neighbouring gaps rise and fall together, so the sums of the draws give an
        interval for a total, which the intervals in ``filled_`` cannot.

        Returns a row for each of the ``n`` draws and a column for each unit of
        ``filled_``, in the units of y and within any ``bounds``.

        Parameters
        ----------
        n : int
            The number of draws.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.
        """
        gaps = self._filled_units()
        n = _check_draws(n, "n", gaps.sum())
        rng = stream(resolve_seed(random_state, "random_state"), "filled")
        latent = self._draw(gaps, n, rng)
        query = self._query(self._gaps)
        draws = z = self._family.draws(self._posterior, query, latent, rng)
        if not self._family.counts:
            draws = self._scale.restore(z)
        if self._truncation is not None:
            draws[:, self._truncation.bounded] = self._truncation.move(z)
        return _by_draw(draws, self.filled_.index)

    def sample_completed(self, n_draws: int, random_state: Seed = None) -> pd.DataFrame:
        """Draw the whole target: :meth:`sample_filled` with the known values in place.

        Unlike the means in ``filled_``, each draw varies as much as real values do. So
        a statistic of the map, such as Moran's I, should be computed on each draw.

        Returns a row for each draw and a column for each fitted row, in the units of y.

        Parameters
        ----------
        n_draws : int
            The number of draws.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.
        """
        check_is_fitted(self)
        n = _check_draws(n_draws, "n_draws", len(self._y))
        draws = np.tile(self._y, (n, 1))
        gaps = np.isnan(self._y)
        if gaps.any():
            draws[:, gaps] = self.sample_filled(n, random_state)
        return _by_draw(draws, self._index)

    def sample_risk(
        self, n_draws: int, random_state: Seed = None, *, reference: float | None = None
    ) -> pd.DataFrame:
        """Draw the relative risks of all fitted rows together, for a model of counts.

        A contrast between groups of units, computed on each draw, gets its interval.

        Returns a row for each draw and a column for each fitted row.

        Parameters
        ----------
        n_draws : int
            The number of draws.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.
        reference : float, optional
            The rate, in counts for each unit of exposure, at which the relative risk is
            1. By default it is the rate of all the rows, with the gaps filled. Pass 1
            if the exposure is an expected count from an outside standard.
        """
        family, expected = self._expected(reference)
        n = _check_draws(n_draws, "n_draws", len(expected))
        rng = stream(resolve_seed(random_state, "random_state"), "risk")
        eta = self._draw(np.ones(len(expected), dtype=bool), n, rng)
        means = family.means(self._posterior, eta, self._disconnected)
        return _by_draw(means / expected, self._index)

    def relative_risk(
        self, level: float = 0.95, *, reference: float | None = None
    ) -> pd.DataFrame:
        """Give the smoothed relative risk of each fitted unit, for a model of counts.

        Returns ``relative_risk`` (the posterior mean), ``lower``, ``upper``, and
        ``exceedance``, the probability that the relative risk is above 1.

        Parameters
        ----------
        level : float
            The probability of the central credible intervals.
        reference : float, optional
            The rate, in counts for each unit of exposure, at which the relative risk is
            1. By default it is the rate of all the rows, with the gaps filled. Pass 1
            if the exposure is an expected count from an outside standard.
        """
        family, expected = self._expected(reference)
        level = check_real(level, "level", 0, 1, "()")
        table = family.risk(self._posterior, expected, self._disconnected, level)
        return smoothed(pd.DataFrame(table, self._index, _RISK))

    @serial_blas()
    def _draw(self, rows: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """(n, rows) joint draws. Each first picks its ρ and variances from the grid.

        A count that is cut off gets one variance from all, which the family then caps.
        """
        sizes = [
            [len(block) for block in blocks(count, _CELLS / len(rows))]
            for count in rng.multinomial(n, self._posterior.weights)
        ]
        draws = np.empty((n, rows.sum()))
        order = rng.permutation(n)
        even = self._disconnected & self._family.counts
        for block in self._posterior.draws(sizes, rng, even):
            filled, order = np.split(order, [block.shape[1]])
            draws[filled] = block[rows].T
        return draws

    def _expected(self, reference: float | None) -> tuple[Any, np.ndarray]:
        """The family of counts, and each count's mean at the ``reference`` rate."""
        check_is_fitted(self)
        if not self._family.counts:
            raise ValueError("Relative risks need counts, as with family='poisson'.")
        exposure = np.ones(len(self._y)) if self._exposure is None else self._exposure
        if reference is None:
            total = np.nansum(self._y) + self.filled_["prediction"].sum()
            reference = total / exposure.sum()
        return self._family, exposure * check_real(reference, "reference", 0, ends="()")

    def plot_risk(
        self,
        gdf: Any,
        *,
        reference: float | None = None,
        period: Any = None,
        axes: Any = None,
        **kwargs: Any,
    ) -> np.ndarray:
        """Map the smoothed relative risk, beside the probability that it exceeds 1.

        Parameters
        ----------
        gdf : GeoDataFrame or GeoSeries
            The shapes of all the units that were given to :meth:`fit`. For a long
            table, give its rows, or index the shapes by unit.
        reference : float, optional
            The rate, in counts for each unit of exposure, at which the relative risk is
            1. By default it is the rate of all the rows, with the gaps filled. Pass 1
            if the exposure is an expected count from an outside standard.
        period : optional
            The period of a long table to map; by default, the last.
        axes : pair of Axes, optional
            Where to draw.
        **kwargs
            Passed to ``GeoDataFrame.plot`` for the first map, such as ``cmap``.
        """
        table = self.relative_risk(reference=reference)
        rows, when = self._in_period(period)
        shapes = self._shapes(gdf).iloc[rows]
        columns = table.to_numpy()[rows].T
        risk, above = columns[[0, -1]]
        return plotting.risk_maps(shapes, risk, above, when, axes=axes, **kwargs)

    def _prepare(self, sample: Sample) -> None:
        self._seed = resolve_seed(self.random_state, "random_state")
        self._decay = self._read_decay(sample)
        self._link(sample, 0.0 if self._decay == "auto" else self._decay)
        warn(
            "No chain of neighbours leads from {} to a known value, so their intervals "
            "can be very wide. "
            + advice(
                "Raise n_neighbors, or link them in w.",
                "Link them with --weights, such as knn:12.",
            ),
            (sample.panel.unit if sample.panel else sample.labels)[self._disconnected],
        )

    def _read_decay(self, sample: Sample) -> Any:
        usual = "auto" if getattr(self, "_blends", False) else 0
        decay = usual if self.decay is None else self.decay
        if sample.w is not None and self.decay not in (None, 0):
            raise ValueError("decay is for nearest neighbours. Leave it or w out.")
        if decay == "auto":
            return decay if sample.w is None else 0.0
        return check_real(decay, "decay", 0, 8)

    def _link(self, sample: Sample, decay: float) -> None:
        """Build the graph, and the rule that places new units in it."""
        D = check_integer(self.n_neighbors, "n_neighbors")
        first, units = sample.units()
        points = sample.points and sample.points.rows(first)
        if sample.w is None:
            D = max(min(2 * D, len(first) - 1), D) if decay else D
            points = need_geometry(type(self).__name__, sample, " or w=").rows(first)
            self._W = nearest_graph(points, D, self._seed, decay)
        else:
            self._W = symmetric(sample.w)
            D = min(D, len(first))
        own = sample.w is None and not decay
        degree = float(D) if own else self._W.sum() / len(first)
        self._placement = Placement(points, D, degree, self._seed, own, decay=decay)
        self._link_islands(sample)
        self._disconnected = disconnected(self._W, units[sample.observed])[units]

    def _link_islands(self, sample: Sample) -> None:
        """Link each part of the graph whose data bound its level on one side only.

        As ρ nears 1 the prior leaves that level free, and it would run off without end.
        """
        first, units = sample.units()
        W = self._W
        least, most = self._chosen_family().support(sample, self.log_target)
        low, high = np.where(sample.observed, sample.y, sample.limits)
        sinks, soars = (disconnected(W, units[at]) for at in (low > least, high < most))
        loose = np.flatnonzero(sinks ^ soars)
        firm = np.flatnonzero(~sinks & ~soars & (W.sum(axis=1) > 0))
        if not (len(loose) and len(firm)):
            return
        if sample.points is None:  # the nearest is then the one with the median value
            rates = sample.y / (1 if sample.exposure is None else sample.exposure)
            places = pd.Series(rates).groupby(units).mean().rank(pct=True).fillna(2)
            places = places.mask(sinks | soars, 0.5).to_numpy()[:, None]
        else:
            places = sample.points.rows(first).embedded()
        self._W = joined(W, loose, firm, places)
        warn(
            "The values of {} have only an upper or only a lower limit, as hidden "
            "counts and zeros do, and no chain of neighbours leads to better data. So "
            "they get a link to the nearest unit that has such data or, with no "
            "geometry, to a typical one.",
            (sample.panel.unit if sample.panel else sample.labels)[first[loose]],
        )

    def _graph(self) -> sparse.csr_array | None:
        return None if self._panel else self._W

    def _batch(self) -> int:
        """Each batch needs factors of its own. The pairs among links take memory."""
        return max(min(5 * BATCH, 2**21 // self._placement.D**2), len(self._y))

    def _fitter(
        self, sample: Sample, sites: Sites, repeated: bool, by_sites: bool
    ) -> Any:
        times = np.zeros(len(sample)) if sites.times is None else sites.times
        rows = sample.units()[1], times
        by_sites |= sample.panel is not None
        domain = Domain(self._W, self._placement.degree, *rows, repeated, by_sites)
        return self._family.fitter(sample, self._scale, domain)

    def _choose_links(self, sample: Sample, sites: Sites) -> None:
        """Let links weaken with distance, if a linear model is likelier that way."""
        if self._decay == "auto":
            fitter = self._fitter(sample, sites, False, True)
            design, _ = capture_warnings(self._affordable_design, sites, fitter.rows)
            self._link(sample, _DECAY)
            if not fitter.gain_from(self._W, design(sites.features)) > 0:
                self._link(sample, 0.0)

    def _affordable_design(self, sites: Sites, rows: np.ndarray) -> Design:
        """All the linear terms, or none if there are under two rows for each."""
        chosen = ~self._encoder.baselines
        chosen &= 2 * chosen.sum() <= rows.sum()
        return Design(sites.features[rows], self._encoder.names, chosen)

    def _hyperparameters(self, level: float | None) -> dict[str, np.ndarray]:
        """Their summaries. The variances, whose names end in 2, get the units of y."""
        found = self._posterior.hyperparameters(level)
        square = self._scale.spread**2
        return {k: v * square if k.endswith("2") else v for k, v in found.items()}

    def _publish(self, posterior: AnyPosterior, design: Design) -> None:
        """Set the fitted attributes from the last stage."""
        self._posterior = posterior
        self._design = design
        self.decay_ = self._placement.decay
        spread = self._scale.spread
        coefficients = design.mapping @ posterior.beta * spread
        self.intercept_ = float(coefficients[0] + self._scale.centre)
        self.coef_ = coefficients[1:]
        self.coef_names_ = design.names
        self.spatial_effect_ = posterior.effect * spread
        means = {name: row[0] for name, row in self._hyperparameters(None).items()}
        self.sigma2_ = means.get("sigma2", np.float64(0))
        self.tau2_ = means["tau2"]
        self.rho_ = means["rho"]
        if self._panel and isinstance(posterior, SitePosterior):
            of_periods = posterior.betas[:, len(posterior.beta) :]
            effect = posterior.weights @ of_periods * spread
            self.period_effect_ = pd.Series(effect, self._panel.periods, name="effect")
            self.spatial_effect_ = posterior.lasting[self._panel.codes] * spread

    def _stage(self, number: int) -> Stage:
        return Stage(0, self._posterior)

    def _offset(self, sites: Sites, number: int = -1) -> np.ndarray:
        """What a stage's forest predicts, if there is one."""
        return np.zeros(len(sites.features))

    def _forecast(self, sites: Sites, level: float | None, stage: int = -1) -> Forecast:
        query = self._query(sites, level is not None, stage)
        posterior = self._stage(stage).posterior
        return self._family.forecast(posterior, query, level, self._scale.log)

    def _query(self, sites: Sites, intervals: bool = False, number: int = -1) -> Query:
        stage = self._stage(number)
        placement = self._placement
        posterior = stage.posterior
        own = sites.positions if sites.units is None else sites.units
        if own is None:
            links = placement.links(sites.points)
            effect = links.total(posterior.neighbor_effect)
            effect *= placement.degree / placement.D
            change = placement.correction(sites.points, effect, stage, intervals)
        else:
            links = Neighborhoods(own[:, None])
            change = Correction()
            effect = posterior.effect[own]
        X = self._design(sites.features)
        offset = self._offset(sites, number)
        mean = X @ posterior.beta + effect
        variance = None
        if isinstance(posterior, SitePosterior):
            mean, variance = posterior.forecast(X, sites, links)
        by_unit = self._disconnected[self._panel.first if self._panel else slice(None)]
        cut_off = by_unit[links.units].any(axis=1)
        rest = mean, change, cut_off, sites.positions, variance
        return Query(X, links, offset, sites.exposure, *rest)

    def _fitted(self) -> np.ndarray:
        return self._family.fitted(self._posterior, self._y, self._scale)


@dataclass(eq=False, repr=False)
class LerouxCAR(CARModel):
    r"""Bayesian linear regression with a spatially correlated effect for each unit.

    .. math::

        y = X\beta + \phi + \varepsilon, \quad
        \varepsilon \sim N(0, \sigma^2 I), \quad
        \phi \sim N(0, \tau^2 Q^{-1}), \quad
        Q = \rho\,(\operatorname{diag}(W1) - W) + (1 - \rho) I

    The prior on φ is the conditional autoregressive (CAR) prior of Leroux, Lei and
    Breslow (2000). Counts are Poisson, with the mean ``exposure`` times exp(Xβ + φ).
    All parameters are integrated out numerically on sparse factorisations, so there is
    no chain to tune or check.

    Parameters
    ----------
    n_neighbors : int
        Each unit is linked to this many nearest units, and they to it. A new unit takes
        its spatial effect from this many.
    decay : float or "auto", optional
        Link each unit to twice ``n_neighbors``, with weights that fall as this power of
        the distance. 0 keeps equal links. "auto" takes 0 or 2, whichever the data make
        likelier. By default it is "auto" under ``linear="auto"``, and otherwise 0.
    family : {"gaussian", "poisson", "binomial"}
        "gaussian" is for continuous values. "poisson" is for counts: the log of a
        count's mean is its log exposure plus the model's terms, and there is no noise
        term ε. "binomial" is for successes among ``exposure`` trials: the terms are the
        log odds.
    log_target : bool
        Model log y. Predictions and intervals are still in the units of y.
    random_state : int or numpy.random.Generator, optional
        Breaks ties between equally near units. Nothing else is random.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    fitted_values_, residuals_ : Series
        What the model makes of each fitted unit, and y less that, in the units of y.
        A forest's part is out of bag. A gap has its prediction, and no residual.
    rho_, sigma2_, tau2_, intercept_ : float
        Posterior means of the spatial dependence ρ, the noise variance σ² (0 for
        counts), the scale τ² of the spatial effect, and the intercept.
    coef_ : array
        The coefficient of each of ``coef_names_``.
    coef_names_ : list
        The linear terms: numeric columns, and each level but the first of each
        category.
    spatial_effect_ : (n,) array
        The posterior mean of φ.
    period_effect_ : Series
        Only for a long table: the posterior mean of each period's level over the
        first's.
    decay_ : float
        The decay in use.

    References
    ----------
    Leroux, B. G., Lei, X. and Breslow, N. (2000). Estimation of disease rates in small
    areas: a new mixed model for spatial dependence. In Statistical Models in
    Epidemiology, the Environment, and Clinical Trials, 179-191. Springer.
    https://doi.org/10.1007/978-1-4612-1284-3_4

    Rue, H., Martino, S. and Chopin, N. (2009). Approximate Bayesian inference for
    latent Gaussian models by using integrated nested Laplace approximations. Journal of
    the Royal Statistical Society B 71(2), 319-392.
    https://doi.org/10.1111/j.1467-9868.2008.00700.x

    Examples
    --------
    >>> from esda_mv import LerouxCAR
    >>> from esda_mv.datasets import load_baltimore
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE").mask(houses.index % 10 == 0)
    >>> model = LerouxCAR(log_target=True, random_state=0).fit(houses, price)
    >>> model.filled_.shape
    (21, 3)
    >>> bool(model.summary().loc["BMENT", "lower"] > 0)
    True
    """

    n_neighbors: int = 7
    _: KW_ONLY
    decay: float | str | None = None
    family: str = "gaussian"
    log_target: bool = False
    random_state: Seed = None

    def _learn(self, sample: Sample, sites: Sites, z: np.ndarray) -> None:
        self._choose_links(sample, sites)
        fitter = self._fitter(sample, sites, False, False)
        encoder = self._encoder
        design = Design(sites.features[fitter.rows], encoder.names, ~encoder.baselines)
        self._publish(fitter.fit(design(sites.features)), design)


def _check_draws(n: Any, name: str, columns: int) -> int:
    n = check_integer(n, name)
    arguments.check_size(8 * n * columns, f"{n:,} draws", "Take them in several calls.")
    return n


def _by_draw(draws: np.ndarray, columns: pd.Index | None) -> pd.DataFrame:
    index = pd.RangeIndex(len(draws), name="draw")
    return pd.DataFrame(draws, index, columns, copy=False)
