"""Open the shapes and the tables, and give each its key."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..inputs.messages import counted, listing, option
from .crosswalk.columns import has_shapes, key_through
from .files import TableFiles, checked_file, tables_of
from .formats import read_source, sheets_of, with_symbols_read
from .frames import frame_source, is_frame
from .key_choice import KeyNames, assign_keys, typed_keys
from .key_search import find_key
from .names import alike
from .options import FileOrFrame, ReadOptions, listed
from .request import AmbiguityError, Request
from .sheets import are_more_rows, chosen_sheets, periods_of_sheets, told_apart
from .source import Source
from .stacks import periods_in_names, stacked


@dataclass(frozen=True, kw_only=True)
class Stack:
    """The files or sheets whose rows make one table. Their symbols are not read yet."""

    parts: list[Source]
    name: str | None = None  # for messages, if it may have several parts
    periods: list[str] | None = None  # of the parts, if they have no column of them
    sheet: str | None = None  # its title, if other sheets are further columns

    def as_written(self) -> Source:
        return self._as_one(self.parts)

    def with_symbols(self, key: Any) -> Source:
        """Each part has its own legend and totals. Its key is no amount."""
        parts = [replace(p, request=replace(p.request, on=key)) for p in self.parts]
        return self._as_one([with_symbols_read(part) for part in parts])

    def _as_one(self, parts: list[Source]) -> Source:
        if self.name is None:
            return parts[0]
        return stacked(parts, self.name, self.periods)


class Opened(NamedTuple):
    """The shapes and then each table, with the shapes' key for each table."""

    sources: list[Source]
    links: list[Any]
    crosswalks: list[Source]


def joined_tables(options: ReadOptions) -> list[TableFiles | pd.DataFrame]:
    """Each table of ``join``: its files, or the frame that it is."""
    join: Any = options.join
    entries = [join] if is_frame(join) else listed(join)
    tables: list[TableFiles | pd.DataFrame] = []
    for in_memory, run in groupby(entries, is_frame):
        group = list(run)
        tables += group if in_memory else tables_of(group, options)
    return tables


def open_stacks(shapes: FileOrFrame, request: Request) -> list[list[Stack]]:
    """For the shapes and each entry of ``join``, its table, or one for each sheet.

    All files are found before any is read. With a join, ``sheet`` and ``header_row``
    are the tables'.
    """
    first = shapes if is_frame(shapes) else TableFiles([checked_file(shapes)], None)
    tables = joined_tables(request)
    sheets = _sheets_by_file(tables or [first], request)
    if not tables:
        return [_stacks_of(first, request, "data", sheets)]
    of_shapes = replace(request, paired=True, sheet=None, header_row=None)
    of_tables = replace(request, paired=True, layer=None, layer_option="sheet")
    entries = [_stacks_of(first, of_shapes, "data", {})]
    for number, table in enumerate(tables):
        argument = f"join[{number}]" if len(tables) > 1 else "join"
        entries.append(_stacks_of(table, of_tables, argument, sheets))
    return entries


def _sheets_by_file(
    tables: list[TableFiles | pd.DataFrame], request: Request
) -> dict[Path, list[str]]:
    typed = [str(word) for word in listed(request.sheet)]
    files = [table for table in tables if isinstance(table, TableFiles)]
    paths = [path for table in files for path in table.paths] if typed else []
    books = {path: names for path in paths if (names := sheets_of(path))}
    # In other formats, one name may be that of a layer, or of a file in an archive.
    others = dict.fromkeys(paths, typed) if len(typed) == 1 else {}
    return others | (chosen_sheets(typed, books) if books else {})


def _stacks_of(
    table: TableFiles | pd.DataFrame,
    request: Request,
    argument: str,
    sheets: dict[Path, list[str]],
) -> list[Stack]:
    if not isinstance(table, TableFiles):
        return [Stack(parts=[frame_source(table, request, argument)])]
    titles = sheets.get(table.paths[0], [])
    if len(titles) > 1 and table.name is None:
        return _stacks_of_sheets(table.paths[0], titles, request)
    if len(titles) > 1:
        return [
            replace(
                _stack_of_files(table, [title] * len(table.paths), request), sheet=title
            )
            for title in titles
        ]
    chosen = [next(iter(sheets.get(path, [])), None) for path in table.paths]
    return [_stack_of_files(table, chosen, request)]


def _stack_of_files(table: TableFiles, titles: list[Any], request: Request) -> Stack:
    parts = _read_alike(list(zip(table.paths, titles, strict=True)), request)
    if table.name is None or not _lack_periods(parts):
        return Stack(parts=parts, name=table.name)
    periods = periods_in_names(table.paths)
    request.notes.add(
        f"The files of {table.name} are the periods {listing(periods, 12)}."
    )
    return Stack(parts=parts, name=table.name, periods=periods)


