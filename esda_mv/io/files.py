"""Find the files that a name or a pattern stands for, and check them unread."""

import glob
import gzip
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from .limits import check_file
from .options import FileName, ReadOptions
from .periods import is_period
from .stacks import periods_in_names


def files_of(name: FileName) -> list[Path]:
    """The file of this name, or else those that it fits as a pattern."""
    text = os.path.expanduser(name) if isinstance(name, str | os.PathLike) else ""
    if os.path.exists(text) or not re.search(r"[*?\[]", text):
        return [checked_file(name)]
    if not (names := sorted(glob.glob(text))):
        raise ValueError(f"No file fits {text!r}. Check the pattern and its folder.")
    return [checked_file(each) for each in names]


class TableFiles(NamedTuple):
    """The files of one table. One that was given as a pattern or a run has a name."""

    paths: list[Path]
    name: str | None


def tables_of(names: list[FileName], options: ReadOptions) -> list[TableFiles]:
    """The tables that these names and patterns stand for.

    Names that differ only in a period, as from a shell's pattern, are one table.
    """
    tables = []
    for _, run in groupby(names, _without_numbers):
        named = [_table_of(name) for name in run]
        paths = [path for table in named for path in table.paths]
        may_be_periods = options.time and len(named) > 1
        if may_be_periods and all(map(is_period, periods_in_names(paths))):
            name = f"{paths[0].name!r} to {paths[-1].name!r}"
            tables.append(TableFiles(paths=paths, name=name))
        else:
            tables += named
    return tables


def _without_numbers(name: FileName) -> str:
    return re.sub(r"\d+", "0", str(name))


def _table_of(name: FileName) -> TableFiles:
    paths = files_of(name)
    is_pattern = paths != [Path(name).expanduser()]
    return TableFiles(paths=paths, name=repr(Path(name).name) if is_pattern else None)


def checked_file(name: FileName) -> Path:
    """The file of this name, unless it is absent or too large. It is not read yet."""
    if not isinstance(name, str | os.PathLike):
        raise TypeError(
            f"Expected a file's name or a DataFrame; got {type(name).__name__}."
        )
    path = Path(name).expanduser()
    if not path.exists():
        raise ValueError(f"There is no file {str(path)!r}. Check its name and folder.")
    with unpacking(path):
        check_file(path, repr(path.name))
    return path


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    """Explain the errors of a damaged archive."""
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise ValueError(
            f"{path.name!r} is damaged or incomplete ({error}). Download or save it "
            "again."
        ) from error
