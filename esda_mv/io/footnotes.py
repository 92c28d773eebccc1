"""Tell the notes under a table from its last areas, which may have few values."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from .cells import DAY, YEAR, is_gap, matches, trimmed
from .head import NUMBER

_MOST_NOTES = 500  # rows
_PLAIN_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_MOMENT = rf"(?:{DAY}|{YEAR}-\d\d-\d\d)(?: .*)?|.*\d:\d\d.*"
_HEADING = re.compile(
    r"(?:(?:data )?sources?|(?:foot)?notes?|(?:symbol )?legend[ae]?|légende|symbols"
    r"|notas?|font[ei]s?|fuentes?|quellen?|fu(?:ß|ss)noten|zeichenerklärung|bron"
    r"|källa|kilde|lähde|źródło|资料来源|資料|出典|注)(?:\(s\))?\s*(?P<colon>[:：].*)?",
    re.IGNORECASE | re.DOTALL,
)
_LABEL = re.compile(r".*[^\W\d] ?:")  # as "Released:", with its value in the next cell
_SENTENCE = re.compile(r"(?:\S+\s+){3,}\S*[^\W\d_]{3}\W?\.|(?:\S+\s+){12}.*", re.DOTALL)
_FIRST_MARK = re.compile(r"[(\[]?[1a][.)\]]?")
_PROSE = re.compile(r": |^[#*©]|^[\W_]+$|^\W+ |(\S+ ){6}")


class Foot:
    """The last rows of a grid. Positions are those in the whole grid."""

    def __init__(self, grid: pd.DataFrame, symbols: tuple[str, ...]) -> None:
        text = _last_rows(grid)
        self.size = len(grid)
        self.top = self.size - len(text)
        self.row_numbers = grid.index
        self.text = dict(enumerate(text, self.top))
        self.cells = {i: list(filter(None, row)) for i, row in self.text.items()}
        last_area = self._last_area(symbols) if len(text) else self.size
        tail = range(last_area + 1, self.size)
        # The first row that is a note by its own words. So are all below it.
        self.evident_notes = next(filter(self._opens_notes, tail), self.size)

    def first_note(self, start: int) -> int:
        """The position after the last row of a table whose data begin at ``start``."""
        stop = self.evident_notes if self.evident_notes > start else self.size
        upwards = range(stop - 1, max(start, self.top), -1)
        lines = list(takewhile(self._is_line, upwards))
        return min(filter(self._is_footnote, lines), default=stop)

    def _last_area(self, symbols: tuple[str, ...]) -> int:
        """The last row that must be data, whatever stands above it."""
        has_values = _hold_values(np.array(list(self.text.values())), symbols)
        widths = np.array([len(cells) for cells in self.cells.values()])
        is_note = np.array([_reads_as_note(cells) for cells in self.cells.values()])
        is_area = has_values | (~is_note & (widths > 2))
        is_pair = ~has_values & ~is_note & (widths == 2)
        if has_values.sum() < max(2, is_pair.sum()):
            # In a table of words, nothing but its width marks a row of data.
            is_area |= is_pair | (widths >= np.median(widths))
        return self.top + int(np.flatnonzero(is_area)[-1])

    def _is_apart(self, i: int) -> bool:
        return bool(self.row_numbers[i] - self.row_numbers[i - 1] > 1)

    def _opens_notes(self, i: int) -> bool:
        """Whether a row with no values can be nothing but a note."""
        first, *rest = self.cells[i]
        if heading := _HEADING.fullmatch(first):
            # Fuentes is also a town, and Bron another.
            return bool(heading["colon"]) or (self._is_apart(i) and not rest)
        if rest and _LABEL.fullmatch(first):
            return True
        may_open = self._is_apart(i) or not rest or _FIRST_MARK.fullmatch(first)
        return bool(may_open) and _reads_as_note(self.cells[i])

    def _is_line(self, i: int) -> bool:
        return len(self.cells[i]) == 1 or _explains_symbol(self.cells[i])

    def _is_footnote(self, i: int) -> bool:
        """A unit with no values has one cell too, but that is a key or a name."""
        text = self.cells[i][0]
        column = (self.text[i] != "").argmax()
        under_digits = self.text[i - 1][column].isdigit() and " " in text
        prose = _PROSE.search(text) is not None or _explains_symbol(self.cells[i])
        is_coded = any(map(str.isdigit, text[:3]))
        return prose or under_digits or (self._is_apart(i) and not is_coded)


def _last_rows(grid: pd.DataFrame) -> np.ndarray:
    """The text of the rows that may be notes: none, if the last is plainly data."""
    last = list(filter(None, trimmed(grid.iloc[-1].to_numpy(object)).to_pylist()))
    if any(map(_PLAIN_NUMBER.fullmatch, last[1:])) and not _is_credit(last[0]):
        return np.empty((0, grid.shape[1]), dtype=object)
    rows = grid.iloc[-_MOST_NOTES:]
    cells = trimmed(rows.to_numpy(object).ravel())
    return cells.to_numpy(zero_copy_only=False).reshape(rows.shape)


def _hold_values(text: np.ndarray, symbols: tuple[str, ...]) -> np.ndarray:
    """Mark the rows with an amount, or a symbol for one, after their first cell."""
    cells = trimmed(text.ravel())
    is_amount = matches(cells, rf"{NUMBER}\pL{{0,2}}") & ~matches(cells, _MOMENT)
    # Words such as "not available" are as likely to be a legend's.
    is_symbol = is_gap(cells, symbols) & matches(cells, ".{1,5}")
    is_value = (is_amount | is_symbol).reshape(text.shape)
    is_later = (text != "").cumsum(axis=1) > 1
    rows = (list(filter(None, row)) for row in text)
    is_note = [_is_credit(row[0]) or _explains_symbol(row) for row in rows]
    return (is_value & is_later).any(axis=1) & ~np.array(is_note)


def _is_credit(cell: str) -> bool:
    """Whether a cell starts as "Source:" or "Note:" does."""
    heading = _HEADING.fullmatch(cell)
    return heading is not None and heading["colon"] is not None


def _reads_as_note(cells: list[str]) -> bool:
    """Whether a row has a credit, a sentence, or a label and what it labels."""
    has_label = any(map(_LABEL.fullmatch, cells[:-1]))
    has_sentence = any(map(_SENTENCE.fullmatch, cells[:2]))
    return has_label or has_sentence or _is_credit(cells[0])


def _explains_symbol(cells: list[str]) -> bool:
    """Whether a row is a line of a legend: a symbol, and in the next cell its words."""
    if len(cells) != 2 or not re.match(r"\W*[^\W\d]{3}|\w+ [^\W\d]", cells[1]):
        return False
    return re.fullmatch(r"\W{1,3}|x|\[\w\]", cells[0]) is not None
