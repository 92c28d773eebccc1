"""Read numbers as people write them: "1.234,5", "12 %", "17.4 (Unreliable)", "1-9"."""

import re
from collections.abc import Iterable
from functools import cached_property
from math import isnan
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..inputs.messages import advice, counted, listing, option, quote
from ..inputs.missing_codes import is_near
from .cell_parts import NO_PARTS, are_floors, has_note, take_apart
from .cells import (
    CURRENCY,
    UNIT,
    all_match,
    are_dashes,
    is_gap,
    matches,
    replaced,
    trimmed,
)
from .legends import BRACKETS
from .names import spaced
from .shorthand import UNPUBLISHED

_LETTERS = str.maketrans(
    "０１２３４５６７８９．，％−–\u00a0\u2009\u202f’", "0123456789.,%--   '"
)
_BRACKETED = rf"(?:{UNIT} ?)?\([^()\d]{{0,5}}\d[^()]*\)(?: ?{UNIT})?"
_DIGITS = r"[+-]?\d+"
_LEADING_ZERO = r"0\d+"
_TOO_LONG = r"\d{19,}"  # for a 64-bit integer
_SIGNED = re.compile(
    r"\b(profits?|loss(es)?|net|balance|surplus|deficit|change|growth|saldo|solde)\b"
)


def _form(point: str, group: str) -> str:
    """Numbers with this decimal mark. Indian digits are grouped by two, then three."""
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    )
    return rf"[+-]?(?:(?:{whole})(?:[{point}]\d+)?|[{point}]\d+)(?:[eE][+-]?\d+)?"


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def _bare(cells: pa.Array) -> pa.Array:
    """The cells without units or brackets, and with a plain minus sign."""
    if all_match(cells, r"-?[\d.,]*") or not matches(cells, r".{0,5}\pN.*").any():
        return cells
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pa.array([cell.translate(_LETTERS) for cell in cells.to_pylist()])
    cells = replaced(cells, rf"^'?(?:±|\+/-)?([(+-]?) ?{UNIT}? ?", r"\1")
    cells = replaced(cells, rf" ?{UNIT}(\)?)$", r"\1")
    return replaced(cells, r"^\( ?(.+?) ?\)$", r"\1")


def _digits(bare: pa.Array, mark: str) -> pa.Array:
    plain = replaced(bare, r"[ ',+]" if mark == "." else r"[ '.+]")
    return pc.replace_substring(plain, ",", ".")


def _amounts(texts: pd.Series, mark: str) -> np.ndarray:
    """The values under this decimal mark, and NaN for texts that have none."""
    bare = _bare(pa.array(texts, pa.string()))
    amounts = np.full(len(bare), np.nan)
    fit = matches(bare, _FORMS[mark])
    amounts[fit] = _digits(bare.filter(fit), mark).cast(pa.float64())
    return amounts


