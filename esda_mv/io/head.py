"""Tell the rows of a table's header from its titles, and from its first area."""

from collections import Counter
from itertools import takewhile

import numpy as np
import pandas as pd

from .cells import DAY, NOTE, YEAR, among, is_gap, matches, trimmed
from .shorthand import SHORTHAND

_PREAMBLE = 12  # rows of details that an export may put above it
NUMBER = rf"[^\pL\pN]{{0,3}}\pN[^\pL]*(?:[eE][+-]?\d+)?(?:{NOTE})?"
_BAND = r"\d+ ?[-–\x{AD}] ?\d+|\d+ ?\+|[<>≤≥]=? ?\d+"
_DATE = rf"{YEAR}(?:[-/]\d\d.*|{NOTE})?|{DAY}"


class Head:
    """The first rows, and how many words and numbers each has in numeric columns.

    The ``stub`` is the columns that name the rows, and the ``amounts`` are the numeric
    ones after it. A row is bare if it has nothing over the first of the stub.
    """

    def __init__(self, rows: pd.DataFrame, na_values: tuple[str, ...]) -> None:
        cells = trimmed(rows.to_numpy(object).ravel())
        self.rows = rows.index.to_numpy()
        self.text = cells.to_numpy(zero_copy_only=False).reshape(rows.shape)
        # "x" and "n" are names as often as gaps.
        gap = (is_gap(cells, na_values) & ~among(cells, "xn")).reshape(rows.shape)
        number = matches(cells, NUMBER).reshape(rows.shape) & ~gap
        year = matches(cells, _DATE).reshape(rows.shape)
        filled = self.text != ""
        body = _body(filled)
        numeric = number[body].sum(axis=0) > (~gap[body]).sum(axis=0) / 2
        self.numeric = numeric
        # A year above a column of amounts is its name.
        year &= year[body].sum(axis=0) <= number[body].sum(axis=0) / 2
        self.numbers = (number & ~year)[:, numeric].sum(axis=1)
        self.worded = ~gap & ~number & numeric
        self.is_year = year
        self.is_phrase = self.worded | matches(cells, _BAND).reshape(rows.shape)
        self.words = self.worded.sum(axis=1)
        self.names = self.words + year[:, numeric].sum(axis=1)
        self.width = float(np.median(filled[body].sum(axis=1)))
        used = filled[body].mean(axis=0) > 0.5
        self.stub = _stub(used, numeric)
        self.amounts = numeric & ~self.stub
        self.is_bare = _are_bare(filled, used, numeric)

    def header(self) -> int:
        """The position of the fullest row above the data."""
        distinct = np.array([len(set(row) - {""}) for row in self.text])
        filled = (self.text != "").sum(axis=1)
        wide = (filled > self.width / 2) | self.is_bare
        # The first column often has no name.
        full = wide & (filled + (self.text[:, 0] == "") >= self.width)
        data = self._are_data(distinct, wide, full)
        if not data.any():
            return int(full.argmax())
        first = int(data.argmax())
        score = np.where(wide & (self.names > 0), distinct, 0)
        score[first:] = 0
        block = self.rows - np.arange(len(self.rows))  # changes at each empty row
        if first and self.is_bare[first - 1]:
            # Details such as "Unit, persons" are fuller than a bare header of one name.
            score[(block != block[first - 1]) & ~full & ~self.is_bare] = 0
        if not score.any():
            return min(first, int((full | self.is_bare).argmax()))
        best = np.flatnonzero(score == score.max())
        # Of equally full rows, those above an empty row are a preamble.
        return int(best[np.argmax(block[best] == block[best[-1]])])

    def _are_data(
        self, distinct: np.ndarray, wide: np.ndarray, full: np.ndarray
    ) -> np.ndarray:
        data = wide & (self.numbers > 0) & (self.numbers >= self.names)
        # One such row alone may be a line such as "Rows exported, 30".
        lone = np.r_[(self.names[1:] > 0) & (self.numbers[1:] == 0), False]
        lone &= np.r_[distinct[1:] >= distinct[:-1], False]
        data &= ~(lone & (np.cumsum(wide & (self.names > 0)) == 0))
        # So may the rows above an empty row, if a row of nothing but names follows.
        fresh = np.r_[False, np.diff(self.rows) > 1] & full & (self.numbers == 0)
        fresh &= (self.names == self.numeric.sum()) & np.r_[data[1:], False]
        if fresh[:_PREAMBLE].any():
            data[: fresh.argmax()] = False
        for i in np.flatnonzero(self.is_bare[:-2] & wide[1:-1]).tolist():
            data[i + 1] |= self._heads_area(i)
        return data

    def _heads_area(self, i: int) -> bool:
        """Whether an area follows this bare row, though its values look like names."""
        if self.is_nameless(i + 1) or not _all_differ(self.text[i][self.amounts]):
            return False
        if self.words[i + 1]:
            return self._has_symbols(i + 1)
        # "Area, 2019" may stand under "Population", but not under another year.
        return bool(self.numbers[i + 1] or not self.words[i])

    def is_in_doubt(self, top: int) -> bool:
        """Whether the names could as well be the first area under a bare header."""
        if not top or self.words[top] or self.is_nameless(top):
            return False
        above = self.text[top - 1]
        return bool(self.is_bare[top - 1]) and _all_differ(above[above != ""])

    def labels_below(self, top: int) -> int:
        """How many rows of descriptions or units follow the header."""
        below = range(top + 1, min(top + 3, len(self.rows) - 1))
        return len(list(takewhile(self._is_labels, below)))

    def _is_labels(self, i: int) -> bool:
        if self.numbers[i] or self._has_symbols(i):
            return False
        is_worded = self.words[i] >= max(1, self.numeric.sum() / 2)
        return bool(self.is_nameless(i) or is_worded)

    def _has_symbols(self, i: int) -> bool:
        """A word or range that comes again further down stands for a value."""
        phrases = set(self.text[i][self.is_phrase[i] & self.numeric])
        if self.text[i][0] and self._is_shorthand(i):
            return True
        later = self.text[i + 2 :][self.is_phrase[i + 2 :] & self.numeric]
        return not phrases.isdisjoint(later)

    def _is_shorthand(self, i: int) -> bool:
        """Whether a row's words are all such as "F" or "624A", or "x" beside ".."."""
        words = self.text[i][self.worded[i]]
        has_other_symbols = self.text[i][self.amounts & ~self.worded[i]].any()
        if (
            has_other_symbols
            and self.names[i] == len(words)
            and set(words) in ({"x"}, {"X"})
        ):
            return True
        return len(words) > 0 and bool(matches(trimmed(words), SHORTHAND).all())

    def is_nameless(self, i: int) -> bool:
        """Whether a row has nothing by which it could be an area's."""
        return not (self.text[i][0] or self.text[i][~self.numeric].any())

    def cannot_be_area(self, i: int, top: int) -> bool:
        """Whether a row has no key, or repeats the header's words for the keys."""
        stub = self.text[i][self.stub]
        if stub.any():
            return bool((stub == self.text[top][self.stub]).all())
        return self.is_nameless(i)

    def is_level(self, i: int, top: int, names: np.ndarray) -> bool:
        """Whether row ``i`` goes on with a header that has so far given ``names``."""
        if i >= len(self.rows) - 1 or not self.amounts.any():
            return False
        is_keyless = self.cannot_be_area(i, top)
        if is_keyless and self.names[i] and not self.numbers[i]:
            return True
        if _all_differ(names[self.amounts]):
            # Units may follow a level of years or ages, which is no row of labels.
            return i > top + 1 and not self._is_labels(i - 1) and self._is_labels(i)
        return self._has_categories(i, is_keyless=is_keyless)

    def looks_like_data(self, i: int) -> bool:
        """Whether a row has a key, and numbers that are not plainly ages."""
        if self.is_bare[i] or not self.numbers[i]:
            return False
        return not self._has_categories(i, is_keyless=False)

    def _has_categories(self, i: int, *, is_keyless: bool) -> bool:
        """Whether a row has words, years or ages over the amounts."""
        cells = self.text[i][self.amounts]
        is_filled = cells != ""
        is_label = (self.is_phrase[i] | self.is_year[i])[self.amounts]
        if is_keyless:
            are_labels = is_filled.any() and is_label[is_filled].all()
            return bool(are_labels) or _counts_up(cells[is_filled])
        # An area's values pass for these only by a rare chance.
        kinds = len(set(cells[is_filled]))
        are_labels = kinds > 1 and is_label[is_filled].all()
        are_ages = 2 < kinds < len(cells) and _counts_up(cells[is_filled])
        return bool(are_labels and not self._has_symbols(i)) or are_ages


