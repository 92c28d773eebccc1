"""Decide which of a study's CSV files may be written.

A user's own table can easily bear such a name, and cannot carry a mark as a picture
does. So a file is replaced only if it begins as ours do.
"""

import codecs
from collections.abc import Collection, Mapping
from pathlib import Path

from ..inputs.messages import advice, warn
from .outputs import Outputs

_ENDINGS = ("clusters.csv", "units.csv", "effects.csv")
_OUR_START = codecs.BOM_UTF8 + b'"'  # a spreadsheet saves no quotes around plain names


def writable(
    files: Mapping[str, bytes], outputs: Outputs, folder: Path
) -> dict[Path, bytes]:
    """By their paths, the ``files`` that would replace nothing of the user's."""
    free = {}
    taken = []
    for ending, content in files.items():
        path = outputs.file(folder, ending)
        if path.exists() and (outputs.is_input(path) or not _looks_like_ours(path)):
            taken.append(path.name)
        else:
            free[path] = content
    warn(
        "Tables of your own have the names of outputs, and were kept: {}. To get the "
        "outputs, save them from the report, or choose another "
        f"{advice('folder', '--output')}.",
        taken,
    )
    return free


def warn_of_earlier(outputs: Outputs, folder: Path, endings: Collection[str]) -> None:
    """Name an earlier run's tables that this one, with those ``endings``, lacks."""
    paths = [outputs.file(folder, end) for end in _ENDINGS if end not in endings]
    warn(
        "A table beside the new report is from an earlier run: {}.",
        [path.name for path in paths if _looks_like_ours(path)],
    )


def _looks_like_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_OUR_START)) == _OUR_START
