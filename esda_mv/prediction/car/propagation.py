"""Fit panels, shares and bounded values by expectation propagation.

Each row's likelihood is replaced by a normal *site*. The row's *cavity* is what all
other rows say of it. The site is chosen so that, times the cavity, it has the mean and
variance that the true likelihood would give. With the sites fixed the model is normal,
so the hyperparameters take a step on its exact evidence, and the two alternate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from ..._compat.stored import Stored
from ...inputs.messages import warn
from ..forecast import Sites, Target
from . import marginals
from .field import Domain, Neighborhoods, given_neighbors
from .laplace import Mixed
from .marginals import NORMAL, StudentMixture
from .posterior import PRIOR_RATE
from .precision import Precision
from .quadrature import PRIOR_SD, Star, climb
from .space_time import Hyper, Layout, Rows, SpaceTimeField, within_limits

_START = {"sigma2": -2.0, "tau2": -1.0, "rho": 2.0}
_OVER_TIME = {"unit_sigma2": -3.0, "alpha": 0.5, "period_sigma2": -4.0}
_LOGIT_SD = {"rho": PRIOR_SD, "alpha": 2.0}
_MOST_ROUNDS = 60
_SETTLED = 0.02  # a gain in log density, and a change of a mean in its deviations
_DAMPING = 0.85  # the share of its change that a site takes, as all change at once
_FARTHEST = 10.0  # that a forest's target lies from the fit
_WEAKEST = 1e-6  # a site's precision, over that of its cavity


@dataclass(frozen=True)
class SiteModel(Stored):
    """The normal stand-in for a model. ``sites`` holds each value and its variance."""

    W: sparse.csr_array
    rows: Rows
    names: list[str]
    sites: np.ndarray

    def layout(self, links: Neighborhoods | None = None, more: Any = None) -> Layout:
        blocks = None if links is None else links.units
        precision = Precision(self.W, np.ones(self.W.shape[0]), blocks)
        return Layout(self.rows, precision, more)

    def given(self, layout: Layout, point: np.ndarray) -> SpaceTimeField:
        hyper = dict(zip(self.names, point, strict=True))
        return SpaceTimeField(layout, hyper, self.sites[0], self.precisions(hyper))

    def precisions(self, hyper: Hyper) -> np.ndarray:
        return 1 / (self.sites[1] + _noise(hyper))

    def log_density(self, layout: Layout, point: np.ndarray) -> float:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                field = self.given(layout, point)
                fit = field.log_evidence() + np.log(field.m[field.m > 0]).sum() / 2
                return fit + sum(map(_log_prior, self.names, point))
        except (np.linalg.LinAlgError, FloatingPointError):  # far out in a tail
            return -np.inf

    def cavity(self, field: SpaceTimeField, moments: np.ndarray) -> np.ndarray:
        """Each row's mean and variance without its own site, the noise included."""
        mean, variance = moments
        m = self.precisions(field.hyper)
        wider = variance / np.maximum(1 - m * variance, 1e-9)
        centre = mean + wider * m * (mean - self.sites[0])
        return np.array([centre, wider + _noise(field.hyper)])

    def beyond_neighbors(
        self, point: np.ndarray, spatial: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each value less a and the φ that its unit's neighbours imply, and its weight.

        Its own φ and u will not do, as they absorb what a forest should learn.
        """
        field = self.given(self.layout(), point)
        units = self.rows.units
        beta, phi, _ = field.mean
        layout = field.layout
        eta = field.values(field.mean, self.rows)[:, 0]
        # A site that says next to nothing can have any value.
        values = np.clip(self.sites[0], eta - _FARTHEST, eta + _FARTHEST)
        if layout.periods:
            values -= beta[layout.p + layout.cells[1], 0]
        share, variance = given_neighbors(field.logit_rho, self.W.sum(axis=1))
        values -= spatial * (share * (self.W @ phi[:, 0]))[units]
        unknown = field.tau2 * np.take(variance, units) + field.own_variance
        return values, 1 / (unknown + _noise(field.hyper) + self.sites[1])


def _noise(hyper: Hyper) -> Any:
    return np.exp(hyper.get("sigma2", -np.inf))


def _log_prior(name: str, x: float) -> float:
    if name in _LOGIT_SD:
        return -((x / _LOGIT_SD[name]) ** 2) / 2
    return -PRIOR_RATE / np.exp(x) - x


@dataclass(frozen=True)
class SitePosterior(Stored):
    """A mixture of normal distributions of η, one for each node of the ``star``."""

    model: SiteModel
    counts: Any  # the likelihood
    offset: np.ndarray  # what is added to η in it
    star: Star
    betas: np.ndarray  # the mean of (β, a) at each node
    roots: np.ndarray  # the covariance root of β there
    eta: np.ndarray  # each row's mean
    variance: np.ndarray
    cavity: np.ndarray  # its mean and variance without its own data
    lasting: np.ndarray  # the mean of φ
    neighbor_effect: np.ndarray  # the mean of what each unit adds to a new one's φ
    # logit ρ and τ² at the mode, with :meth:`SpaceTimeField.lasting`
    per_unit: tuple[float, float, np.ndarray, np.ndarray]

    @property
    def weights(self) -> np.ndarray:
        return self.star.nodes()[1]

    @property
    def beta(self) -> np.ndarray:
        return self.weights @ self.betas[:, : self.model.rows.X.shape[1]]

    @property
    def effect(self) -> np.ndarray:
        """The posterior mean of a + φ + u."""
        return self.eta - self.model.rows.X @ self.beta

    def without(self, offset: np.ndarray) -> SiteModel:
        """The normal stand-in, had there been no forest to give this ``offset``."""
        return replace(self.model, sites=self.model.sites + [offset, 0 * offset])

    def noise(self) -> float:
        return self.hyperparameters(None).get("sigma2", [0.0])[0]

    def coefficients(self, mapping: np.ndarray) -> StudentMixture:
        """The distribution of ``mapping @ β``."""
        centres = self.betas[:, : mapping.shape[1]] @ mapping.T
        points = dict(zip(self.model.names, self.star.nodes()[0].T, strict=True))
        tau2_over_n = np.exp(points["tau2"]) / len(self.neighbor_effect)
        nodes = mapping @ self.roots, within_limits(points["rho"]), tau2_over_n
        scales = list(map(marginals.deviations, *nodes))
        return StudentMixture(self.weights, centres, np.array(scales), NORMAL)

    def hyperparameters(self, level: float | None) -> dict[str, np.ndarray]:
        """A summary of each."""
        found = {}
        tails = marginals.tails(level or 0.95)
        for name, points in zip(self.model.names, self.star.sample().T, strict=True):
            x = expit(points) if name in _LOGIT_SD else np.exp(points)
            found[name] = np.r_[x.mean(), x.std(), np.quantile(x, tails)]
        return found

    def forecast(self, X: np.ndarray, sites: Sites, near: Neighborhoods) -> np.ndarray:
        """The mean and variance of η, the noise included. A gap has its cavity."""
        if sites.positions is not None:
            return self.cavity[:, sites.positions]
        times = np.zeros(len(X)) if sites.times is None else sites.times
        rows = Rows(X, near.units[:, 0], times)
        links = near if sites.units is None else None
        layout = self.model.layout(links, times)
        mixed = Mixed()
        for point, weight in zip(*self.star.nodes(), strict=True):
            field = self.model.given(layout, point)
            mean, variance = field.moments(rows, links)
            mixed.add(weight, mean, variance + _noise(field.hyper))
        return mixed.moments()

    def draws(
        self, sizes: list[list[int]], rng: np.random.Generator, even: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Blocks of (n, size) joint draws of η, for the sizes of each node.

        With a noise term they are draws of y, on the scale of its cavity: the caller
        cuts that to the bounds.
        """
        model = self.model
        layout = self.model.layout()
        for point, listed in zip(self.star.nodes()[0], sizes, strict=True):
            if not listed:
                continue
            field = model.given(layout, point)
            moments = field.moments(model.rows)
            noise = _noise(field.hyper)
            centre, variance = model.cavity(field, moments) if noise else moments
            variance = np.where(even, self.variance, variance)
            free = np.maximum(1 - noise * model.precisions(field.hyper), 0)
            scale = np.sqrt(variance / (free * moments[1] + noise))
            for size in listed:
                shocks = np.sqrt(free)[:, None] * field.deviations(size, rng)
                if noise:
                    shocks += np.sqrt(noise) * rng.standard_normal(shocks.shape)
                yield centre[:, None] + scale[:, None] * shocks


class SiteFitter:
    """Fits one sample. A later fit starts from the last one's sites and mode.

    The ``likelihood`` is like :class:`.Counts`. It marks the ``informative`` rows, from
    which a forest can learn, and is ``noisy`` if its sites include a noise term. A
    first site with the variance 0 is an exact value, and never moves.
    """

    def __init__(self, domain: Domain, likelihood: Any, offset: Any = 0.0) -> None:
        self.domain = domain
        self.likelihood = likelihood
        self.rows = likelihood.informative
        self.offset = offset + np.zeros(len(self.rows))
        start = _START | (_OVER_TIME if domain.times.any() else {})
        self.names = [name for name in start if likelihood.noisy or name != "sigma2"]
        self.point = np.array([start[name] for name in self.names])
        self.sites = np.where(self.rows, likelihood.first_sites(), np.c_[[0, np.inf]])
        self.moving = np.flatnonzero(self.rows & (self.sites[1] > 0))

    def fit(self, X: np.ndarray, offset: np.ndarray | float = 0.0) -> SitePosterior:
        offset = self.offset + offset
        model, layout, axes = self._settle(X, offset)
        star = Star.around(partial(model.log_density, layout), self.point, axes)
        return self._mixture(model, layout, star, offset)

    def at_mode(self, X: np.ndarray) -> tuple[SiteModel, np.ndarray]:
        """The stand-in, and the mean of β at its likeliest ``point``."""
        model, layout, _ = self._settle(X, self.offset)
        return model, model.given(layout, self.point).mean[0][: layout.p, 0]

    def gain_from(self, W: sparse.csr_array, X: np.ndarray) -> float:
        """How much higher the log posterior's peak is on another graph."""
        model, layout, _ = self._settle(X, self.offset)
        other = replace(model, W=W)
        point = self.point
        density = partial(other.log_density, other.layout())
        for _ in range(_MOST_ROUNDS):
            point, gain, _ = climb(density, point)
            if gain < 10 * _SETTLED:
                break
        return density(point) - model.log_density(layout, self.point)

    def _settle(
        self, X: np.ndarray, offset: np.ndarray
    ) -> tuple[SiteModel, Layout, np.ndarray]:
        """Renew the sites and the mode until both rest. Also gives the mode's axes."""
        domain = self.domain
        shift = np.array([offset, 0 * offset])
        rows = Rows(X, domain.units, domain.times)
        model = SiteModel(domain.W, rows, self.names, self.sites - shift)
        layout = model.layout()
        for _ in range(_MOST_ROUNDS):
            change = self._propagate(model, layout, offset) if len(self.moving) else 0
            model = replace(model, sites=self.sites - shift)
            density = partial(model.log_density, layout)
            self.point, gain, axes = climb(density, self.point)
            if max(change, gain) < _SETTLED:
                break
        else:
            warn("The CAR model did not settle, so its intervals may be inaccurate.")
        return model, layout, axes

    def _propagate(self, model: SiteModel, layout: Layout, offset: np.ndarray) -> float:
        """Renew the sites, and say how far the rows' means were out."""
        field = model.given(layout, self.point)
        at = self.moving
        centre, wide = model.cavity(field, field.moments(model.rows))[:, at]
        centre = centre + offset[at]
        z, precision = self.sites[:, at]
        precision = 1 / precision
        narrow = 1 / (1 / wide + precision)
        guess = np.array([narrow * (centre / wide + precision * z), narrow])
        mean, variance = self.likelihood.tilted(at, np.array([centre, wide]), guess)
        new = np.maximum(1 / variance - 1 / wide, _WEAKEST / wide)
        score = (mean - centre) / wide + new * mean
        new = _DAMPING * new + (1 - _DAMPING) * precision
        score = _DAMPING * score + (1 - _DAMPING) * precision * z
        self.sites[:, at] = score / new, 1 / new
        return np.max(abs(mean - guess[0]) / np.sqrt(narrow))

    def _mixture(
        self, model: SiteModel, layout: Layout, star: Star, offset: np.ndarray
    ) -> SitePosterior:
        eta = Mixed()
        cavity = Mixed()
        betas = []
        roots = []
        effect, neighbor_effect = np.zeros((2, layout.shape[0]))
        for point, weight in zip(*star.nodes(), strict=True):
            field = model.given(layout, point)
            moments = field.moments(model.rows)
            beta, phi, _ = field.mean
            eta.add(weight, *moments)
            cavity.add(weight, *model.cavity(field, moments))
            betas.append(beta[:, 0])
            roots.append(field.root[: layout.p])
            effect += weight * phi[:, 0]
            share = given_neighbors(field.logit_rho, self.domain.degree)[0]
            neighbor_effect += weight * share * phi[:, 0]
        at_mode = field.logit_rho, field.tau2, *field.lasting()
        mean, variance = eta.moments()
        given = (model, self.likelihood, offset, star)
        found = np.array(betas), np.array(roots), mean, variance, cavity.moments()
        return SitePosterior(*given, *found, effect, neighbor_effect, at_mode)

    def first_target(self, X: np.ndarray, linear: bool) -> Target:
        return self.target(self.fit(X), 0.0, spatial=linear)

    def target(self, posterior: Any, offset: Any, spatial: bool = True) -> Target:
        """The sites' values less Xβ, a, and the φ that a unit's neighbours imply."""
        model = posterior.model
        values, weights = model.beyond_neighbors(posterior.star.mode, spatial)
        values += offset - model.rows.X @ posterior.beta
        return values[self.rows], weights[self.rows]
