"""What the files hold, for ``--list``, also where a run would stop at an error."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ..inputs.curves.ages import band_of
from ..inputs.messages import (
    capture_warnings,
    counted,
    listing,
    option,
    period_text,
    replay_warnings,
)
from .cells import is_text
from .files import TableFiles, checked_file
from .filters import read_filters, suggested_filter
from .formats import sheets_of
from .key_search import key_columns
from .keys import repeated, spelled
from .loading import filtered_and_long, load
from .opening import Stack, joined_tables, open_stacks, with_keys
from .options import FileName, ReadOptions
from .periods import are_ages, is_period, stray_periods
from .request import AmbiguityError, Request
from .series import by_age, by_period
from .source import Source

_FIRST_VALUES = 3
_LONGEST_VALUE = 24  # letters
_WIDEST_NAMES = 44  # a longer name pushes the rest of its own line along
_MOST_COLUMNS = 300
_MOST_KEYS = 150  # that found no partner
_FEW_LEVELS = 12


class _Opening(NamedTuple):
    """The files as opened, with the sheet and the layer that were chosen for that."""

    options: ReadOptions
    request: Request
    entries: list[list[Stack]]
    choices: list[str]  # sentences that say so


def overview(
    shapes: FileName, options: ReadOptions, try_study: Callable[[], None]
) -> str:
    """Each file's sheets, columns and periods, and how the files join.

    ``try_study`` raises any error that the other flags would give on these files.
    """
    options, request, entries, choices = _with_likely_sheets(shapes, options)
    sources = _as_far_as_read(entries, request)
    paragraphs = [*_sheets(shapes, options), *choices]
    for source in sources:
        is_table = len(sources) == 1 or source is not sources[0]
        paragraphs.append("\n".join(_description(source, is_table)))
    paragraphs.append(_outcome(shapes, options, request, try_study))
    # A soft hyphen prints as nothing, or as its code, and is typed as a hyphen.
    return "\n\n".join(filter(None, paragraphs)).replace(r"\xad", "-")


def _with_likely_sheets(shapes: FileName, options: ReadOptions) -> _Opening:
    """Where a run would ask for a sheet or a layer, the first with a table is shown."""
    choices = []
    while True:
        request = Request(**vars(options))
        try:
            outcome = capture_warnings(open_stacks, shapes, request)
        except AmbiguityError as error:
            keyword = error.keyword
            if getattr(options, keyword) is not None:
                raise
            chosen: dict[str, Any] = {keyword: error.likely}
            options = replace(options, **chosen)
            if keyword == "layer":
                choices.append(str(error))
            choice = option(keyword, error.likely)
            choices.append(
                f"A run needs {option(keyword)}. What follows is for {choice}."
            )
        else:
            (entries,) = replay_warnings([outcome])  # of this try alone
            return _Opening(options, request, entries, choices)


def _as_far_as_read(entries: list[list[Stack]], request: Request) -> list[Source]:
    """With the names that a run would know. Any error comes up again in the outcome."""
    stacks = [stack for entry in entries for stack in entry]
    try:
        sources = with_keys(entries, request).sources
    except ValueError:
        sources = [stack.with_symbols(None) for stack in stacks]
    with suppress(ValueError):
        copies = [replace(source) for source in sources]
        sources = filtered_and_long(copies, read_filters(request.where), request)
    for source in sources:
        source.convert()
    return sources


def _sheets(shapes: FileName, options: ReadOptions) -> Iterator[str]:
    tables = [t for t in joined_tables(options) if isinstance(t, TableFiles)]
    for path in [checked_file(shapes), *(table.paths[0] for table in tables)]:
        if len(names := sheets_of(path)) < 2:
            continue
        text = f"The sheets of {path.name!r}: {listing(names, 60)}."
        if len(periods := list(filter(is_period, names))) > 1:
            sheets = option("sheet", *sorted(periods)[-2:])
            text += f" Several are a panel, as in {sheets} {option('time', 'year')}."
        yield text


def _description(source: Source, is_table: bool) -> Iterator[str]:
    frame = source.frame
    yield f"{source.request.name}: {counted(len(frame), 'row')}"
    names = [
        repr(str(name)).replace(r"\xad", "-") for name in frame.columns[:_MOST_COLUMNS]
    ]
    width = min(_WIDEST_NAMES, max(map(len, names)))
    for shown, (name, values) in zip(names, frame.items(), strict=False):
        line = (
            f"  {shown:<{width}}  {_kind(name, values, source):<13}  {_first(values)}"
        )
        words = source.descriptions.get(name)
        yield f"{line}  [{words}]" if words and repr(words) != shown else line.rstrip()
    if frame.shape[1] > _MOST_COLUMNS:
        yield f"  and {frame.shape[1] - _MOST_COLUMNS:,} more columns"
    if is_table:
        yield from _layout(source)


def _kind(name: Any, values: pd.Series, source: Source) -> str:
    if values.dtype.name == "geometry":
        return "shapes"
    if name == source.key:
        return "key"
    if values.isna().all():
        return "empty"
    if name == source.time or _holds_periods(values):
        return "ages" if are_ages(values) else "periods"
    if values.dtype.kind in "iuf":
        return "whole numbers" if (values.dropna() % 1 == 0).all() else "numbers"
    if values.dtype.kind in "bM":
        return "dates" if values.dtype.kind == "M" else "true or false"
    is_few = is_text(values) and 2 * values.nunique() <= len(values)
    return "categories" if is_few else "text"


def _holds_periods(values: pd.Series) -> bool:
    """Several, each in many rows. One such as "TTM" may be among them."""
    if not (values.dtype.kind in "iuM" or is_text(values)):
        return False
    labels = spelled(values.drop_duplicates()).dropna()
    if not 1 < len(labels) <= len(values) / 3:
        return False
    return labels.map(is_period).mean() > 0.75 or are_ages(values)


def _first(values: pd.Series) -> str:
    known = values.dropna()
    if values.dtype.name == "geometry":
        return ", ".join(known.geom_type.unique())
    is_number = values.dtype.kind in "iuf"
    cells = known if is_number else known.astype(str).drop_duplicates()
    count = len(cells) if len(cells) <= _FEW_LEVELS and not is_number else _FIRST_VALUES
    texts = [
        f"{cell:.10g}" if is_number else repr(period_text(cell)[:_LONGEST_VALUE])
        for cell in cells.iloc[:count]
    ]
    more = ", ..." if len(cells) > count else ""
    gaps = f" ({counted(len(values) - len(known), 'gap')})"
    return ", ".join(texts) + more + (gaps if 0 < len(known) < len(values) else "")


def _layout(source: Source) -> Iterator[str]:
    """The periods, and the options that would leave one row for each unit."""
    frame = source.frame
    time = source.time
    if time is None:
        time = next((c for c, values in frame.items() if _holds_periods(values)), None)
        yield from _across_columns(source)
    keys = _likely_keys(source, time)
    if time is not None and (source.time is not None or repeated(keys).any()):
        points = sorted(map(period_text, frame[time].dropna().unique()))
        noun = "Periods"
        if are_ages(frame[time]):
            noun = "Ages"
            points.sort(key=lambda age: band_of(age) or ())
        how = ""
        if source.time is None:
            latest = max(filter(is_period, points), default=points[0])
            one = option("where", f"{time}={latest}")
            how = f" Pass {option('time', time)}, or choose one with {one}."
        yield f"{noun} in {time!r}: {listing(points, 30)}.{how}"
        if strays := stray_periods(frame[time]):
            yield strays
    periods = None if time is None else frame[time]
    if repeated(keys, periods).any() and (
        remedy := suggested_filter(frame, keys, time)
    ):
        yield f"A unit has several rows. {remedy}"


def _across_columns(source: Source) -> Iterator[str]:
    request = replace(source.request, wide="NAME")
    for noun, find in {"Periods": by_period, "Ages": by_age}.items():
        try:
            series = find(replace(source, request=request))
        except ValueError:
            continue
        if series:
            points = dict.fromkeys(p for columns in series.values() for p in columns)
            flag = option("wide", "NAME") if "" in series else option("wide")
            names = [name or "NAME" for name in series]
            yield (
                f"{noun} across the columns: {listing(points, 8)}. {flag} makes curves "
                f"of them, called {listing(names, 8)}."
            )
            return


def _likely_keys(source: Source, time: Any) -> pd.Series:
    """The key or, if there is none yet, the text that has the most different values."""
    key = source.key
    if key is None:
        texts = [
            c for c, values in source.frame.items() if is_text(values) and c != time
        ]
        columns = dict(key_columns(source.frame[texts or source.frame.columns[:1]]))
        key = max(columns, key=lambda name: len(columns[name]), default=None)
    return spelled(source.frame.index if key is None else source.frame[key])


def _outcome(
    shapes: FileName,
    options: ReadOptions,
    request: Request,
    try_study: Callable[[], None],
) -> str:
    """The notes of as much as can be read, and any error that follows."""
    notes = request.notes
    stop = []
    try:
        notes = load(shapes, options, in_use=[], most_listed=_MOST_KEYS).notes
        try_study()
    except ValueError as error:
        stop = [f"A run would stop here: {error}"]
    read = [note for note in notes.sentences if note not in notes.warnings]
    return "\n".join([*read, *stop])
