"""The agencies' shorthand that is also a way to write codes and categories.

"614E" is a number to be used with caution, but "2A" is a department of France. Only
its whole column tells which a cell is.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .cells import CURRENCY, matches, replaced

UNPUBLISHED = "F"  # as too unreliable, by Statistics Canada
_ROUNDS_TO_ZERO = r"(?i:\[(?:low|k)\])|0[sˢ~]"
_ROUNDS_TO_100 = r"(?i:\[high\])"
ROUNDED = {_ROUNDS_TO_ZERO: 0, _ROUNDS_TO_100: 100}
# Statistics Canada grades from A to E, and marks what is preliminary or revised.
_GRADED = r"[^\pL]*\d%? ?[A-D]|\d+[Epr]"
_LETTER = r" ?([A-Epr])$"
# Each of these could also be a category.
SHORTHAND = (
    rf"{UNPUBLISHED}|(?i:n\.?p\.?|nya)|/|{_ROUNDS_TO_ZERO}|{_ROUNDS_TO_100}|{_GRADED}"
)
# No code looks like these: decimals, grouped digits, or a sign for no value.
_OF_AMOUNTS = rf".*\d[.,]\d.*|.*\d \d{{3}}.*|.*\d ?%.*|{UNPUBLISHED}"
# No amount looks like these: 01, 12G, or 1E5 among letters.
_OF_CODES = r"0\d.*|[1-9]\d*(?:[F-Za-oqs-z]|[A-Z]\w+)"


def spelled_out(cells: pa.Array, plain: np.ndarray) -> pa.Array:
    """Write shorthand as a number and a note: "614 [E]", or "0 [low]" for "[low]".

    ``plain`` marks the cells that are only a number.
    """
    graded = matches(cells, _GRADED)
    if graded.any() and _are_grades(cells, graded, plain):
        cells = pc.if_else(graded, replaced(cells, _LETTER, r" [\1]"), cells)
    if not (plain | graded).any():
        return cells
    cells = _with_number(cells, _ROUNDS_TO_ZERO)
    if matches(cells, _ROUNDS_TO_100).any() and _are_percentages(cells.filter(plain)):
        cells = _with_number(cells, _ROUNDS_TO_100)
    return cells


def _with_number(cells: pa.Array, symbol: str) -> pa.Array:
    marked = matches(cells, symbol)
    if not marked.any():
        return cells
    noted = replaced(cells, r"^\[?(.*?)\]?$", rf"{ROUNDED[symbol]} [\1]")
    return pc.if_else(marked, noted, cells)


def _are_percentages(numbers: pa.Array) -> bool:
    """Whether all are from 0 to 100, and some are too large to be shares of 1."""
    within = matches(numbers, r"(?:\d\d?(?:[.,]\d+)?|100(?:[.,]0+)?) ?%?").all()
    return bool(within and matches(numbers, r"(?:[2-9]|\d\d).*").any())


def _are_grades(cells: pa.Array, graded: np.ndarray, plain: np.ndarray) -> bool:
    """Whether the letters behind some numbers leave their values alone."""
    letters = set(pc.utf8_slice_codeunits(cells.filter(graded), -1).unique().tolist())
    is_money = matches(cells, f".*{CURRENCY}.*").any()
    if letters == {"B"} or (is_money and letters & {"B", "p"}):  # billions, or pence
        return False
    if matches(cells, _OF_CODES).any():
        return False
    if matches(cells, _OF_AMOUNTS).any():
        return True
    if letters.isdisjoint("ABCD"):  # with which the parts of a code would begin
        return bool(plain.any())
    return _are_scattered(cells.filter(graded | plain))


def _are_scattered(cells: pa.Array) -> bool:
    """Whether whole numbers are amounts, unlike the short or consecutive ones of codes.

    Nor do amounts often differ by their letter alone, as 112, 112A and 112B do.
    """
    distinct = cells.filter(matches(cells, r"-?\d+ ?\pL?")).unique()
    if not (lettered := matches(distinct, r".*\pL")).any():
        return False
    numbers = pd.Series(replaced(distinct, _LETTER).cast(pa.float64()))
    is_shared = numbers.duplicated(keep=False)[lettered]
    is_dense = 2 * numbers.nunique() > numbers.max() - numbers.min()
    return bool(numbers.median() >= 100 and is_shared.mean() < 0.5 and not is_dense)