class TextColumn:
    """A column of text, and what it would be as numbers.

    ``na_values`` are the user's own words for a gap.

    Attributes
    ----------
    is_simple : whether all cells are like -12.5 or empty, which spares most of the work
    typed : mask of the cells that are numbers already, as in a workbook
    gaps : mask of the cells that are empty, or hold a word for "missing"
    written : mask of the other cells, whose text is to be read
    bracketed : mask of those among them that are a number in brackets
    parts : the cells with a note or with bounds, on their positions in the column
    bare : the first number of each written cell, then the upper ends of the ranges
    fits : for each decimal mark, which texts in ``bare`` are numbers under it
    marks : the decimal marks that the column itself proves
    share : the share of numbers among the cells that are not gaps
    """

    def __init__(self, values: pd.Series, na_values: tuple[str, ...] = ()) -> None:
        self.values = values
        self.na_values = na_values
        self.cells = trimmed(values)
        self.is_simple = all_match(self.cells, r"(?:-?\d+(?:\.\d+)?)?")
        self.typed = np.zeros(len(values), dtype=bool)
        if values.dtype == object:
            self.typed[:] = [isinstance(cell, int | float) for cell in values]
            self.typed &= values.notna().to_numpy()
        if self.is_simple:
            self.gaps = np.asarray(pc.binary_length(self.cells)) == 0
        else:
            self.gaps = is_gap(self.cells, (w for w in na_values if isnan(_as_code(w))))
            self.gaps = self.gaps | np.asarray(pc.equal(self.cells, UNPUBLISHED))
        self.bracketed = np.zeros(len(values), dtype=bool)
        if not self.is_simple:
            self.bracketed = matches(self.cells, _BRACKETED) & ~self.gaps
        if BRACKETS in na_values:
            self.gaps = self.gaps | self.bracketed
            self.bracketed = np.zeros(len(values), dtype=bool)
        self.written = ~self.gaps & ~self.typed
        self.parts = NO_PARTS
        self._fit(self.cells.filter(self.written), np.flatnonzero(self.written))
        if not self._numeric.all():
            self._find_parts()

    def _fit(self, texts: pa.Array, rows: np.ndarray) -> None:
        """Try both decimal marks on texts from these positions in the column."""
        self.bare = texts if self.is_simple else _bare(texts)
        self._rows = rows
        if self.is_simple:
            point = np.ones(len(texts), dtype=bool)
            comma = matches(texts, r"-?(?:\d+|[1-9]\d?\d?\.\d{3})")
        else:
            point = matches(self.bare, _FORMS["."])
            comma = matches(self.bare, _FORMS[","])
        self.fits = {".": point, ",": comma}
        self._numeric = point | comma
        proven = {".": point & ~comma, ",": comma & ~point}
        self.marks = {mark for mark in proven if proven[mark].any()}
        typed = self.typed.sum()
        self.share = (self._numeric.sum() + typed) / max(1, len(texts) + typed)

    def _find_parts(self) -> None:
        plain = self.typed.copy()
        plain[self.written] = self._numeric
        parts = take_apart(self.cells, plain, self.values.name)
        parts = parts[self.written[parts.index]]
        closed = parts[parts["second"] != ""]
        low = closed["first"]
        high = closed["second"]
        rises = [_amounts(low, mark) < _amounts(high, mark) for mark in _FORMS]
        # One such as 2019-20 or 12-3 shows that they are dates or codes.
        if not (rises[0] | rises[1]).all():
            parts = parts[~parts["bounded"]]
            high = high.iloc[:0]
        if len(parts):
            texts = self.cells.to_numpy(zero_copy_only=False, writable=True)
            texts[parts.index] = parts["first"]
            self.parts = parts
            numbers = pa.array([*texts[self.written], *high], pa.string())
            self._fit(numbers, np.r_[self._rows, high.index])

    @cached_property
    def dashes(self) -> np.ndarray:
        """Mark the dashes that may yet be zeros."""
        if self.is_simple:
            return np.zeros(len(self.values), dtype=bool)
        return are_dashes(self.cells, self.na_values)

    @cached_property
    def is_code(self) -> bool:
        """Whether numbers would lose digits: leading zeros, or more than 18."""
        return bool(matches(self.bare, f"{_LEADING_ZERO}|{_TOO_LONG}").any())

    @property
    def is_whole(self) -> bool:
        """Whether the cells are plain whole numbers, or empty."""
        return all_match(self.cells, f"(?:{_DIGITS})?")

    @cached_property
    def unclear(self) -> list[str]:
        """A cell such as "1,234", if nothing in the column tells what it means."""
        return [] if self.marks else self._examples(matches(self.bare, ".*[.,].*"))[:1]

    def hint_of_signs(self) -> str | None:
        """Why the column looks like one of accounts, if it does."""
        if matches(self.cells, f".*{CURRENCY}.*").any():
            return "it holds money"
        if _SIGNED.search(spaced(self.values.name)):
            return "its name suggests so"
        return None

    def _units(self) -> list[str]:
        """The percent and currency signs in the column."""
        if self.is_simple:
            return []
        cells = self.cells.filter(self.written)
        cells = cells.filter(matches(cells, f".*{UNIT}.*"))
        return pc.extract_regex(cells, f"(?P<u>{UNIT})").field(0).unique().to_pylist()

    def _examples(self, which: np.ndarray) -> list[str]:
        return self.cells.take(self._rows[which]).unique()[:3].to_pylist()

    def problem(self, mark: str | None) -> str | None:
        """Why the column cannot be read as numbers, with the remedy, if it cannot."""
        name = f"Column {quote(self.values.name)}"
        if (bad := ~self._numeric).any():
            rows = self.values.index[self._rows[bad]]
            examples = self._examples(bad)
            remedy = option("na_values", *examples)
            return (
                f"{name} has {counted(bad.sum(), 'cell')} with no number, such as "
                f"{listing(examples)} (first in row {quote(rows[0])}). Correct the "
                f"file or, for cells that mean 'missing', pass {remedy}."
            )
        if self.is_code:
            remedy = advice("name it in categories=", "name it after --categories")
            return (
                f"{name} holds codes, with leading zeros or very many digits, and not "
                f"amounts. Leave it out or, if it is a category, {remedy}."
            )
        if len(self.marks) > 1:
            both = [self._examples(~fit)[:1] for fit in self.fits.values()]
            return (
                f"{name} mixes decimal commas and decimal points, as in "
                f"{listing(sum(both, []) or self._examples(self.fits['.']))}. Write "
                "them all one way in the file."
            )
        units = self._units()
        fraction = r"-?0[.,]\d*[1-9]\d*"  # a spreadsheet's 12%
        if len(units) > 1 or (units == ["%"] and matches(self.cells, fraction).any()):
            return (
                f"{name} mixes units: only some of its cells are in {units[0]!r}. "
                "Give them all the same unit in the file."
            )
        if self.unclear and mark is None:
            return (
                f"{name} has numbers such as {self.unclear[0]!r}, and the file does "
                "not show whether that mark separates decimals or thousands. Name the "
                f"decimal mark: {option('decimal', ',')} or {option('decimal', '.')}."
            )
        return None

    def read(self, mark: str | None) -> "ColumnNumbers":
        """The column as numbers. ``mark`` decides only what the column leaves open."""
        mark = next(iter(self.marks), mark or ".")
        plain = (
            self.bare if self.is_simple and mark == "." else _digits(self.bare, mark)
        )
        count = self.written.sum()
        parts = self.parts
        whole = not self.typed.any() and all_match(plain, r"-?\d{1,18}")
        amounts = np.asarray(plain.cast(pa.int64() if whole else pa.float64()))
        numbers = np.zeros(len(self.values), amounts.dtype)
        numbers[self.written] = amounts[:count]
        if self.typed.any():
            numbers[self.typed] = self.values[self.typed]
        gaps = self.gaps.copy()
        ends = None
        signs = False
        if len(parts):
            parts, signs = self._without_signs(numbers)
            refused = has_note(parts["note"], self.na_values)
            gaps[parts.index[refused | parts["bounded"]]] = True
            ends = self._ends(parts, numbers, amounts[count:], refused)
        numbers = with_gaps(numbers, gaps) if whole else np.where(gaps, np.nan, numbers)
        values = pd.Series(numbers, self.values.index, name=self.values.name)
        return ColumnNumbers(values=values, bounds=ends, trailing_signs=signs)

    def _without_signs(self, numbers: np.ndarray) -> tuple[pd.DataFrame, bool]:
        """Negate in ``numbers`` the cells whose last dash is a sign, as in accounts."""
        parts = self.parts.copy()
        others = ~self.gaps
        dashed = parts.index[parts["after"] == "-"]
        others[parts.index[parts["bounded"]]] = False
        if not len(dashed) or are_floors(numbers[dashed], numbers[others]):
            return parts, False
        numbers[dashed] *= -1
        parts.loc[dashed, "bounded"] = False
        return parts, True

    def _ends(
        self,
        parts: pd.DataFrame,
        numbers: np.ndarray,
        tops: np.ndarray,
        refused: np.ndarray,
    ) -> pd.DataFrame | None:
        """The bounds, ends included: among whole numbers, "<5" is 4 or less."""
        if not (kept := parts["bounded"].to_numpy() & ~refused).any():
            return None
        side = parts["side"].to_numpy()
        whole = (numbers % 1 == 0).all()
        first = numbers[parts.index] + side * (parts["strict"].to_numpy() & whole)
        low = np.where(side < 0, -np.inf, first)
        high = np.where(side > 0, np.inf, first)
        high[parts["second"] != ""] = tops
        ends = np.full((len(numbers), 2), np.nan)
        ends[parts.index[kept]] = np.c_[low, high][kept]
        return pd.DataFrame(ends, self.values.index, ["low", "high"])


