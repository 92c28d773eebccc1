"""A normal model that stands in for one with any likelihood.

Each row's likelihood is replaced by a normal *site*. The row's *cavity* is what all
other rows say of it. A *point* holds a value for each hyperparameter, on its unbounded
scale.
"""

from dataclasses import dataclass

import numpy as np

from ..._compat.stored import Stored
from .hyperparameters import (
    ALPHA,
    PERIOD_SIGMA2,
    RHO,
    SIGMA2,
    TAU2,
    UNIT_SIGMA2,
    Hyperparameter,
)
from .moments import Moments
from .neighborhoods import Neighborhoods
from .priors import SpatialPrior
from .space_time import HyperValues, PanelLayout, PanelRows, SpaceTimeField

_BY_NAME: dict[str, Hyperparameter] = {
    parameter.name: parameter
    for parameter in (SIGMA2, TAU2, RHO, UNIT_SIGMA2, ALPHA, PERIOD_SIGMA2)
}
_FARTHEST = 10.0  # that a forest's target lies from the fit


@dataclass(frozen=True)
class SiteModel(Stored):
    """The model whose data are the sites."""

    prior: SpatialPrior
    rows: PanelRows
    names: list[str]  # of the hyperparameters, in the order of a point
    sites: Moments  # less the offset. A row with no data has an infinite variance.

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return [_BY_NAME[name] for name in self.names]

    def layout(
        self, links: Neighborhoods | None = None, other_times: np.ndarray | None = None
    ) -> PanelLayout:
        """Lay the rows out, ready for any new units' ``links`` and further times."""
        blocks = None if links is None else links.units
        return PanelLayout(self.rows, self.prior.precision(blocks), other_times)

    def field_at(self, layout: PanelLayout, point: np.ndarray) -> SpaceTimeField:
        """The distribution of η, given the hyperparameters."""
        hyper = dict(zip(self.names, point, strict=True))
        return SpaceTimeField(layout, hyper, self.sites.mean, self.precisions(hyper))

    def precisions(self, hyper: HyperValues) -> np.ndarray:
        """How precisely each site measures η, through any noise."""
        return 1 / (self.sites.variance + noise_variance(hyper))

    def log_density(self, layout: PanelLayout, point: np.ndarray) -> float:
        """The log posterior of the hyperparameters, less a constant."""
        pairs = zip(self.hyperparameters, point, strict=True)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                field = self.field_at(layout, point)
                fit = field.log_evidence() + np.log(field.m[field.m > 0]).sum() / 2
                return fit + sum(parameter.log_prior(x) for parameter, x in pairs)
        except (np.linalg.LinAlgError, FloatingPointError):  # far out in a tail
            return -np.inf

    def cavity(self, field: SpaceTimeField, eta: Moments) -> Moments:
        """Take each row's own site out of its ``eta``, and add any noise."""
        m = self.precisions(field.hyper)
        wider = eta.variance / np.maximum(1 - m * eta.variance, 1e-9)
        return Moments(
            mean=eta.mean + wider * m * (eta.mean - self.sites.mean),
            variance=wider + noise_variance(field.hyper),
        )

    def beyond_neighbors(self, point: np.ndarray, spatial: bool = True) -> Moments:
        """Each site less its period's effect and the φ that its neighbours imply.

        Its unit's own φ and u are not taken off, as they absorb what a forest should
        learn, and so they add to the variance. Unless ``spatial``, all of φ stays in.
        """
        layout = self.layout()
        field = self.field_at(layout, point)
        units = self.rows.units
        eta = field.values(field.mean, self.rows)[:, 0]
        # A site that says next to nothing can have any value.
        values = np.clip(self.sites.mean, eta - _FARTHEST, eta + _FARTHEST)
        if layout.periods:
            values -= field.mean.beta[layout.p + layout.period_of_row, 0]
        phi = field.mean.phi[:, 0]
        implied, variance = self.prior.given_others(field.logit_rho, phi)
        if spatial:
            values -= implied[units]
        unknown = field.tau2 * np.take(variance, units) + field.series_variance
        return Moments(
            mean=values,
            variance=unknown + noise_variance(field.hyper) + self.sites.variance,
        )


def noise_variance(hyper: HyperValues) -> float:
    """σ², or 0 if the model has no noise term."""
    return np.exp(hyper.get(SIGMA2.name, -np.inf))
