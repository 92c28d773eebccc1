"""The Leroux model: a linear regression with a spatial effect."""

import numpy as np

from ..inputs.arguments import Seed
from ..inputs.training import Sample
from .checked_car import CheckedCAR
from .design import Design
from .encoded import EncodedRows


class LerouxCAR(CheckedCAR):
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
    smoothness : {1, 1.5, 2, "auto"}
        How smooth the spatial effect is. 1 is the Leroux prior, and 2 squares its
        precision. 1.5 lets the correlation fall exponentially with distance, and needs
        no graph. "auto" takes the one that the data make likeliest; with ``w``, that is
        1 or 2.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    fitted_values_, residuals_ : Series
        Each unit's smoothed value, and y less that, in the units of y. The spatial
        effect has seen that y, so residuals can be far smaller than errors of
        prediction: for those, use :func:`compare_predictors`. A gap has its prediction,
        and no residual.
    loo_residuals_ : Series
        y less its prediction from the other rows. See :meth:`diagnostics`.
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
    decay_, smoothness_ : float
        The decay and the smoothness in use.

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

    def __init__(
        self,
        n_neighbors: int = 7,
        *,
        decay: float | str | None = None,
        family: str = "gaussian",
        log_target: bool = False,
        random_state: Seed = None,
        smoothness: float | str = 1,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.decay = decay
        self.family = family
        self.log_target = log_target
        self.random_state = random_state
        self.smoothness = smoothness

    def _learn(self, sample: Sample, encoded: EncodedRows, z: np.ndarray) -> None:
        self._choose_prior(sample, encoded)
        domain = self._domain(sample, encoded, repeated=False)
        fitter = self._family.fitter(sample, self._scale, domain)
        encoder = self._encoder
        design = Design(
            encoded.features[fitter.rows], encoder.names, ~encoder.baselines
        )
        self._publish(fitter.fit(design(encoded.features)), design)
