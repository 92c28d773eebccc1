"""The normal distribution of η = Xβ + a + φ + u, given data of known precision.

Period t has the effect a_t. Unit i has the lasting Leroux effect φ_i, and an AR(1)
series u_i of its own. Each series has a tridiagonal precision and is eliminated
exactly, which leaves a sparse system for φ with the pattern of a single period.

Arrays on the grid are (units, periods), and may have a last axis of columns. With one
period there is no a and no u.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dpttrf, dpttrs, dtrtri

from ..._compat.stored import Stored
from ..._parallel import blocks, stop_if_abandoned
from .field import RIDGE, ridge_matrix
from .moments import Moments
from .neighborhoods import Neighborhoods
from .precision import Precision

_CELLS = 2**17  # grid cells times columns that are held at once

# By name: the logit of each correlation, and the logarithm of each variance.
HyperValues = dict[str, float]


class Effects(NamedTuple):
    """Values of all the unknowns. Each has a last axis of columns, such as draws."""

    beta: np.ndarray  # β, and then the periods' effects a
    phi: np.ndarray
    u: np.ndarray


@dataclass(frozen=True)
class PanelRows(Stored):
    """Rows of a long table: their design, units and times, counted in usual steps."""

    X: np.ndarray
    units: np.ndarray
    times: np.ndarray


class PanelLayout:
    """Places fitted ``rows`` on the grid, which also covers any ``other_times``."""

    def __init__(
        self,
        rows: PanelRows,
        precision: Precision,
        other_times: np.ndarray | None,
    ) -> None:
        self.rows = rows
        self.precision = precision
        self.times = np.unique(rows.times)
        if other_times is not None:
            self.times = np.union1d(self.times, other_times)
        self.period_of_row = np.searchsorted(self.times, rows.times)
        self.shape = rows.units.max() + 1, len(self.times)
        self.X = self.on_grid(rows.X)
        self.p = rows.X.shape[1]
        # The periods that have an effect, which a single one has not.
        self.periods = len(self.times) if len(self.times) > 1 else 0
        self.walk = _walk_precision(self.times[: self.periods])

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """Put each row's values in its cell. A cell with no row gets 0."""
        grid = np.zeros(self.shape + values.shape[1:])
        grid[self.rows.units, self.period_of_row] = values
        return grid

    def fixed(self, beta: np.ndarray) -> np.ndarray:
        """Xβ + a on the grid, for columns of (β, a)."""
        flat = self.X.reshape(-1, self.p) @ beta[: self.p]
        return flat.reshape(*self.shape, -1) + (beta[self.p :] if self.periods else 0)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum values on the grid for each of (β, a): the transpose of :meth:`fixed`."""
        linear = self.X.reshape(-1, self.p).T @ values.reshape(-1, values.shape[2])
        return np.vstack([linear, values.sum(axis=0)[: self.periods]])


def _walk_precision(times: np.ndarray) -> np.ndarray:
    """The prior precision of a, for steps of variance 1.

    It is a random walk from time 0, with a drift as large as one of its steps.
    """
    s = times[:, None]
    t = times
    covariance = (abs(s) + abs(t) - abs(s - t)) / 2 + s * t + 1e-4
    return np.linalg.inv(covariance)


class UnitSeries:
    """The series u of all units, given the rest and data with the precisions ``m``.

    S is their covariance. Its inverse is tridiagonal, and is factorised as L diag(d) Lᵀ
    with ``l`` under the diagonal of L.
    """

    def __init__(self, times: np.ndarray, hyper: HyperValues, m: np.ndarray) -> None:
        variance = np.exp(hyper["unit_sigma2"])
        log_alpha = -np.logaddexp(0, -hyper["alpha"]) * np.diff(times)
        alpha = np.exp(log_alpha)
        innovation = -np.expm1(2 * log_alpha) * variance
        self.m = m
        self.diagonal = (
            m + np.r_[1 / variance, 1 / innovation] + np.r_[alpha**2 / innovation, 0]
        )
        self.beside = np.tile(np.r_[-alpha / innovation, 0], len(m))[:-1]
        self.d, self.l, _ = dpttrf(self.diagonal.ravel(), self.beside)
        prior = len(m) * (np.log(variance) + np.log(innovation).sum())
        self.log_determinant = np.log(self.d).sum() + prior

    def solve(self, B: np.ndarray) -> np.ndarray:
        """The product S B."""
        return dpttrs(self.d, self.l, B.reshape(len(self.d), -1))[0].reshape(B.shape)

    @cached_property
    def variance(self) -> np.ndarray:
        """The diagonal of S, from the pivots of an elimination in each direction."""
        backward = dpttrf(self.diagonal.ravel()[::-1], self.beside[::-1])[0][::-1]
        return 1 / ((self.d + backward).reshape(self.m.shape) - self.diagonal)

    def between_periods(self) -> np.ndarray:
        """The sum over units of M − M S M, one diagonal after another."""
        m = self.m.T.copy()
        T = self.m.shape[1]
        ratios = -np.r_[self.l, 0].reshape(-1, T).T.copy()
        band = m * self.variance.T
        total = np.diag(m.sum(axis=1))
        for lag in range(T):
            t = np.arange(T - lag)
            total[t + lag, t] -= np.einsum("ti,ti->t", m[: T - lag], band)
            band = ratios[: T - lag - 1] * band[1:]
        return total + np.tril(total, -1).T

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Columns from N(0, S), as S b with b from N(0, S⁻¹)."""
        shocks = np.sqrt(self.d)[:, None] * rng.standard_normal((len(self.d), count))
        shocks[1:] += self.l[:, None] * shocks[:-1]
        return self.solve(shocks.reshape(*self.m.shape, count))