def _stacks_of_sheets(path: Path, titles: list[str], request: Request) -> list[Stack]:
    parts = _read_alike([(path, title) for title in titles], request)
    name = parts[0].request.name
    which = f"{counted(len(titles), 'sheet')} of {name} ({listing(titles, 12)})"
    request.notes.sentences.remove(f"The sheet {titles[0]!r} of {name} is read.")
    if _lack_periods(parts):
        periods = periods_of_sheets(titles, parts[0].request)
        request.notes.add(f"{which} are read as periods.")
        return [Stack(parts=parts, name=name, periods=periods)]
    if are_more_rows(parts):
        request.notes.add(f"{which} are read one below the other.")
        return [Stack(parts=parts, name=name)]
    request.notes.add(f"{which} are read side by side.")
    pairs = zip(parts, titles, strict=True)
    return [Stack(parts=[part], sheet=title) for part, title in pairs]


def _read_alike(
    places: list[tuple[Path, str | None]], request: Request
) -> list[Source]:
    """The others are laid out as the first is, so only their warnings are kept."""

    def read(path: Path, title: str | None) -> Source:
        if request.layer_option == "sheet":
            return read_source(path, replace(request, sheet=None, layer=title))
        return read_source(path, replace(request, sheet=title))

    first = read(*places[0])
    before = list(request.notes.sentences)
    others = [read(path, title) for path, title in places[1:]]
    request.notes.sentences[:] = dict.fromkeys(before + request.notes.warnings)
    return [first, *others]


def _lack_periods(parts: list[Source]) -> bool:
    request = parts[0].request
    has_column = any(alike(request.time, part.frame.columns) for part in parts)
    return bool(request.time) and not (request.wide or has_column)


def crosswalks_of(options: ReadOptions) -> list[FileOrFrame]:
    """The one or two files or frames of ``crosswalk``."""
    given: Any = options.crosswalk
    if isinstance(given, Mapping):
        raise TypeError(
            f"{option('crosswalk')} takes a file or a frame, and not a dict. Put its "
            "pairs in a frame with the columns old and new."
        )
    return [given] if is_frame(given) else listed(given)


def _open_crosswalks(request: Request) -> list[Source]:
    """Any table of codes comes first. The options for reading are not theirs."""
    plain = Request(notes=request.notes, encoding=request.encoding, paired=True)
    opened = [_open_crosswalk(given, plain) for given in crosswalks_of(request)]
    opened.sort(key=has_shapes)
    if len(opened) > 1 and list(map(has_shapes, opened)) != [False, True]:
        raise ValueError(
            f"{option('crosswalk')} takes a table of codes, the older shapes, or one "
            "of each. Put the lines of several tables into one."
        )
    return opened


def _open_crosswalk(given: FileOrFrame, request: Request) -> Source:
    if is_frame(given):
        return frame_source(given, request, "crosswalk")
    path = checked_file(given)
    try:
        return read_source(path, request)
    except AmbiguityError as error:
        raise ValueError(
            f"{path.name!r} has several sheets or layers. Save the one for "
            f"{option('crosswalk')} as a file of its own."
        ) from error


def with_keys(entries: list[list[Stack]], request: Request) -> Opened:
    """Read the symbols of each table, by the user's keys or by those that are found."""
    crosswalks = _open_crosswalks(request)
    first, *stacks = [stack for entry in entries for stack in entry]
    keys = _key_names(entries, request, crosswalks)
    sources = [first.with_symbols([key.of_shapes for key in keys])]
    for stack, key in zip(stacks, keys, strict=False):
        sources.append(stack.with_symbols(key.of_table))
    links = assign_keys(keys, sources)
    following = iter(sources)
    named: list[Source] = []
    for entry in entries:
        sheets = {str(stack.sheet): next(following) for stack in entry}
        named += told_apart(sheets) if len(sheets) > 1 else sheets.values()
    return Opened(named, links, crosswalks)


def _key_names(
    entries: list[list[Stack]], request: Request, crosswalks: list[Source]
) -> list[KeyNames]:
    """Those of each table, or the one key of shapes that have no table."""
    first, *further_sheets = entries[0]
    shapes = first.parts[0]
    stacks = [stack for entry in entries for stack in entry][1:]
    on = request.on
    if on is None and shapes.key is not None:  # a frame's index, if all know its name
        is_shared = all(alike(shapes.key, s.parts[0].frame.columns) for s in stacks)
        on = str(shapes.key) if is_shared else None
    if on is None:
        tables = [stack.as_written() for stack in stacks]
        return [_found(first.as_written(), table, crosswalks) for table in tables]
    typed = typed_keys(on, shapes.frame.columns, n_tables=len(entries) - 1)
    if len(entries) == 1:
        return typed * max(1, len(further_sheets))
    return [key for key, entry in zip(typed, entries[1:], strict=True) for _ in entry]


def _found(shapes: Source, table: Source, crosswalks: list[Source]) -> KeyNames:
    if crosswalks and (key := key_through(crosswalks, shapes, table)):
        return key
    pair = find_key(shapes, table)
    return KeyNames(of_shapes=pair.left, of_table=pair.right)