def _all_differ(names: np.ndarray) -> bool:
    return len(set(names) - {""}) == len(names)


def _body(filled: np.ndarray) -> np.ndarray:
    """Rows that are likely to be data: the later half of those with several cells."""
    rows = np.flatnonzero(filled.sum(axis=1) > 1)
    if len(rows) < 2:
        rows = np.arange(len(filled))
    return rows[len(rows) // 2 :]


def _stub(used: np.ndarray, numeric: np.ndarray) -> np.ndarray:
    """Mark the columns that name the rows: up to the last text before the amounts."""
    columns = np.arange(len(used))
    before_numbers = columns < columns[numeric].max(initial=0)
    texts = columns[used & ~numeric & before_numbers]
    return columns <= texts.max(initial=used.argmax())


def _are_bare(filled: np.ndarray, used: np.ndarray, numeric: np.ndarray) -> np.ndarray:
    """Mark the rows that have a cell over each column of numbers, but not the keys."""
    has_begun = filled.cumsum(axis=1) > 0
    unnamed = (used & ~has_begun).sum(axis=1)
    # A code may also follow its name, and is then a number like any other.
    most = max(2, (used & _stub(used, numeric)).sum())
    is_whole = (filled | ~has_begun)[:, numeric].all(axis=1)
    return is_whole & (unnamed > 0) & (unnamed <= most) & filled[:, used].any(axis=1)


def _counts_up(cells: np.ndarray) -> bool:
    """Whether cells run as ages do: 0, 1, 2, 0, 1, 2, or else 0, 0, 1, 1, 2, 2."""
    times = Counter(cells)
    if len(times) < 2 or not all(map(str.isdecimal, times)):
        return False
    steps = np.diff([float(cell) for cell in times])
    return bool((steps == 1).all()) and len(set(times.values())) == 1
