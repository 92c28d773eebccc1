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
from typing import Any

from .limits import check_file
from .periods import is_period
from .request import Request
from .stacks import periods_in_names


def files_of(name: Any) -> list[Path]:
    """The file of this name, or else those that it fits as a pattern."""
    text = os.path.expanduser(name) if isinstance(name, str | os.PathLike) else ""
    if os.path.exists(text) or not re.search(r"[*?\[]", text):
        return [checked(name)]
    if not (found := sorted(glob.glob(text))):
        raise ValueError(f"No file fits {text!r}. Check the pattern and its folder.")
    return [checked(each) for each in found]


def grouped(names: list[Any], request: Request) -> list[tuple[str | None, list[Path]]]:
    """Each table's files, and its name if it has several.

    Names that differ only in a period, as from a shell's pattern, are one table.
    """
    groups: list[tuple[str | None, list[Path]]] = []
    for _, alike_names in groupby(names, lambda name: re.sub(r"\d+", "0", str(name))):
        run = [(name, files_of(name)) for name in alike_names]
        paths = [path for _, own in run for path in own]
        if request.time and run[1:] and all(map(is_period, periods_in_names(paths))):
            groups.append((f"{paths[0].name!r} to {paths[-1].name!r}", paths))
            continue
        for name, own in run:
            is_pattern = own != [Path(name).expanduser()]
            groups.append((repr(Path(name).name) if is_pattern else None, own))
    return groups


def checked(name: Any) -> Path:
    """The file of this name, unless it is absent or too large. It is not read yet."""
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"Expected a file's name; got {type(name).__name__}.")
    path = Path(name).expanduser()
    if not path.exists():
        raise ValueError(f"There is no file {str(path)!r}. Check its name and folder.")
    with unpacking(path):
        check_file(path, repr(path.name))
    return path


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise ValueError(
            f"{path.name!r} is damaged or incomplete ({error}). Download or save it "
            "again."
        ) from error
