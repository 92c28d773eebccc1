"""Keep the rows that ``where`` asks for, and find the filter that a table needs."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inputs.messages import advice, counted, listing, option, period_text, quote
from .keys import loosely, repeated, spelled
from .names import alike
from .options import Filters, listed
from .periods import is_period, period_of
from .source import Source

_CONDITION = re.compile(r"([^=]*?[^=<>!])(!=|==?)(.*)", re.DOTALL)
_TOTAL = re.compile(r"_?t|tot(al)?|all\b.*|both\b.*|persons|overall", re.IGNORECASE)
_MOST_LEVELS = 1000  # of a column that is offered as a filter


class RowFilter(NamedTuple):
    """Keeps the rows whose ``column`` has one of ``values``, or else drops them."""

    column: Any
    values: list[str]
    keep: bool = True
    splits: bool = False  # whether "A,B" may stand for two values


def read_filters(where: Filters) -> list[RowFilter]:
    """From a dict of values, or from texts such as "sex=T" and "year!=2020,2021"."""
    if isinstance(where, Mapping):
        cells = {name: pd.Series(listed(v), dtype=object) for name, v in where.items()}
        return [RowFilter(c, list(spelled(v).fillna(""))) for c, v in cells.items()]
    filters = []
    for text in listed(where):
        if (parts := _CONDITION.fullmatch(str(text))) is None:
            raise ValueError(
                f"{option('where', text)} is no condition. Write NAME=VALUE or "
                "NAME!=VALUE, with commas between several values."
            )
        name, sign, value = parts.groups()
        filters.append(RowFilter(name.strip(), [value], keep=sign != "!=", splits=True))
    return filters


class _Levels(NamedTuple):
    """A column's different values as ``texts``, and each row's position among them."""

    codes: np.ndarray
    texts: list[str]


def _levels(values: pd.Series) -> _Levels:
    codes, levels = pd.factorize(values, use_na_sentinel=False)
    texts = spelled(pd.Series(levels)).fillna("")
    return _Levels(codes=codes, texts=[period_text(text) for text in texts])


def _matching(source: Source, row_filter: RowFilter) -> tuple[np.ndarray, list[str]]:
    """The rows that have one of the values, and the values that no row has."""
    codes, levels = _levels(source.frame[source.resolve(row_filter.column)])
    values = row_filter.values
    forms = (str.strip, loosely, period_of)
    if row_filter.splits and not alike(values[0], levels, *forms):
        values = [value.strip() for value in values[0].split(",")]
    spellings = {v: alike(v, levels, *forms) or _span(v, levels) for v in values}
    absent = [value for value in spellings if not spellings[value]]
    return pd.Index(levels).isin(sum(spellings.values(), []))[codes], absent


def _span(value: str, levels: list[str]) -> list[str]:
    """The periods of "2003..2013", with both ends and any parts of those."""
    ends = value.split("..")
    if len(ends) != 2 or not all(map(is_period, ends)):
        return []
    first, last = map(period_of, ends)
    periods = {level: period_of(level) for level in levels if is_period(level)}
    return [
        level for level, p in periods.items() if first <= p and p[: len(last)] <= last
    ]


def keep_rows(sources: list[Source], filters: list[RowFilter]) -> list[RowFilter]:
    """Filter each file that has the column. Returns the filters that fit none."""
    unused = []
    for row_filter in filters:
        owners = [s for s in sources if alike(row_filter.column, s.frame.columns)]
        if not owners:
            unused.append(row_filter)
        # Two files may hold different things under one name: a state's code or name.
        having = [s for s in owners if _matching(s, row_filter)[0].any()]
        for source in having or owners[-1:]:
            _keep(source, row_filter)
    return unused


def _keep(source: Source, row_filter: RowFilter) -> None:
    rows, absent = _matching(source, row_filter)
    name = source.resolve(row_filter.column)
    request = source.request
    kept = rows == row_filter.keep
    if absent or not kept.any():
        fault = f"has no {listing(absent)}" if absent else "leaves no row"
        said = (
            f"For {option('where')}, column {quote(name)} of "
            f"{request.name} {fault}. Its values are: "
            f"{listing(_levels(source.frame[name]).texts, 20)}."
        )
        if row_filter.keep or not kept.any():
            raise ValueError(said)
        request.notes.warn(said)
    source.frame = source.frame[kept]
    request.notes.add(
        f"Of {counted(len(kept), 'row')} in {request.name}, {kept.sum():,} are kept, "
        f"where {quote(name)} is {'' if row_filter.keep else 'not '}"
        f"{listing(row_filter.values)}."
    )


def suggested_filter(frame: pd.DataFrame, keys: pd.Series, time: Any) -> str:
    """A sentence with the ``where`` that leaves one row for each key, or else ""."""
    periods = None if time is None else frame[time]
    cell = keys.fillna("").to_numpy() + ("" if time is None else "|" + spelled(periods))
    cell = pd.factorize(cell)[0]
    kept = keys.notna().to_numpy()
    chosen = {}
    plain = frame.select_dtypes(exclude=["floating", "geometry"])
    columns = {
        name: _levels(values)
        for name, values in plain.items()
        if np.isscalar(values.iloc[0]) and values.notna().all()
    }
    for name in sorted(columns, key=lambda name: len(columns[name].texts)):
        codes, levels = columns[name]
        pairs = pd.DataFrame({"cell": cell, "level": codes})[kept].drop_duplicates()
        reach = pairs["level"].value_counts() / pairs["cell"].nunique()
        common = [levels[k] for k in sorted(reach.index[reach > 0.5])]
        if pairs["cell"].is_unique or not common or len(levels) > _MOST_LEVELS:
            continue
        totals = [level for level in common if _TOTAL.fullmatch(level)]
        latest = sorted(filter(is_period, common), reverse=True)
        chosen[name] = (totals or latest or common)[0]
        kept = kept & (codes == levels.index(chosen[name]))
    if not chosen or repeated(pd.Series(cell[kept])).any():
        return ""
    flags = [option("where", f"{name}={value}") for name, value in chosen.items()]
    kinds = [f"{quote(name)} ({listing(columns[name].texts, 8)})" for name in chosen]
    return (
        f"The rows differ in {' and '.join(kinds)}. Choose among them, as in "
        f"{advice(option('where', chosen), ' '.join(flags))}."
    )
