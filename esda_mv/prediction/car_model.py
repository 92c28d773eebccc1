"""What the predictors whose last stage is a Leroux model share."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from .. import plotting
from .._parallel import blocks, serial_blas
from ..inputs import arguments
from ..inputs.arguments import Seed, check_integer, check_real, resolve_seed, stream
from ..inputs.messages import (
    capture_warnings,
    deduplicate_warnings,
    for_caller,
    option,
    warn,
)
from ..inputs.per_unit import PerUnit
from ..inputs.samples import read_training
from ..inputs.training import Sample
from .base import BATCH, Predictor, mark_smoothed
from .car import marginals
from .car.evidence import is_likelier, likeliest_prior
from .car.families import Family, read_family
from .car.fitting import Domain
from .car.hyperparameters import RHO, SIGMA2, TAU2
from .car.neighborhoods import Neighborhoods
from .car.placement import Stage
from .car.posteriors import Posterior
from .car.query import Correction, Query
from .design import Design
from .encoded import EncodedRows
from .forecast import Forecast
from .linking import (
    BY_DISTANCE,
    LinkedUnits,
    link_units,
    priors_to_try,
    read_smoothness,
    unit_labels,
)

_CELLS = 2**20  # units times draws that are held at once
_DECAY = 2.0  # the alternative to equal links that "auto" weighs
_RISK = ["relative_risk", "lower", "upper", "exceedance"]

FittedCAR = TypeVar("FittedCAR", bound="CARModel")  # as ``Fitted`` in base.py


class CARModel(Predictor):
    """A predictor whose last stage is a Leroux model."""

    n_neighbors: int
    decay: float | str | None
    smoothness: float | str
    family: str
    random_state: Seed

    intercept_: float
    coef_: np.ndarray
    coef_names_: list[Any]
    rho_: float
    sigma2_: float
    tau2_: float
    decay_: float
    smoothness_: float
    spatial_effect_: np.ndarray
    period_effect_: pd.Series

    def fit(
        self: FittedCAR,
        X: Any,
        y: Any,
        geometry: Any = None,
        *,
        w: Any = None,
        exposure: Any = None,
        bounds: Any = None,
        unit: Any = None,
        time: Any = None,
        ids: Hashable | None = None,
    ) -> FittedCAR:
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
        ids : column name, optional
            The column of ``X`` that holds the units' ids, if they are not the index.
            The other inputs, new units and the shapes of a map are then matched by it.
            It is no feature.
        """
        with deduplicate_warnings():
            given = PerUnit(
                X=X,
                y=y,
                geometry=geometry,
                w=w,
                exposure=exposure,
                bounds=bounds,
                unit=unit,
                time=time,
                ids=ids,
            )
            return self._fit(read_training(given))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise the posterior of each parameter.

        Returns ``mean``, ``sd``, ``lower`` and ``upper`` for the intercept, each linear
        term, ``sigma2``, ``tau2`` and ``rho``, in the units of y or of log y. For
        counts the units are those of the log rate, and there is no ``sigma2``. A long
        table adds ``unit_sigma2``, ``alpha`` and ``period_sigma2``. A term that is a
        combination of earlier ones has NaN.

        Beside a forest, the slopes are not effects, and a warning says so. ``sigma2``
        is only the part of a prediction's error that is not spatial.

        Parameters
        ----------
        level : float
            The probability of the central credible intervals.
        """
        model = self._final_fit()
        level = check_real(level, "level", 0, 1, "()")
        model._warn_of_slopes()
        posterior = model._posterior
        design = model._design
        scale = model._scale
        kept = np.r_[True, ~design.aliased]
        linear = np.full((len(kept), 4), np.nan)
        linear[kept] = posterior.coefficients(design.mapping[kept]).summary(level)
        linear *= scale.spread
        linear[0, [0, 2, 3]] += scale.centre  # all of the intercept's but its sd
        others = {
            parameter.name: summary * parameter.unit(scale.spread)
            for parameter, summary in posterior.hyperparameter_summaries(level).items()
        }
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
        model = self._final_fit()
        gaps = model._gap_mask()
        n = _check_draws(n, "n", gaps.sum())
        rng = stream(resolve_seed(random_state, "random_state"), "filled")
        eta = model._draw(gaps, n, rng)
        z = model._family.draws(model._posterior, model._query(model._gaps), eta, rng)
        draws = model._family.restore(z, model._scale)
        if model._truncation is not None:
            draws[:, model._truncation.bounded] = model._truncation.move(z)
        return _by_draw(draws, model.filled_.index)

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
        model = self._final_fit()
        n = _check_draws(n_draws, "n_draws", len(model._y))
        draws = np.tile(model._y, (n, 1))
        gaps = np.isnan(model._y)
        if gaps.any():
            draws[:, gaps] = self.sample_filled(n, random_state)
        return _by_draw(draws, model._fitted_places.index)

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
        model = self._final_fit()
        means = model._family.count_means(model._posterior, model._disconnected)
        expected = model._expected_counts(reference)
        n = _check_draws(n_draws, "n_draws", len(expected))
        rng = stream(resolve_seed(random_state, "random_state"), "risk")
        eta = model._draw(np.ones(len(expected), dtype=bool), n, rng)
        return _by_draw(means.draws(eta) / expected, model._fitted_places.index)

    def relative_risk(
        self, level: float = 0.95, *, reference: float | None = None
    ) -> pd.DataFrame:
        """Give the smoothed relative risk of each fitted unit, for a model of counts.

        Returns ``relative_risk`` (the posterior mean), ``lower``, ``upper``, and
        ``exceedance``, the probability that the relative risk is above 1. Poisson
        counts with no exposure have no rates: each is then set against the mean count.

        Parameters
        ----------
        level : float
            The probability of the central credible intervals.
        reference : float, optional
            The rate, in counts for each unit of exposure, at which the relative risk is
            1. By default it is the rate of all the rows, with the gaps filled. Pass 1
            if the exposure is an expected count from an outside standard.
        """
        model = self._final_fit()
        means = model._family.count_means(model._posterior, model._disconnected)
        expected = model._expected_counts(reference)
        level = check_real(level, "level", 0, 1, "()")
        table = means.risk(expected, level)
        return mark_smoothed(pd.DataFrame(table, model._fitted_places.index, _RISK))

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
        model = self._final_fit()
        table = self.relative_risk(reference=reference)
        rows, present, when = model._in_period(period)
        shapes = model._shapes(gdf).iloc[rows]
        risk = np.where(present, table["relative_risk"].iloc[rows], np.nan)
        above = np.where(present, table["exceedance"].iloc[rows], np.nan)
        of_rates = model._family.has_rates(model._exposure)
        return plotting.risk_maps(
            shapes, risk, above, when, of_rates=of_rates, axes=axes, **kwargs
        )

    def _chosen_family(self) -> Family[Any]:
        return read_family(self.family)

    def _usable(self, sample: Sample) -> Sample:
        return replace(sample, exposure=self._chosen_family().usable_exposure(sample))

    def _prepare(self, sample: Sample) -> None:
        self._seed = resolve_seed(self.random_state, "random_state")
        self._decay = self._read_decay(sample)
        self._smoothness = read_smoothness(self.smoothness, self.decay, sample)
        decay = 0.0 if self._decay == "auto" else self._decay
        smoothness = 1 if self._smoothness == "auto" else self._smoothness
        self._use(self._linked(sample, decay, smoothness))
        warn(
            "No chain of neighbours leads from {} to a known value, so their intervals "
            "can be very wide. "
            + for_caller(
                "Raise n_neighbors, or link them in w.",
                f"Link them with {option('weights')}, such as knn:12.",
            ),
            unit_labels(sample)[self._disconnected],
        )

    def _warn_of_slopes(self) -> None:
        """Warn if the slopes cannot be read as effects. With no forest, they can."""

    def _default_decay(self) -> float | str:
        """What ``decay=None`` stands for."""
        return 0

    def _read_decay(self, sample: Sample) -> float | Literal["auto"]:
        """Check ``decay``. The user's own ``w`` has none."""
        decay = self._default_decay() if self.decay is None else self.decay
        if sample.w is not None and self.decay not in (None, 0):
            raise ValueError("decay is for nearest neighbours. Leave it or w out.")
        if decay == "auto":
            return "auto" if sample.w is None else 0.0
        return check_real(decay, "decay", 0, 8)

    def _linked(self, sample: Sample, decay: float, smoothness: float) -> LinkedUnits:
        """Link the units with this decay, under the prior of this smoothness."""
        return link_units(
            sample,
            n_neighbors=check_integer(self.n_neighbors, "n_neighbors"),
            decay=decay,
            smoothness=smoothness,
            support=self._chosen_family().support(sample, self.log_target),
            seed=self._seed,
            model_name=type(self).__name__,
        )

    def _use(self, linked: LinkedUnits) -> None:
        """Set the prior, the rule for new units, and the rows cut off from all data."""
        self._W = linked.W
        self._prior = linked.prior
        self._placement = linked.placement
        self._disconnected = linked.cut_off

    def _choose_prior(self, sample: Sample, encoded: EncodedRows) -> None:
        """Settle each "auto" by what makes a linear model likeliest."""
        choose_decay = self._decay == "auto" and self._smoothness != BY_DISTANCE
        if not choose_decay and self._smoothness != "auto":
            return
        domain = self._domain(sample, encoded, repeated=False)
        fitter = self._family.site_fitter(sample, self._scale, domain)
        design, _ = capture_warnings(self._affordable_design, encoded, fitter.rows)
        model, _ = fitter.at_mode(design(encoded.features))
        if choose_decay:
            decaying = self._linked(sample, _DECAY, self._prior.smoothness)
            if is_likelier(decaying.prior, model, fitter.point):
                self._use(decaying)
        if self._smoothness == "auto":
            priors = priors_to_try(self._W, sample)
            best = likeliest_prior(priors, model, fitter.point)
            if best.smoothness != self._prior.smoothness:
                self._use(self._linked(sample, self._placement.decay, best.smoothness))

    def _domain(
        self, sample: Sample, encoded: EncodedRows, *, repeated: bool
    ) -> Domain:
        """The present graph, with each row's unit and time."""
        _, units = sample.units()
        return Domain(
            prior=self._prior,
            degree=self._placement.degree,
            units=units,
            times=np.zeros(len(sample)) if encoded.times is None else encoded.times,
            repeated=repeated,
        )

    def _affordable_design(self, encoded: EncodedRows, rows: np.ndarray) -> Design:
        """All the linear terms, or none if there are under two rows for each."""
        chosen = ~self._encoder.baselines
        if rows.sum() < 2 * chosen.sum():
            chosen = np.zeros_like(chosen)
        return Design(encoded.features[rows], self._encoder.names, chosen)

    def _publish(self, posterior: Posterior, design: Design) -> None:
        """Set the fitted attributes from the last stage."""
        self._posterior = posterior
        self._design = design
        self.decay_ = self._placement.decay
        self.smoothness_ = posterior.prior.smoothness
        spread = self._scale.spread
        coefficients = design.mapping @ posterior.beta * spread
        self.intercept_ = float(coefficients[0] + self._scale.centre)
        self.coef_ = coefficients[1:]
        self.coef_names_ = design.names
        means = posterior.hyperparameter_means()
        self.sigma2_ = means.get(SIGMA2, np.float64(0)) * SIGMA2.unit(spread)
        self.tau2_ = means[TAU2] * TAU2.unit(spread)
        self.rho_ = means[RHO]
        if self._panel:
            self.spatial_effect_ = posterior.unit_effect[self._panel.codes] * spread
            levels = posterior.period_effect * spread
            self.period_effect_ = pd.Series(levels, self._panel.periods, name="effect")
        else:
            self.spatial_effect_ = posterior.effect * spread

    def _graph(self) -> sparse.csr_array | None:
        return self._W

    def _batch_size(self) -> int:
        """Each batch needs factors of its own. The pairs among links take memory."""
        return max(min(5 * BATCH, 2**21 // self._placement.D**2), len(self._y))

    def _stage(self, number: int) -> Stage:
        """The CAR fit with this number; -1 is the last. Here there is only one."""
        return Stage(number=0, posterior=self._posterior)

    def _offset(self, encoded: EncodedRows, number: int) -> np.ndarray:
        """What the forest of a stage predicts. Here there is none."""
        return np.zeros(len(encoded.features))

    def _forecast(
        self, encoded: EncodedRows, level: float | None, stage: int = -1
    ) -> Forecast:
        query = self._query(encoded, intervals=level is not None, stage=stage)
        posterior = self._stage(stage).posterior
        return self._family.forecast(posterior, query, level, self._scale.log)

    def _query(
        self, encoded: EncodedRows, *, intervals: bool = False, stage: int = -1
    ) -> Query:
        """Place some rows in the graph, and gather all that a stage needs of them."""
        fitted_units = encoded.positions if encoded.units is None else encoded.units
        if fitted_units is None:
            links = self._placement.links(encoded.points, self._stage(stage).posterior)
            correction = self._placement.correction(
                encoded.points, links, self._stage(stage), intervals
            )
        else:
            links = Neighborhoods(units=fitted_units[:, None])
            correction = Correction()
        first_rows = self._panel.first if self._panel else slice(None)
        return Query(
            X=self._design(encoded.features),
            links=links,
            positions=encoded.positions,
            times=encoded.times,
            offset=self._offset(encoded, stage),
            exposure=encoded.exposure,
            correction=correction,
            cut_off=self._disconnected[first_rows][links.units].any(axis=1),
        )

    def _fitted(self) -> np.ndarray:
        return self._family.fitted(self._posterior, self._y, self._scale)

    @serial_blas()
    def _draw(self, rows: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """n joint draws of η, plus any noise, for the ``rows`` that a mask marks.

        Each draw first picks its hyperparameters, as a node of the posterior.
        """
        sizes = [
            [len(block) for block in blocks(count, _CELLS / len(rows))]
            for count in rng.multinomial(n, self._posterior.weights)
        ]
        draws = np.empty((n, rows.sum()))
        unfilled = rng.permutation(n)  # so that the draws are not in order of node
        capped = self._family.capped(self._disconnected)
        for block in self._posterior.draws(sizes, rng, capped):
            slots, unfilled = np.split(unfilled, [block.shape[1]])
            draws[slots] = block[rows].T
        return draws

    def _expected_counts(self, reference: float | None) -> np.ndarray:
        """Each count's mean at the ``reference`` rate, by default that of all rows."""
        exposure = np.ones(len(self._y)) if self._exposure is None else self._exposure
        if reference is None:
            total = np.nansum(self._y) + self.filled_["prediction"].sum()
            reference = total / exposure.sum()
        return exposure * check_real(reference, "reference", 0, ends="()")


def _check_draws(n: object, name: str, columns: int) -> int:
    """Check a number of draws, and that a table of them would fit in memory."""
    n = check_integer(n, name)
    arguments.check_size(8 * n * columns, f"{n:,} draws", "Take them in several calls.")
    return n


def _by_draw(draws: np.ndarray, columns: pd.Index | None) -> pd.DataFrame:
    """A table with a numbered row for each draw."""
    index = pd.RangeIndex(len(draws), name="draw")
    return pd.DataFrame(draws, index, columns, copy=False)
