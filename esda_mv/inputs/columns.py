"""Decide what one column holds, turn it into numbers, and notice codes like -9999."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .messages import Verbatim, advice, listing, quote, warn

MOST_LEVELS = 100

_NUMBER = re.compile(
    r"[(<>≤≥~=+\-−\s]*[$€£¥₹]?[+\-−\s]*[.,]?\d[\d\s.,'’_]*"
    r"([eE][+\-]?\d+)?\s*[%‰$€£¥₹*)]*"
)
_DATE = re.compile(
    r"(\d{4}[-/]\d{1,2}([-/]\d{1,2})?|\d{1,2}[-/.]\d{1,2}[-/.]\d{4}"
    r"|\d{1,2}/\d{1,2}/\d{2})([ T]\d.*)?"
)
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_DATE_KINDS = ("date", "datetime", "datetime64", "time", "period")
_SPAN_KINDS = ("timedelta", "timedelta64")
_SHORT = 300  # honest counts often hit a code below this, so it must stand further out
_FEWEST_OTHERS = 3
# The limits of float32 and float64, and the fill values of netCDF and climate models.
_HUGE = np.array([3.4028e38, 1.797e308, 9.9692e36, 1e20, 1e30, 1e35, 1e36, 1e38])


def read_column(column: pd.Series) -> tuple[np.ndarray, pd.CategoricalDtype | None]:
    """Return float64 values with NaN for gaps; for a category, its codes and levels."""
    name = quote(column.name)
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _codes(column.array)
    if types.is_numeric_dtype(dtype) and dtype.kind not in "bc":
        return _finite(column.to_numpy(dtype=float, na_value=np.nan), column), None
    cells = column.astype(object).to_numpy(copy=True)
    cells[pd.isna(cells)] = None
    kind = types.infer_dtype(cells, skipna=True)
    if dtype.kind in "mM" or kind in _DATE_KINDS + _SPAN_KINDS:
        raise _dates(name)
    if kind in _NUMBER_KINDS:
        return _finite(cells.astype(float), column), None
    if kind == "boolean":
        return _codes(pd.Categorical(cells))
    if not any(isinstance(cell, str) for cell in cells):
        raise TypeError(
            f"Column {name} holds {kind} values, which are neither real numbers nor "
            "categories. Convert it or leave it out."
        )
    return _codes(_read_text(cells, name))


def _finite(values: np.ndarray, column: pd.Series) -> np.ndarray:
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"Column {quote(column.name)} is infinite in rows "
            f"{listing(column.index[infinite])}. Correct these, or mark them as "
            "missing with "
            + advice("X.replace([np.inf, -np.inf], np.nan).", "--na-values inf.")
        )
    return values


def _codes(categorical: Any) -> tuple[np.ndarray, pd.CategoricalDtype]:
    used = categorical.remove_unused_categories()
    return np.where(used.codes < 0, np.nan, used.codes.astype(float)), used.dtype


def _read_text(cells: np.ndarray, name: str) -> pd.Categorical:
    """Accept text as a category only if it is not numbers, dates or ids in disguise."""
    stripped = [None if cell is None else str(cell).strip() or None for cell in cells]
    text = pd.Categorical(stripped)
    counts = text.value_counts()
    if counts.empty:
        return text
    if _mostly(_DATE, counts):
        raise _dates(name)
    if _mostly(_NUMBER, counts):
        raise _numbers_as_text(name, counts.index)
    if len(counts) > min(MOST_LEVELS, max(2, counts.sum() / 2)):
        raise ValueError(
            f"Column {name} looks like ids or names: {len(counts):,} different texts "
            f"in {counts.sum():,} rows, such as {listing(counts.index[:3])}. "
            + advice(
                "Leave it out, make it the index, or, if it is a category, say so "
                "with .astype('category').",
                "Leave it out or, if it is a category, name it after --categories.",
            )
        )
    return text


def _mostly(pattern: re.Pattern, counts: pd.Series) -> bool:
    """Whether most cells, or most distinct texts, have this form."""
    matches = np.array([bool(pattern.fullmatch(text)) for text in counts.index])
    return bool(max(matches.mean(), np.average(matches, weights=counts)) >= 0.5)


def _numbers_as_text(name: str, texts: pd.Index) -> ValueError:
    texts = pd.Index(list(texts), dtype=object)
    awkward = texts[pd.isna(pd.to_numeric(texts, errors="coerce"))]
    examples = listing((awkward if len(awkward) else texts)[:3])
    return ValueError(
        f"Column {name} holds numbers stored as text, such as {examples}. "
        + advice(
            "Convert it with pandas.to_numeric, or read the file with "
            "esda_mv.read_data. If these are codes of a category, use "
            ".astype('category').",
            "Correct them in the file, or list those that mean 'missing' after "
            "--na-values. If these are codes of a category, use --categories.",
        )
    )


def _dates(name: str) -> ValueError:
    return ValueError(
        f"Column {name} holds dates or times. Convert it to a number, such as days "
        "since a fixed date, or leave it out."
    )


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
    size = abs(code)
    side = others * np.sign(code)
    edge = float(side.max())
    spread = float(side.max()) - float(side.min())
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
        Verbatim(f"{' and '.join(map(written_code, codes))} in {quote(name)}")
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


def written_code(code: float) -> str:
    """A code as a user would type it."""
    return repr(code).removesuffix(".0")