class ColumnNumbers(NamedTuple):
    """A column's numbers, the bounds of its ranges, and whether "5-" was read as -5."""

    values: pd.Series
    bounds: pd.DataFrame | None
    trailing_signs: bool


def with_gaps(whole: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Integers with gaps: as floats, unless those would round them."""
    if not gaps.any():
        return whole
    if np.abs(whole).max() > 2**53:
        return pd.arrays.IntegerArray(whole, gaps)
    return np.where(gaps, np.nan, whole)


def lies_far_from_zero(numbers: np.ndarray) -> bool:
    """Whether the smallest of several numbers is nearer to their median than to 0."""
    known = numbers[np.isfinite(numbers)]
    return len(known) > 3 and bool(2 * known.min() > np.median(known))


def _as_code(word: str) -> float:
    try:
        return float(word) if any(map(str.isdigit, word)) else np.nan
    except ValueError:
        return np.nan


def is_declared(values: pd.Series, na_values: Iterable[str]) -> np.ndarray:
    """Mark the numbers that the user declared as codes for "missing"."""
    cells = values.to_numpy(dtype=float, na_value=np.nan)
    declared = np.zeros(len(cells), dtype=bool)
    for word in na_values:
        code = _as_code(word)
        if word.lower().lstrip("+-") in ("inf", "infinity"):
            declared |= np.isinf(cells)
        elif abs(code) > 1e19:
            declared |= is_near(cells, code)
        else:
            declared |= (cells == code) | (cells == float(np.float32(code)))
    return declared
