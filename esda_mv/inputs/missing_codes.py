"""Notice numbers that stand for "missing", such as -9999."""

from collections.abc import Iterable

import numpy as np

from .messages import Verbatim, for_caller, option, quote, warn

_SHORT = 300  # honest counts often hit a code below this, so it must stand further out
_FEWEST_OTHERS = 3  # values, by which to judge whether a code stands apart
# The limits of float32 and float64, and the fill values of netCDF and climate models.
_HUGE = np.array([3.4028e38, 1.797e308, 9.9692e36, 1e20, 1e30, 1e35, 1e36, 1e38])


def _known_codes() -> np.ndarray:
    """The numbers that files commonly hold in place of a gap, but for the huge ones."""
    either_sign = []
    negative = ["666"]
    for length in range(2, 13):
        nines = "9" * length
        either_sign += [nines, f"{nines}.9", f"{nines}.99"]
        if length >= 3:
            either_sign += [nines[:-1] + last for last in "678"]  # such as 998
            either_sign += [digit * length for digit in "78"]
        if length >= 4:
            negative += [digit * length for digit in "123456"]  # as in the US census
    limits = [-128.0, 255.0]  # of the types of integer
    for bits in (16, 32, 64):
        half = 2.0 ** (bits - 1)
        limits += [-half, 1 - half, half - 1, 2 * half - 1]
    positive = np.array(either_sign, dtype=float)
    codes = np.r_[positive, -positive, -np.array(negative, dtype=float), limits]
    # As float32 holds them, except where that is a round number like 1e9.
    rounded = codes.astype(np.float32).astype(float)
    return np.unique(np.r_[codes, rounded[(rounded < 0) | (rounded % 1e8 != 0)]])


_CODES = _known_codes()


def is_code(values: np.ndarray) -> np.ndarray:
    """Mark the values that equal a known code."""
    coded = np.isin(values, _CODES)
    is_huge = np.abs(values) > 1e19
    coded[is_huge] |= is_near(np.abs(values[is_huge])[:, None], _HUGE).any(axis=1)
    return coded


def is_near(values: np.ndarray, code: np.ndarray | float) -> np.ndarray:
    """Whether values are a huge no-data code, which is written to few digits."""
    return np.abs(values / code - 1) < 1e-3


def _stands_apart(code: float, others: np.ndarray) -> bool:
    """Whether ``code`` is far beyond the other values on its side of zero."""
    if len(others) < _FEWEST_OTHERS:
        return code <= -9999
    size = abs(code)
    towards_code = others * np.sign(code)
    edge = float(towards_code.max())
    spread = edge - float(towards_code.min())
    if size < _SHORT:
        return spread > 0 and size > 5 * edge
    return size > 5 * edge or (size > 2 * edge and size - edge > 2 * spread)


def find_codes(
    values: np.ndarray, known: np.ndarray | None = None
) -> list[list[float]]:
    """For each column, the codes in it that stand apart from its other values.

    ``known`` has more rows of the same columns, by which to judge a few new ones.
    """
    extremes = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    by_column: list[list[float]] = [[] for _ in range(values.shape[1])]
    for j in np.flatnonzero(is_code(extremes).any(axis=0)):
        column = values[:, j]
        pool = column if known is None else np.r_[column, known[:, j]]
        others = pool[~is_code(pool) & ~np.isnan(pool)]
        codes = np.unique(column[is_code(column)]).tolist()
        by_column[j] = [code for code in codes if _stands_apart(code, others)]
    return by_column


def warn_of_codes(by_column: Iterable[list[float]], names: Iterable[object]) -> None:
    """Name the codes that :func:`find_codes` gave, with their columns."""
    places = [
        Verbatim(f"{' and '.join(map(written_code, codes))} in {quote(name)}")
        for codes, name in zip(by_column, names, strict=True)
        if codes
    ]
    remedy = for_caller(
        "make them gaps first, as in table.replace(code, np.nan)",
        f"list them after {option('na_values')}",
    )
    warn(
        f"Some values look like codes for 'missing': {{}}. If so, {remedy}: as numbers "
        "they outweigh the real values.",
        places,
    )


def written_code(code: float) -> str:
    """A code as a user would type it."""
    return repr(code).removesuffix(".0")
