"""Codes for scikit-learn's trees, which compare features as float32."""

from dataclasses import dataclass

import numpy as np

from .._compat.stored import Stored

_SIGN = np.uint32(2**31)


@dataclass(frozen=True)
class Rescaling(Stored):
    """Codes features through float32, after centring and scaling them.

    Otherwise float32 would flatten values such as dates in seconds.
    """

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, features: np.ndarray) -> "Rescaling":
        """Take each column's median, and the median non-zero distance from it."""
        centre = np.nanmedian(features, axis=0)
        offsets = [d[d > 0] for d in np.abs(features - centre).T]
        return cls(centre, np.array([np.median(d) if len(d) else 1 for d in offsets]))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        scaled = np.clip((features - self.centre) / self.spread, -1e30, 1e30)
        return float_codes(scaled.T)


def float_codes(values: np.ndarray) -> np.ndarray:
    """The bits of each value as a float32, rearranged to run in the values' order."""
    bits = (np.ascontiguousarray(values, dtype=np.float32) + 0).view(np.uint32)
    return np.where(np.isnan(values), 0, np.where(bits < _SIGN, bits | _SIGN, ~bits))


def decoded_floats(codes: np.ndarray) -> np.ndarray:
    """The inverse of :func:`float_codes`."""
    return np.where(codes < _SIGN, ~codes, codes ^ _SIGN).view(np.float32)


def threshold_codes(thresholds: np.ndarray) -> np.ndarray:
    """The code of the largest float32 that is at most each threshold."""
    nearest = thresholds.astype(np.float32)
    under = np.nextafter(nearest, -np.inf)
    return float_codes(np.where(nearest > thresholds, under, nearest))
