"""Mixtures of Student's t distributions: the CAR model's marginal posteriors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from ..._parallel import blocks

_CELLS = 2**16  # components times distributions that are solved at once


@dataclass(frozen=True)
class StudentMixture:
    """m distributions of K components each; ``centres`` and ``scales`` are (K, m)."""

    weights: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    df: float

    def mean(self) -> np.ndarray:
        return self.weights @ self.centres

    def variance(self) -> np.ndarray:
        within = self.scales**2 * self.df / (self.df - 2)
        return self.weights @ (within + (self.centres - self.mean()) ** 2)

    def interval(self, level: float) -> np.ndarray:
        """The (m, 2) ends of the central intervals."""
        tail, ends = (1 - level) / 2, np.empty((self.centres.shape[1], 2))
        for at in blocks(len(ends), _CELLS / len(self.weights)):
            part = replace(self, centres=self.centres[:, at], scales=self.scales[:, at])
            ends[at] = np.column_stack([part.quantile(tail), part.quantile(1 - tail)])
        return ends

    def quantile(self, p: float) -> np.ndarray:
        """Newton's method, bisecting whenever it would leave the known bracket."""
        ends = self.centres + self.scales * stdtrit(self.df, p)
        low, high, x = ends.min(axis=0), ends.max(axis=0), self.weights @ ends
        active = np.arange(len(x))
        for _ in range(200):
            probability, density = self._evaluate(x[active], active)
            excess = probability - p
            low[active] = np.where(excess < 0, x[active], low[active])
            high[active] = np.where(excess > 0, x[active], high[active])
            newton = x[active] - excess / np.maximum(density, 1e-300)
            inside = (low[active] <= newton) & (newton <= high[active])
            close = np.abs(excess) < 1e-5 * min(p, 1 - p)
            fallback = np.where(close, x[active], (low[active] + high[active]) / 2)
            x[active] = np.where(inside, newton, fallback)
            active = active[~close]
            if not len(active):
                break
        return x

    def _evaluate(
        self, x: np.ndarray, which: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scales = self.scales[:, which]
        t = (x - self.centres[:, which]) / scales
        constant = betaln(0.5, self.df / 2) + np.log(self.df) / 2
        density = np.exp(-(self.df + 1) / 2 * np.log1p(t**2 / self.df) - constant)
        return self.weights @ stdtr(self.df, t), self.weights @ (density / scales)