class SpaceTimeField:
    """η given the hyperparameters, and values ``z`` with the precisions ``m``."""

    kept: np.ndarray  # the share of a change in φ_i that u_it does not make up for
    on_unit: np.ndarray  # the precision of all that a unit's rows say of its φ
    absorbed: np.ndarray  # how far φ falls when each of (β, a) rises by 1
    root: np.ndarray  # (β, a) has the covariance ``root @ root.T``

    def __init__(
        self, layout: PanelLayout, hyper: HyperValues, z: np.ndarray, m: np.ndarray
    ) -> None:
        stop_if_abandoned()
        self.layout = layout
        self.hyper = hyper
        self.tau2 = np.exp(hyper["tau2"])
        self.series_variance = np.exp(hyper.get("unit_sigma2", -np.inf))
        self.logit_rho = clipped_logit(hyper["rho"])
        self.z = layout.on_grid(z[:, None])
        self.m = layout.on_grid(m[:, None])
        self.series = None
        self.prior = ridge_matrix(RIDGE, layout.p)
        if layout.periods:
            self.series = UnitSeries(layout.times, hyper, self.m[..., 0])
            walk = layout.walk / np.exp(hyper["period_sigma2"])
            self.prior = block_diag(self.prior, walk)
        self.kept = 1 - self._solve_series(self.m)
        weights = (self.m * self.kept)[..., 0]
        self.on_unit = weights.sum(axis=1)
        diagonal = self.tau2 * self.on_unit
        self.factor = layout.precision.factorize(self.logit_rho, diagonal)
        linear = np.einsum("it,itp->ip", weights, layout.X)
        cross = np.hstack([linear, weights[:, : layout.periods]])
        self.absorbed = self.tau2 * self.factor.solve(cross)
        information = self._information() + self.prior - cross.T @ self.absorbed
        self.root = dtrtri(np.linalg.cholesky(information), lower=1)[0].T

    def _solve_series(self, b: np.ndarray) -> np.ndarray:
        """S b, which is 0 if there is a single period."""
        return np.zeros_like(b) if self.series is None else self.series.solve(b)

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        """(M − M S M) times ``values``: what is left to explain, once u has moved."""
        return self.m * (values - self._solve_series(self.m * values))

    def _information(self) -> np.ndarray:
        """The precision of (β, a) if φ were known."""
        linear = self.layout.totals(self._unexplained(self.layout.X))
        p = self.layout.p
        if self.series is None:
            return linear
        return np.c_[linear, np.r_[linear[p:].T, self.series.between_periods()]]

    def _with_series(
        self, beta: np.ndarray, phi: np.ndarray, z: np.ndarray | float
    ) -> Effects:
        """Complete (β, a) and φ with the mean of u, given them and the values ``z``."""
        residual = z - self.layout.fixed(beta) - phi[:, None]
        return Effects(beta=beta, phi=phi, u=self._solve_series(self.m * residual))

    @cached_property
    def mean(self) -> Effects:
        """The posterior mean of each unknown, as one column."""
        return self._mean_given(self.z)

    def residuals(self, columns: np.ndarray) -> np.ndarray:
        """Each of some columns less what the model would fit to it, times ``m``.

        That is the columns times the inverse of the values' covariance.
        """
        rows = self.layout.rows
        fitted = self.values(self._mean_given(self.layout.on_grid(columns)), rows)
        return self.m[rows.units, self.layout.period_of_row] * (columns - fitted)

    def _mean_given(self, z: np.ndarray) -> Effects:
        """The mean of each unknown, for each column of values ``z`` on the grid."""
        unexplained = self._unexplained(z)
        by_unit = unexplained.sum(axis=1)
        score = self.layout.totals(unexplained) - self.absorbed.T @ by_unit
        beta = self.root @ (self.root.T @ score)
        phi = self.tau2 * self.factor.solve(by_unit) - self.absorbed @ beta
        return self._with_series(beta, phi, z)

    def log_evidence(self) -> float:
        """The log density of z, less the terms that depend on ``m`` alone."""
        layout = self.layout
        beta, phi, u = self.mean
        errors = self.z - layout.fixed(beta) - phi[:, None] - u
        total = (self.m * self.z * errors).sum() + self.factor.log_determinant()
        total -= layout.precision.log_determinant(self.logit_rho)
        if self.series is not None:
            total += self.series.log_determinant
            total += layout.periods * self.hyper["period_sigma2"]
        return float(np.log(self.root.diagonal()).sum() - total / 2)

    def values(
        self, effects: Effects, rows: PanelRows, links: Neighborhoods | None = None
    ) -> np.ndarray:
        """Columns of η at fitted units or, given their ``links``, at new ones."""
        beta, phi, u = effects
        layout = self.layout
        period = np.searchsorted(layout.times, rows.times)
        eta = rows.X @ beta[: layout.p]
        if layout.periods:
            eta += beta[layout.p + period]
        if links is None:
            return eta + phi[rows.units] + u[rows.units, period]
        share = np.reshape(links.conditional(self.logit_rho).share, (-1, 1))
        return eta + share * (links.matrix(len(phi)) @ phi)

    def moments(self, rows: PanelRows, links: Neighborhoods | None = None) -> Moments:
        """The mean and the variance of η at each row."""
        variance = self._variance_given_beta(rows, links)
        for block in blocks(len(self.root), _CELLS / self.m.size):
            beta = self.root[:, block]
            effects = self._with_series(beta, -self.absorbed @ beta, 0.0)
            variance += (self.values(effects, rows, links) ** 2).sum(axis=1)
        mean = self.values(self.mean, rows, links)[:, 0]
        return Moments(mean=mean, variance=variance)

    def _variance_given_beta(
        self, rows: PanelRows, links: Neighborhoods | None
    ) -> np.ndarray:
        """The variance of φ + u at each row, if (β, a) is known."""
        if links is not None:
            spatial = links.variance(self.logit_rho, self.factor)
            return self.series_variance + self.tau2 * spatial
        cells = rows.units, np.searchsorted(self.layout.times, rows.times)
        spatial = self.factor.block_sums(np.arange(len(self.m))[:, None])[rows.units]
        of_series = 0.0 if self.series is None else self.series.variance[cells]
        return of_series + self.tau2 * spatial * self.kept[..., 0][cells] ** 2

    def deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(rows, count) joint draws of the fitted η less its mean."""
        beta = self.root @ rng.standard_normal((len(self.root), count))
        phi = np.sqrt(self.tau2) * self.factor.draw(count, rng) - self.absorbed @ beta
        u = self._with_series(beta, phi, 0.0).u
        if self.series is not None:
            u = u + self.series.draw(count, rng)
        return self.values(Effects(beta=beta, phi=phi, u=u), self.layout.rows)

    def unit_values(self) -> np.ndarray:
        """What each unit's own rows say that its φ is, with precision ``on_unit``."""
        residual = self.z - self.layout.fixed(self.mean.beta)
        totals = self._unexplained(residual).sum(axis=(1, 2))
        return totals / np.where(self.on_unit > 0, self.on_unit, 1)


def clipped_logit(logit_rho: float) -> float:
    """Clip logit ρ to ±14, beyond which the likelihood is flat but for rounding."""
    return np.clip(logit_rho, -14, 14)
