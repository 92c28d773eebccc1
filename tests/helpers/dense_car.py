"""The Leroux model by brute force: dense covariances on a 3-D grid.

Nothing here is shared with the package, which integrates σ² in closed form and works
with sparse precisions. The model of counts is sampled by Metropolis's method.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import expit, gammaln, logsumexp, ndtr

LOGITS = np.arange(-14, 16.1, 0.5)
LOG_VARIANCES = np.arange(-9, 5, 0.15)


def nearest_matrix(xy, k):
    ranks = cdist(xy, xy).argsort(axis=1).argsort(axis=1)
    links = (ranks >= 1) & (ranks <= k)
    return (links | links.T).astype(float)


class Normals:
    """A mixture of normal distributions for each of several quantities."""

    def __init__(self, weights, means, variances):
        self.weights = weights
        self.means = means
        self.sds = np.sqrt(variances)
        self.mean = weights @ means
        self.sd = np.sqrt(weights @ (variances + (means - self.mean) ** 2))

    def quantile(self, p):
        def excess(x, j):
            return self.weights @ ndtr((x - self.means[:, j]) / self.sds[:, j]) - p

        reach = np.c_[self.mean - 20 * self.sd, self.mean + 20 * self.sd]
        return np.array([brentq(excess, *r, args=(j,)) for j, r in enumerate(reach)])


class AtRho(NamedTuple):
    """The model at one ρ and many (σ², τ²), in the eigenvectors of C's known block."""

    log_likelihood: np.ndarray
    C: np.ndarray  # the covariance of φ, over τ²
    U: np.ndarray  # the eigenvectors
    X: np.ndarray
    inverse: np.ndarray  # the precision of y along each eigenvector
    covariance: np.ndarray  # of β
    beta: np.ndarray
    residual: np.ndarray


class DenseCAR:
    """Posterior of y = Xβ + offset + φ + ε, with an intercept added to X."""

    def __init__(self, W, X, y, offset=0.0, smoothness=1):
        self.W = W
        self.smoothness = smoothness
        self.known = ~np.isnan(y)
        self.X = np.column_stack([np.ones(len(y)), X])
        self.unit = y[self.known].var()
        self.y = (y - offset)[self.known]
        s, t = (g.ravel() for g in np.meshgrid(LOG_VARIANCES, LOG_VARIANCES))
        log_prior = -s - 0.01 * np.exp(-s) - t - 0.01 * np.exp(-t)
        sigma2 = self.unit * np.exp(s)
        tau2 = self.unit * np.exp(t)
        edges = np.r_[-np.inf, LOGITS[:-1] + 0.25, np.inf]
        log_weights = np.array(
            [
                self._at_rho(logit, sigma2, tau2).log_likelihood + log_prior
                for logit in LOGITS
            ]
        )
        log_weights += np.log(np.diff(ndtr(edges / 10)))[:, None]
        weights = np.exp(log_weights - log_weights.max())
        self._kept = weights > 1e-6
        self._variances = sigma2, tau2
        self.weights = weights[self._kept] / weights[self._kept].sum()
        row, column = np.nonzero(self._kept)
        self.draws = {
            "rho": expit(LOGITS[row]),
            "sigma2": sigma2[column],
            "tau2": tau2[column],
        }

    def _at_rho(self, logit, sigma2, tau2):
        laplacian = np.diag(self.W.sum(axis=1)) - self.W
        # Beyond this the likelihood is flat, and a squared precision nearly singular.
        logit = logit if self.smoothness == 1 else min(logit, 8)
        Q = expit(logit) * laplacian + expit(-logit) * np.eye(len(self.W))
        C = np.linalg.matrix_power(np.linalg.inv(Q), self.smoothness)
        values, U = np.linalg.eigh(C[self.known][:, self.known])
        inverse = 1 / (sigma2[:, None] + tau2[:, None] * values)
        X = U.T @ self.X[self.known]
        y = U.T @ self.y
        information = np.tensordot(inverse, X[:, :, None] * X[:, None, :], 1)
        covariance = np.linalg.inv(information)
        beta = np.einsum("kij,kj->ki", covariance, (inverse * y) @ X)
        residual = y - beta @ X.T
        log_likelihood = 0.5 * (
            np.log(inverse).sum(axis=1)
            - np.linalg.slogdet(information)[1]
            - (inverse * residual**2).sum(axis=1)
        )
        return AtRho(
            log_likelihood=log_likelihood,
            C=C,
            U=U,
            X=X,
            inverse=inverse,
            covariance=covariance,
            beta=beta,
            residual=residual,
        )

    def _kriged(self, terms):
        """Posterior of xᵀβ + aᵀφ + noise, where terms(ρ, σ², τ²) = x, a, noise."""
        means = []
        variances = []
        for logit, kept in zip(LOGITS, self._kept, strict=True):
            if not kept.any():
                continue
            sigma2, tau2 = (v[kept] for v in self._variances)
            _, C, U, X, inverse, cov, beta, residual = self._at_rho(logit, sigma2, tau2)
            x, a, noise = terms(expit(logit), sigma2[:, None], tau2[:, None])
            c = a @ C[:, self.known] @ U
            t = tau2[:, None]
            means.append(beta @ x.T + t * ((inverse * residual) @ c.T))
            g = x - t[:, None] * np.tensordot(inverse, c.T[:, :, None] * X[:, None], 1)
            spatial = t * np.diag(a @ C @ a.T) - t**2 * (inverse @ c.T**2)
            variances.append(noise + spatial + ((g @ cov) * g).sum(axis=2))
        return Normals(self.weights, np.vstack(means), np.vstack(variances))

    def coefficients(self):
        """β, with the average of φ moved into the intercept."""
        p = self.X.shape[1]
        n = len(self.W)
        average = np.outer(np.arange(p) == 0, np.ones(n) / n)
        return self._kriged(lambda *_: (np.eye(p), average, 0))

    def centred_effects(self, units):
        n = len(self.W)
        x = np.zeros((len(units), self.X.shape[1]))
        return self._kriged(lambda *_: (x, np.eye(n)[units] - 1 / n, 0))

    def filled(self):
        x = self.X[~self.known]
        a = np.eye(len(self.W))[~self.known]
        return self._kriged(lambda rho, sigma2, tau2: (x, a, sigma2))

    def new(self, X, neighbors):
        x = np.column_stack([np.ones(len(X)), X])
        D = neighbors.shape[1]
        links = np.eye(len(self.W))[neighbors].sum(axis=1)

        def terms(rho, sigma2, tau2):
            precision = rho * D + 1 - rho
            return x, rho * links / precision, sigma2 + tau2 / precision

        return self._kriged(terms)


