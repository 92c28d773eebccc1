"""Notice numbers that stand for "missing", such as -9999."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .messages import Verbatim, advice, quote, warn

_SHORT = 300  # honest counts often hit a code below this, so it must stand further out
_FEWEST_OTHERS = 3
# The limits of float32 and float64, and the fill values of netCDF and climate models.
_HUGE = np.array([3.4028e38, 1.797e308, 9.9692e36, 1e20, 1e30, 1e35, 1e36, 1e38])


def _known_codes() -> np.ndarray:
    lengths = range(3, 13)
    nines = [f"{'9' * k}{end}" for k in range(2, 13) for end in ("", ".9", ".99")]
    nines += [f"{'9' * (k - 1)}{last}" for k in lengths for last in "678"]
    either = np.array(nines + [d * k for d in "78" for k in lengths], dtype=float)
    census = np.array([d * k for d in "123456" for k in lengths[1:]], dtype=float)
    half = 2.0 ** np.array([15, 31, 63])
    limits = np.r_[-half, 1 - half, half - 1, 2 * half - 1, -128, 255]
    codes = np.r_[either, -either, -census, -666, limits]
    # As float32 holds them, except where that is a round number like 1e9.
    single = codes.astype(np.float32).astype(float)
    return np.unique(np.r_[codes, single[(single < 0) | (single % 1e8 != 0)]])


_CODES = _known_codes()


def _is_code(values: np.ndarray) -> np.ndarray:
    found = np.isin(values, _CODES)
    huge = np.abs(values) > 1e19
    found[huge] |= is_near(np.abs(values[huge])[:, None], _HUGE).any(axis=1)
    return found


def is_near(values: np.ndarray, code: Any) -> np.ndarray:
    """Whether values are a huge no-data code, which is written to few digits."""
    return np.abs(values / code - 1) < 1e-3


def _stands_apart(code: float, others: np.ndarray) -> bool:
    """Whether ``code`` is far beyond the other values on its side of zero."""
    if len(others) < _FEWEST_OTHERS:
        return code <= -9999
    size, side = abs(code), others * np.sign(code)
    edge, spread = float(side.max()), float(side.max()) - float(side.min())
    if size < _SHORT:
        return spread > 0 and size > 5 * edge
    return size > 5 * edge or (size > 2 * edge and size - edge > 2 * spread)


def find_codes(
    values: np.ndarray, known: np.ndarray | None = None
) -> list[list[float]]:
    """For each column, the codes in it that stand apart from its other values.

    ``known`` has more rows of the same columns, by which to judge a few new ones.
    """
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    found: list[list[float]] = [[] for _ in range(values.shape[1])]
    for j in np.flatnonzero(_is_code(ends).any(axis=0)):
        column = values[:, j]
        pool = column if known is None else np.r_[column, known[:, j]]
        others = pool[~_is_code(pool) & ~np.isnan(pool)]
        codes = np.unique(column[_is_code(column)]).tolist()
        found[j] = [code for code in codes if _stands_apart(code, others)]
    return found


def warn_of_codes(found: Iterable[list[float]], names: Iterable[Any]) -> None:
    """Name the codes that :func:`find_codes` found, with their columns."""
    places = [
        Verbatim(f"{' and '.join(map(_written, codes))} in {quote(name)}")
        for codes, name in zip(found, names, strict=True)
        if codes
    ]
    remedy = advice(
        "make them gaps first, as in table.replace(code, np.nan)",
        "list them after --na-values",
    )
    warn(
        f"Some values look like codes for 'missing': {{}}. If so, {remedy}: as numbers "
        "they outweigh the real values.",
        places,
    )


def _written(code: float) -> str:
    return repr(code).removesuffix(".0")
