"""Find a table's totals, and the dashes that they leave no room for.

Each guess at which rows add up is an array of *parents*: the position of each row's
total, or -1. A wrong guess shows nothing, since its sums do not hold.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from .keys import spelled
from .layout import TOTAL
from .legends import SUPPRESSION

_LABEL_COLUMNS = 5  # the first ones, in which codes and the word "Total" are looked for
_GUIDES = 3  # columns on which a guess is tried, with as many that have dashes
_MOST_LEVELS = 5  # of areas, each of which adds up to the whole
_IN_BLOCKS = 0.9  # the least share of the rows, if blocks are found by sums alone
# Small counts add up by chance. A sum convinces if it is large, or has many terms.
_LARGE = 100
_MANY = 8
_ENOUGH_ROWS = 5  # in which a column is the sum of others
# A total that leaves the gaps out adds up whatever they hide.
_PARTIAL = (
    r"(?i)\b(?:excl|without|ohne|hors|report(?:ed|ing)|respon|available|known|shown"
    rf"|published|{SUPPRESSION})"
)


class DashEvidence(NamedTuple):
    """Marks the dashes that totals show to be zero, and those that may hide a count."""

    zeros: np.ndarray
    hiding: np.ndarray


class _Sums(NamedTuple):
    """A guess at what adds up."""

    parents: np.ndarray
    times: np.ndarray | int = 1  # for each total, how often its rows count the whole


class _Verdict(NamedTuple):
    """Marks the cells of sums that hold, and those of sums that fail."""

    confirmed: np.ndarray
    refuted: np.ndarray
    short: np.ndarray  # the terms of sums that fall short of their total
    is_beyond_chance: bool


def weigh_dashes(
    amounts: np.ndarray, dashes: np.ndarray, table: pd.DataFrame, strata: np.ndarray
) -> DashEvidence:
    """What the totals of their column or their row show of the ``dashes``.

    ``amounts`` are the numeric columns of ``table``, with 0 for a dash and NaN for
    other gaps. Each of the ``strata``, such as a year, may have its own totals. A dash
    that no total covers follows the others in its column, if those are all zeros. A
    stratum that has no number in a column may not have been counted at all.
    """
    labels = [spelled(cells) for _, cells in table.iloc[:, :_LABEL_COLUMNS].items()]
    named = np.any([c.str.match(rf"(?i)(?:{TOTAL})\b", na=False) for c in labels], 0)
    amounts = amounts.copy()
    for cells in labels:
        is_partial = cells[named].str.contains(_PARTIAL, na=False).to_numpy(bool)
        amounts[np.flatnonzero(named)[is_partial]] = np.nan
    by_row_totals = _confirmed_across(amounts) & dashes
    confirmed = by_row_totals.copy()
    refuted = np.zeros_like(dashes)
    short = np.zeros_like(dashes)
    guides = _guides(amounts, dashes)
    for sums in _guesses(guides, labels, strata):
        if not (undecided := dashes & ~confirmed & ~refuted).any():
            break
        if not any(_verdict(guide, sums, named).is_beyond_chance for guide in guides):
            continue
        for j in np.flatnonzero(undecided.any(axis=0)):
            verdict = _verdict(amounts[:, j], sums, named)
            confirmed[:, j] |= undecided[:, j] & verdict.confirmed & ~verdict.refuted
            refuted[:, j] |= undecided[:, j] & verdict.refuted
            short[:, j] |= undecided[:, j] & verdict.short
    unanimous = confirmed.any(axis=0) & ~refuted.any(axis=0)
    is_number = pd.DataFrame(~dashes & ~np.isnan(amounts))
    among_numbers = is_number.groupby(strata).transform("any").to_numpy()
    zeros = by_row_totals | (among_numbers & (confirmed | dashes & unanimous))
    return DashEvidence(zeros=zeros, hiding=short & ~zeros)


def _verdict(values: np.ndarray, sums: _Sums, named: np.ndarray) -> _Verdict:
    """A column adds up if most of its sums hold, as those of a mean do not."""
    parents = sums.parents
    has_total = parents >= 0

    def summed(terms: np.ndarray) -> np.ndarray:
        return np.bincount(parents[has_total], terms[has_total], len(values))

    def of_parent(marks: np.ndarray) -> np.ndarray:
        return has_total & marks[parents]

    known = np.nan_to_num(values)
    terms = summed(known != 0)
    # A single row under a total is a part of it, such as a city in its region.
    is_total = (summed(has_total) > 1) & ~np.isnan(values)
    equal = np.isclose(summed(known), known * sums.times, rtol=1e-12, atol=0)
    holds = is_total & equal & (known != 0)
    fails = is_total & ~equal & (summed(np.isnan(values)) == 0)
    telling = holds & (named | (terms > 1))  # one term is also its own mean
    convincing = telling & (named | (terms >= _MANY) | (np.abs(known) >= _LARGE))
    adds_up = telling.any() and telling.sum() >= fails.sum()
    return _Verdict(
        confirmed=of_parent(holds) & adds_up,
        refuted=(of_parent(fails) | fails & (known == 0)) & adds_up,
        short=of_parent(fails & (summed(known) < known)),
        is_beyond_chance=bool(adds_up and convincing.any()),
    )


def _confirmed_across(amounts: np.ndarray) -> np.ndarray:
    """Mark the parts of a column such as "Total", if they add up in every row."""
    confirmed = np.zeros(amounts.shape, dtype=bool)
    known = np.nan_to_num(amounts)
    for parents in _blocks_either_way(np.abs(known).sum(axis=0)):
        for total in np.unique(parents[parents >= 0]):
            parts = parents == total
            has_terms = (known[:, parts] != 0).sum(axis=1) > 1
            sums = known[:, parts].sum(axis=1)
            if has_terms.sum() >= _ENOUGH_ROWS and np.allclose(
                sums, known[:, total], 1e-12
            ):
                confirmed[np.ix_(known[:, total] != 0, parts)] = True
    return confirmed


def _guesses(
    guides: list[np.ndarray], labels: list[pd.Series], strata: np.ndarray
) -> Iterator[_Sums]:
    """The surest first: by codes, by a grand total, and by blocks of rows."""
    sizes = [np.abs(np.nan_to_num(guide)) for guide in guides]
    flat = np.full(len(strata), -1)
    spellings = (codes for cells in labels for codes in _unpadded(cells))
    by_codes = (_by_codes(codes, strata) for codes in spellings)
    for parents in chain((p for p in by_codes if (p >= 0).any()), [flat]):
        yield _Sums(parents)
        for guide in sizes:
            yield _with_grand_totals(parents, guide, strata)
            if strata.any():
                yield _with_grand_totals(parents, guide, np.zeros_like(strata))
    order = np.argsort(strata, kind="stable")
    for guide in sizes:
        for blocks in _blocks_either_way(guide[order]):
            parents = flat.copy()
            parents[order] = np.where(blocks < 0, -1, order[blocks])
            in_block = (parents >= 0) | np.isin(np.arange(len(parents)), parents)
            if in_block.mean() >= _IN_BLOCKS:
                yield _Sums(parents)


def _guides(amounts: np.ndarray, dashes: np.ndarray) -> list[np.ndarray]:
    """The columns least likely to add up by chance: the fullest, then the largest.

    Those may all be means, so the best of the columns with dashes are added.
    """
    known = np.abs(np.nan_to_num(amounts))
    ranking = np.lexsort([-known.sum(axis=0), (known == 0).sum(axis=0)])
    with_dashes = [j for j in ranking if dashes[:, j].any()]
    chosen = dict.fromkeys([*ranking[:_GUIDES], *with_dashes[:_GUIDES]])
    return [amounts[:, j] for j in chosen]


def _unpadded(cells: pd.Series) -> Iterator[pd.Series]:
    """Codes as they are, and then as if 01000 or 01100 stood for 01 or 011."""
    codes = cells.fillna("").astype(str)
    yield codes
    for padding in ("000", "00"):
        if codes.str.endswith(padding).any():
            yield codes.str.replace(rf"(?:{padding})+$", "", regex=True)


def _by_codes(codes: pd.Series, strata: np.ndarray) -> np.ndarray:
    """The area 01001 lies in 010 or, if there is none, in 01."""
    parents = np.full(len(codes), -1)
    keys = list(zip(strata.tolist(), codes, strict=True))
    rows = {key: row for row, key in enumerate(keys) if key[1].isalnum()}
    if 2 * len(rows) < len(keys):
        return parents
    for (stratum, code), row in rows.items():
        starts = (code[:length] for length in range(len(code) - 1, 0, -1))
        present = (start for start in starts if (stratum, start) in rows)
        parents[row] = rows.get((stratum, next(present, "")), -1)
    return parents


def _with_grand_totals(
    parents: np.ndarray, guide: np.ndarray, strata: np.ndarray
) -> _Sums:
    """Put the rows that have no total under the largest of them.

    If they are areas of several levels, they add up to a multiple of it.
    """
    parents = parents.copy()
    times = np.ones(len(parents))
    tops = np.flatnonzero(parents < 0)
    for positions in pd.Series(tops).groupby(strata[tops]).indices.values():
        rows = tops[positions]
        total = rows[guide[rows].argmax()]
        others = rows[rows != total]
        parents[others] = total
        if guide[total] >= _LARGE * _MOST_LEVELS:
            levels = guide[others].sum() / guide[total]
            times[total] = levels if levels in range(1, _MOST_LEVELS + 1) else 1
    return _Sums(parents, times)


def _blocks_either_way(values: np.ndarray) -> Iterator[np.ndarray]:
    """The parents if totals come after their terms, and if they come before."""
    yield _blocks(values)
    backwards = _blocks(values[::-1])[::-1]
    yield np.where(backwards < 0, -1, len(values) - 1 - backwards)


def _blocks(values: np.ndarray) -> np.ndarray:
    """A value that is the sum of those just before it takes their place."""
    parents = np.full(len(values), -1)
    loose: list[int] = []  # the positions that have no total yet
    running = [0.0]  # their cumulative sums
    for position, value in enumerate(values.tolist()):
        before = running[-1] - value
        start = bisect_left(running, before)
        enough = len(loose) - start > 1 or value >= _LARGE
        if value > 0 and running[start] == before and enough:
            parents[loose[start:]] = position
            del loose[start:]
            del running[start + 1 :]
        loose.append(position)
        running.append(running[-1] + value)
    return parents
