"""New columns that add up others. Nothing is evaluated as code."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from ..inputs.messages import advice, counted, listing, option, quote
from .dataset import Dataset
from .margin_names import evident_margins
from .measures import Measure, measure_by_name
from .names import alike, bound_names, resolve
from .ranges import Ranges, as_whole, with_bounds
from .series import age_header
from .spellings import word_set
from .uses import Uses

_TO = ".."  # as in "65..90"
_MOST_LISTED = 12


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
    if _TO not in word or alike(word, data.names):
        return [data.resolve(word)]
    run = _run(word, data.names)
    shared = word_set(str(run[0])) & word_set(str(run[-1]))
    others = [name for name in run if not shared <= word_set(str(name))]
    if others and not all(map(age_header, run)):
        data.notes.warn(
            f"{word!r} takes in every column between those two, also "
            f"{listing(others)}. If those do not belong, name each part of the sum."
        )
    return run


def _run(word: str, names: list[Any]) -> list[Any]:
    """The columns of "A..B": by age for bands of one variable, else as they stand."""
    ends = [resolve(end.strip(), names, "The data") for end in word.split(_TO, 1)]
    bounds = {bound for name in names for bound in bound_names(name)}
    names = [name for name in names if name not in bounds or name in ends]
    first, last = map(age_header, ends)
    if first and last and first.name == last.name:
        youngest, oldest = sorted([first.band, last.band])
        headers = {name: age_header(name) for name in names}
        return [
            name
            for name, header in headers.items()
            if header
            and header.name == first.name
            and youngest.start <= header.band.start
            and header.band.stop <= oldest.stop
        ]
    start, stop = sorted(map(names.index, ends))
    return names[start : stop + 1]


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
    if overlapping := _overlapping_ages(parts):
        data.notes.warn(
            f"The sum {quote(name)} has {listing(overlapping)}. If those are ages, it "
            "counts the same people twice: name its parts, without one of them."
        )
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


def _overlapping_ages(parts: list[Any]) -> list[Any]:
    """Any two age bands of one variable, of which one lies in the other."""
    headers = {part: header for part in parts if (header := age_header(part))}
    for (part, own), (other, wider) in permutations(headers.items(), 2):
        is_inside = (
            wider.band.start <= own.band.start and own.band.stop <= wider.band.stop
        )
        if own.name == wider.name and own.band != wider.band and is_inside:
            return [part, other]
    return []


def _with_sum(data: Dataset, name: str, parts: list[Any], uses: Uses) -> Dataset:
    terms = [Ranges.of(data, part, uses.bounds_of(name)) for part in parts]
    total = Ranges(*np.sum(terms, axis=0))
    frame = data.frame.copy()
    frame[name] = as_whole(total.values)
    if total.is_range.any():
        frame = with_bounds(frame, name, np.arange(len(frame)), total)
    frame = frame[[*frame.columns.drop(frame.geometry.name), frame.geometry.name]]
    ends = listing(parts, _MOST_LISTED)
    if len(parts) > _MOST_LISTED:
        ends = f"{listing(parts[:3])} and so on, to {parts[-1]!r}"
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
