"""The Leroux conditional autoregressive model."""

import numpy as np

from .._docs.predictors import documented
from ..inputs.arguments import Seed
from .car_model import CARModel
from .design import Design
from .forecast import Sites


@documented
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
    <<n_neighbors, family, log_target>>
    random_state : int or numpy.random.Generator, optional
        Breaks ties between equally near units. Nothing else is random.

    Attributes
    ----------
    <<filled_, fitted_values_, rho_, coef_, coef_names_, spatial_effect_>>

    <<cite leroux, laplace>>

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
        family: str = "gaussian",
        log_target: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.family = family
        self.log_target = log_target
        self.random_state = random_state

    def _learn(self, sites: Sites, z: np.ndarray) -> None:
        fitter, encoder = self._fitter(sites, z), self._encoder
        design = Design(sites.features[fitter.rows], encoder.names, ~encoder.baselines)
        self._publish(fitter.fit(design(sites.features)), design)
