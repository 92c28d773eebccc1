"""Tell the rows of a table's header from its titles, and from its first area."""

from itertools import takewhile

import numpy as np
import pandas as pd

from .cells import DAY, NOTE, YEAR, among, is_gap, matches, trimmed

_PREAMBLE = 12  # rows of details that an export may put above it
NUMBER = rf"[^\pL\pN]{{0,3}}\pN[^\pL]*(?:[eE][+-]?\d+)?(?:{NOTE})?"
_DATE = rf"{YEAR}(?:[-/]\d\d.*|{NOTE})?|{DAY}"


class Head:
    """The first rows, and how many words and numbers each has in numeric columns."""

    def __init__(self, rows: pd.DataFrame, na_values: tuple[str, ...]) -> None:
        cells = trimmed(rows.to_numpy(object).ravel())
        self.rows = rows.index.to_numpy()
        self.text = cells.to_numpy(zero_copy_only=False).reshape(rows.shape)
        # "x" and "n" are names as often as gaps.
        gap = (is_gap(cells, na_values) & ~among(cells, "xn")).reshape(rows.shape)
        number = matches(cells, NUMBER).reshape(rows.shape) & ~gap
        year = matches(cells, _DATE).reshape(rows.shape)
        body = slice(len(rows) // 2, None)
        numeric = number[body].sum(axis=0) > (~gap[body]).sum(axis=0) / 2
        self.numeric = numeric
        # A year above a column of amounts is its name.
        year &= year[body].sum(axis=0) <= number[body].sum(axis=0) / 2
        self.numbers = (number & ~year)[:, numeric].sum(axis=1)
        self.worded = ~gap & ~number & numeric
        self.words = self.worded.sum(axis=1)
        self.names = self.words + year[:, numeric].sum(axis=1)
        self.width = float(np.median((self.text[body] != "").sum(axis=1)))

    def header(self) -> int:
        """The position of the fullest row above the data."""
        distinct = np.array([len(set(row) - {""}) for row in self.text])
        filled = (self.text != "").sum(axis=1)
        wide = filled > self.width / 2
        # The first column often has no name.
        full = wide & (filled + (self.text[:, 0] == "") >= self.width)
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
        if not data.any():
            return int(full.argmax())
        first = int(data.argmax())
        score = np.where(wide & (self.names > 0), distinct, 0)[:first]
        if not score.any():
            return min(first, int(full.argmax()))
        best = np.flatnonzero(score == score.max())
        # Of equally full rows, those above an empty row are a preamble.
        block = self.rows[best] - best
        return int(best[np.argmax(block == block[-1])])

    def labels_below(self, top: int) -> int:
        """How many rows of descriptions or units follow the header."""
        below = range(top + 1, min(top + 3, len(self.rows) - 1))
        return len(list(takewhile(self._is_labels, below)))

    def _is_labels(self, i: int) -> bool:
        row = self.text[i]
        words = set(self.text[i][self.worded[i]])
        # A word that comes again further down stands for a value, and is no label.
        if self.numbers[i] or words & set(self.text[i + 2 :][self.worded[i + 2 :]]):
            return False
        nameless = row[0] == "" and (row[~self.numeric] == "").all()
        return bool(nameless or self.words[i] >= max(1, self.numeric.sum() / 2))


def text_of(rows: pd.DataFrame) -> np.ndarray:
    """The cells as text with no spaces around it, and "" where there is none."""
    cells = trimmed(rows.to_numpy(object).ravel())
    return cells.to_numpy(zero_copy_only=False).reshape(rows.shape)
