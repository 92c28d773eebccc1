"""New columns that add up others. Nothing is evaluated as code."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..inputs.messages import advice, counted, listing, option, quote
from .dataset import Dataset
from .margin_names import evident_margins
from .measures import Measure, measure_by_name
from .names import alike, resolve
from .ranges import Ranges, as_whole, with_bounds
from .uses import Uses

_TO = ".."  # as in "65..90"


def _keyword() -> str:
    return advice(option("sums"), "--sum")


def with_sums(data: Dataset, uses: Uses) -> Dataset:
    """The data with each sum, which may itself be a part of a later one."""
    for name, typed in (data.source.request.sums or {}).items():
        if alike(name, data.frame.columns):
            raise ValueError(
                f"There is a column {quote(name)} already. Give the sum in "
                f"{_keyword()} another name."
            )
        parts = [part for word in typed for part in _columns(data, word)]
        _check_parts(data, name, parts)
        data = _with_sum(data, name, parts, uses)
    return data


def _columns(data: Dataset, word: str) -> list[Any]:
    if _TO in word and not alike(word, data.names):
        return _run(word, data.names)
    return [data.resolve(word)]


def _run(word: str, names: list[Any]) -> list[Any]:
    """The columns from the first to the last of "A..B", in the file's order."""
    ends = [resolve(end.strip(), names, "The data") for end in word.split(_TO, 1)]
    first, last = sorted(map(names.index, ends))
    run = names[first : last + 1]
    bounds = {f"{name}_{end}" for name in run for end in ("low", "high")}
    return [name for name in run if name not in bounds]


def parts_of(
    words: Iterable[str], sums: Mapping[str, Iterable[str]] | None, names: list[Any]
) -> list[Any]:
    """The columns among ``names`` that the ``words`` stand for, or are the sums of."""
    sums = dict(sums or {})
    columns = []
    for word in words:
        if totals := alike(word, sums):
            others = {name: sums[name] for name in sums if name != totals[0]}
            columns += parts_of(sums[totals[0]], others, names)
        elif _TO in word and all(alike(end, names) for end in word.split(_TO, 1)):
            columns += _run(word, names)
        else:
            columns += alike(word, names)
    return columns


def _check_parts(data: Dataset, name: str, parts: list[Any]) -> None:
    if twice := [part for part in dict.fromkeys(parts) if parts.count(part) > 1]:
        raise ValueError(f"The sum {quote(name)} has {listing(twice)} twice. Keep one.")
    margins = evident_margins(data.names, data.names, data.descriptions).values()
    unfit = [
        part
        for part in parts
        if part in margins or measure_by_name(part) in (Measure.RANK, Measure.MEDIAN)
    ]
    if unfit:
        data.notes.warn(
            f"The sum {quote(name)} adds {listing(unfit)}. But margins of error, "
            "medians and ranks do not add up: a sum's margin is the root of the sum of "
            "its parts' squares."
        )


def _with_sum(data: Dataset, name: str, parts: list[Any], uses: Uses) -> Dataset:
    terms = [Ranges.of(data, part, uses.bounds_of(name)) for part in parts]
    total = Ranges(*np.sum(terms, axis=0))
    frame = data.frame.copy()
    frame[name] = as_whole(total.values)
    if total.is_range.any():
        frame = with_bounds(frame, name, np.arange(len(frame)), total)
    frame = frame[[*frame.columns.drop(frame.geometry.name), frame.geometry.name]]
    ends = listing(parts) if len(parts) <= 5 else f"{parts[0]!r} to {parts[-1]!r}"
    data.notes.add(
        f"{quote(name)} is the sum of {counted(len(parts), 'column')}: {ends}."
    )
    has_a_part = ~np.isnan([term.high for term in terms]).all(axis=0)
    if (lost := np.isnan(total.high) & has_a_part).any():
        data.notes.warn(
            f"{quote(name)} is a gap in {counted(lost.sum(), 'row')} in which one of "
            f"its parts is: {listing(data.row_labels[lost].unique())}."
        )
    written = dict(data.written)
    if total.is_range.any():
        written[name] = frame[name]  # for its open ends to be found
    return replace(data, frame=frame, written=written)
