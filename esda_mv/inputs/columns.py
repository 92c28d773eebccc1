"""Decide what one column holds, and turn it into numbers or category codes."""

import re

import numpy as np
import pandas as pd
from pandas.api import types

from .messages import for_caller, listing, option, quote

MOST_LEVELS = 100  # different texts in a column that is taken for a category

_NUMBER = re.compile(
    r"[(<>≤≥~=+\-−\s]*[$€£¥₹]?[+\-−\s]*[.,]?\d[\d\s.,'’_]*"
    r"([eE][+\-]?\d+)?\s*[%‰$€£¥₹*)]*"
)
_DATE = re.compile(
    r"(\d{4}[-/]\d{1,2}([-/]\d{1,2})?|\d{1,2}[-/.]\d{1,2}[-/.]\d{4}"
    r"|\d{1,2}/\d{1,2}/\d{2})([ T]\d.*)?"
)
# What pandas' infer_dtype calls the cells of a column.
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_DATE_KINDS = ("date", "datetime", "datetime64", "time", "period")
_SPAN_KINDS = ("timedelta", "timedelta64")


def read_column(column: pd.Series) -> tuple[np.ndarray, pd.CategoricalDtype | None]:
    """Return float64 values with NaN for gaps; for a category, its codes and levels."""
    name = quote(column.name)
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _codes_and_levels(column.array)
    if types.is_numeric_dtype(dtype) and dtype.kind not in "bc":
        return _require_finite(
            column.to_numpy(dtype=float, na_value=np.nan), column
        ), None
    cells = column.astype(object).to_numpy(copy=True)
    cells[pd.isna(cells)] = None
    kind = types.infer_dtype(cells, skipna=True)
    if dtype.kind in "mM" or kind in _DATE_KINDS + _SPAN_KINDS:
        raise _dates_error(name)
    if kind in _NUMBER_KINDS:
        return _require_finite(cells.astype(float), column), None
    if kind == "boolean":
        return _codes_and_levels(pd.Categorical(cells))
    if not any(isinstance(cell, str) for cell in cells):
        raise TypeError(
            f"Column {name} holds {kind} values, which are neither real numbers nor "
            "categories. Convert it or leave it out."
        )
    return _codes_and_levels(_read_text(cells, name))


def _require_finite(values: np.ndarray, column: pd.Series) -> np.ndarray:
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"Column {quote(column.name)} is infinite in rows "
            f"{listing(column.index[infinite])}. Correct these, or mark them as "
            "missing with "
            + for_caller(
                "X.replace([np.inf, -np.inf], np.nan).",
                f"{option('na_values', 'inf')}.",
            )
        )
    return values


def _codes_and_levels(
    categorical: pd.Categorical,
) -> tuple[np.ndarray, pd.CategoricalDtype]:
    """Each cell's code, or NaN, among the levels that occur; and those levels."""
    used = categorical.remove_unused_categories()
    return np.where(used.codes < 0, np.nan, used.codes.astype(float)), used.dtype


def _read_text(cells: np.ndarray, name: str) -> pd.Categorical:
    """Accept text as a category only if it is not numbers, dates or ids in disguise."""
    stripped = ("" if cell is None else str(cell).strip() for cell in cells)
    text = pd.Categorical([cell or None for cell in stripped])  # a blank is a gap
    counts = text.value_counts()
    if counts.empty:
        return text
    if _mostly(_DATE, counts):
        raise _dates_error(name)
    if _mostly(_NUMBER, counts):
        raise _numbers_as_text_error(name, counts.index)
    if len(counts) > min(MOST_LEVELS, max(2, counts.sum() / 2)):
        raise ValueError(
            f"Column {name} looks like ids or names: {len(counts):,} different texts "
            f"in {counts.sum():,} rows, such as {listing(counts.index[:3])}. "
            + for_caller(
                "Leave it out, make it the index, or, if it is a category, say so "
                "with .astype('category').",
                "Leave it out or, if it is a category, name it after "
                f"{option('categories')}.",
            )
        )
    return text


def _mostly(pattern: re.Pattern[str], counts: pd.Series) -> bool:
    """Whether most cells, or most distinct texts, have this form."""
    matches = np.array([bool(pattern.fullmatch(text)) for text in counts.index])
    return bool(max(matches.mean(), np.average(matches, weights=counts)) >= 0.5)


def _numbers_as_text_error(name: str, texts: pd.Index) -> ValueError:
    texts = pd.Index(list(texts), dtype=object)
    unconvertible = texts[pd.isna(pd.to_numeric(texts, errors="coerce"))]
    examples = listing((unconvertible if len(unconvertible) else texts)[:3])
    return ValueError(
        f"Column {name} holds numbers stored as text, such as {examples}. "
        + for_caller(
            "Convert it with pandas.to_numeric, or read the file with "
            "esda_mv.read_data. If these are codes of a category, use "
            ".astype('category').",
            "Correct them in the file, or list those that mean 'missing' after "
            f"{option('na_values')}. If these are codes of a category, use "
            f"{option('categories')}.",
        )
    )


def _dates_error(name: str) -> ValueError:
    return ValueError(
        f"Column {name} holds dates or times. Convert it to a number, such as days "
        "since a fixed date, or leave it out."
    )