def sample_count_model(W, x, y, exposure, hidden, chains=300, steps=1600):
    """Draws of the Poisson model on a connected graph, with one standardised feature.

    Where y is NaN the count is one of ``hidden``. φ is written in the eigenvectors of
    the Laplacian, without the constant one, which the flat intercept absorbs.
    """
    rng = np.random.default_rng(0)
    gaps = np.isnan(y)
    values, vectors = np.linalg.eigh(np.diag(W.sum(axis=1)) - W)
    k = np.reshape(hidden, (-1, 1, 1))

    def evaluate(theta, z):
        logit, log_tau2, level, slope = theta.T[:, :, None]
        scales = np.exp(log_tau2) / (expit(logit) * values[1:] + expit(-logit))
        eta = level + slope * x + (z * np.sqrt(scales)) @ vectors[:, 1:].T
        log_mu = eta + np.log(exposure)
        terms = np.nan_to_num(y) * log_mu - np.exp(log_mu)
        terms[:, gaps] += logsumexp(k * log_mu[:, gaps] - gammaln(k + 1), axis=0)
        prior = logit**2 / 200 + log_tau2 + 0.01 * np.exp(-log_tau2) + slope**2 / 8
        return terms.sum(axis=1) - prior[:, 0], eta

    theta = np.tile([0, -1.5, 0, 0.0], (chains, 1))
    z = rng.normal(size=(chains, len(y) - 1))
    density, eta = evaluate(theta, z)
    kept = []
    for step in range(steps):
        moved = theta.copy()
        turned = z
        if step % 2:  # a rotation, which keeps the normal prior of z
            turned = np.cos(0.35) * z + np.sin(0.35) * rng.normal(size=z.shape)
        else:
            j = step // 2 % 4
            moved[:, j] += [8, 0.8, 0.2, 0.2][j] * rng.normal(size=chains)
        new_density, new_eta = evaluate(moved, turned)
        take = np.log(rng.random(chains)) < new_density - density
        theta[take] = moved[take]
        z[take] = turned[take]
        density[take] = new_density[take]
        eta[take] = new_eta[take]
        if step > steps / 2 and step % 20 == 0:
            kept.append(np.c_[theta, eta])
    logit, log_tau2, level, slope, *eta = np.vstack(kept).T
    parameters = {"intercept": level, "x0": slope, "tau2": np.exp(log_tau2)}
    return parameters | {"rho": expit(logit)}, np.exp(eta).T
