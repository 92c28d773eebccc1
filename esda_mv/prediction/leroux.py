"""The Leroux conditional autoregressive model, and what CAR-Forest shares with it."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from ..inputs.arguments import Seed, check_integer, check_real, resolve_seed, stream
from ..inputs.messages import collected, warn
from ..inputs.nearest import nearest
from ..inputs.training import Sample, read_training
from ..inputs.weights import read_weights, weight_ids
from .base import Forecast, Predictor, Sites, need_geometry
from .car import graph, marginals
from .car.posterior import Posterior, integrate
from .car.precision import Precision
from .design import Design


class CARModel(Predictor):
    """A predictor whose last stage is a Leroux model."""

    n_neighbors: int
    random_state: Seed

    def fit(self, X: Any, y: Any, geometry: Any = None, *, w: Any = None) -> Self:
        """Fit the model, and predict the units whose ``y`` is NaN into ``filled_``.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (n, p) array
            Numbers and categories. Gaps are imputed, with a warning.
        y : Series or (n,) array
            The target, with NaN for units to fill. These stay in the graph.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Where the units are. By default, the geometry of ``X``.
        w : Graph, W, or square matrix, optional
            Neighbours to use in place of the ``n_neighbors`` nearest, such as
            contiguity. They are made symmetric. Geometry is then needed only to
            predict new units.

        Returns
        -------
        self
        """
        if isinstance(geometry, Graph | W):
            raise TypeError("Pass spatial weights by keyword: fit(X, y, w=w).")
        with collected():
            sample = read_training(X, y, geometry, [weight_ids(w)])
            if w is not None:
                weights = read_weights(
                    w,
                    sample.index,
                    len(sample),
                    keys=sample.keys,
                    shapes=sample.shapes,
                    source=geometry,
                )
                sample = replace(sample, index=weights.ids, w=weights.matrix)
            return self._fit(sample)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise the posterior of each parameter.

        Parameters
        ----------
        level : float
            The probability of the central credible intervals.

        Returns
        -------
        DataFrame
            ``mean``, ``sd``, ``lower`` and ``upper`` for the intercept, each linear
            term, ``sigma2``, ``tau2`` and ``rho``, in the units of y or of log y.
            A term that is a combination of earlier ones has NaN.
        """
        check_is_fitted(self)
        level = check_real(level, "level", 0, 1, "()")
        posterior, design, scale = self._posterior, self._design, self._scale
        kept = np.r_[True, ~design.aliased]
        linear = np.full((len(kept), 4), np.nan)
        linear[kept] = marginals.coefficients(posterior, design.mapping[kept], level)
        linear *= scale.spread
        linear[0, [0, 2, 3]] += scale.centre
        variances = marginals.variances(posterior, level) * scale.spread**2
        names = ["intercept", *design.names, "sigma2", "tau2", "rho"]
        return pd.DataFrame(
            np.vstack([linear, variances, marginals.rho(posterior, level)]),
            index=pd.Index(names, name="parameter", tupleize_cols=False),
            columns=marginals.COLUMNS,
        )

    def _prepare(self, sample: Sample) -> None:
        D = check_integer(self.n_neighbors, "n_neighbors")
        self._seed = resolve_seed(self.random_state, "random_state")
        if sample.w is None:
            points = need_geometry(self, sample, " or w=")
            self._W = graph.nearest_graph(points, D, self._seed)
        else:
            self._W = graph.symmetric(sample.w)
        self._D = min(D, len(sample))
        self._disconnected = graph.disconnected(self._W, sample.observed)
        warn(
            "No chain of neighbours leads from {} to a unit with a known y, so their "
            "intervals can be very wide. Raise n_neighbors, or link them in w.",
            sample.labels[self._disconnected],
        )

    def _graph(self) -> sparse.csr_array:
        return self._W

    def _integrate(
        self, precision: Precision, X: np.ndarray, z: np.ndarray
    ) -> Posterior:
        return integrate(self._W, precision, X, z, self._D)

    def _publish(self, posterior: Posterior, design: Design) -> None:
        """Set the fitted attributes from the last stage."""
        self._posterior, self._design = posterior, design
        spread = self._scale.spread
        coefficients = design.mapping @ posterior.beta * spread
        self.intercept_ = float(coefficients[0] + self._scale.centre)
        self.coef_, self.coef_names_ = coefficients[1:], design.names
        self.spatial_effect_ = posterior.effect * spread
        self.sigma2_, self.tau2_ = marginals.mean_variances(posterior) * spread**2
        self.rho_ = marginals.rho(posterior, 0.95)[0]

    def _links(self, sites: Sites) -> np.ndarray:
        """The units of the graph through which each site gets its spatial effect."""
        if sites.positions is not None:
            return sites.positions[:, None]
        if self._points is None or sites.points is None:
            raise ValueError(
                "The model was fitted with w and no geometry, so it cannot place new "
                "units. Fit it with geometry too, or include them in X and w with NaN "
                "in y and read filled_."
            )
        rng = stream(self._seed, "links")
        return nearest(self._points.embedded(), self._D, rng, sites.points.embedded())

    def _stage_forecast(
        self,
        posterior: Posterior,
        sites: Sites,
        level: float | None,
        offset: np.ndarray | float = 0.0,
    ) -> Forecast:
        units = (
            self._design(sites.features),
            self._links(sites),
            sites.positions is None,
        )
        mean = offset + posterior.mean(*units)
        if level is None and not self._scale.log:
            return Forecast(mean)
        predictive = posterior.predictive(*units)
        # Cut off from every known y, a unit's variance has no bound as ρ nears 1.
        noise = posterior.noise()
        unbounded = self._disconnected[units[1]].any(axis=1)
        variance = np.where(unbounded, noise, predictive.variance())
        if level is None:
            return Forecast(mean, variance)
        ends = predictive.interval(level) + np.reshape(offset, (-1, 1))
        return Forecast(mean, variance, ends)


