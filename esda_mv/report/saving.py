"""Write files whole or not at all."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


def write_all(writers: Mapping[Path, Callable[[Path], Any]]) -> None:
    """Write each file beside its target, and move them into place once all exist."""
    folder = next(iter(writers)).parent
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".esda-mv-", dir=folder) as staging:
        for target, write in writers.items():
            write(Path(staging, target.name))
        for target in writers:
            Path(staging, target.name).replace(target)
