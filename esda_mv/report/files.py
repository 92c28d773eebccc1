"""Check where a report goes, and write files so that none is left half done."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from .._scratch import scratch_folder
from ..inputs.messages import advice


def check_path(path: str | os.PathLike[str]) -> Path:
    """The place of a report. Its ending keeps it from replacing a file of data."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name; got {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        got = str(file)
        raise ValueError(f"path must name a file that ends in .html; got {got!r}.")
    if not file.parent.is_dir():
        raise ValueError(f"There is no folder {str(file.parent)!r}. Create it first.")
    return file


def write_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Write each file beside its target, and move them into place once all exist."""
    folder = next(iter(writers)).parent
    folder.mkdir(parents=True, exist_ok=True)
    remedy = advice("choose another folder", "choose another --output")
    with scratch_folder(folder, remedy) as staging:
        for target, write in writers.items():
            write(staging / target.name)
        for target in writers:
            (staging / target.name).replace(target)