class LerouxCAR(CARModel):
    r"""Bayesian linear regression with a spatially correlated effect for each unit.

    .. math::

        y = X\beta + \phi + \varepsilon, \quad
        \varepsilon \sim N(0, \sigma^2 I), \quad
        \phi \sim N(0, \tau^2 Q^{-1}), \quad
        Q = \rho\,(\operatorname{diag}(W1) - W) + (1 - \rho) I

    The prior is that of Leroux, Lei and Breslow (2000), as used by MacBride, Davies
    and Lee in "Conditional autoregressive models fused with random forests to improve
    small-area spatial prediction". All parameters are integrated out numerically on
    sparse factorisations, so there is no chain to tune or check.

    Parameters
    ----------
    n_neighbors : int
        Each unit is linked to this many nearest units, and they to it.
    log_target : bool
        Model log y. Predictions and intervals are still in the units of y.
    random_state : int or numpy.random.Generator, optional
        Breaks ties between equally near units. Nothing else is random.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    rho_, sigma2_, tau2_, intercept_ : float
        Posterior means.
    coef_ : array
        The posterior mean for each of ``coef_names_``.
    coef_names_ : list
        The numeric columns, and each level but the first of each category.
    spatial_effect_ : (n,) array
        The posterior mean of φ.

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

    def __init__(
        self,
        n_neighbors: int = 7,
        *,
        log_target: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.log_target = log_target
        self.random_state = random_state

    def _learn(self, sites: Sites, z: np.ndarray) -> None:
        known, encoder = ~np.isnan(z), self._encoder
        design = Design(sites.features[known], encoder.names, ~encoder.baselines)
        X, precision = design(sites.features), Precision(self._W, known)
        self._publish(self._integrate(precision, X, z), design)

    def _forecast(self, sites: Sites, level: float | None) -> Forecast:
        return self._stage_forecast(self._posterior, sites, level)
