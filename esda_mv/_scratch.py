"""Folders for files that are not yet finished, and what to say if their disk fills."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BLOCK = 2**16


@contextmanager
def scratch_folder(
    inside: Path | None = None, remedy: str = "set TMPDIR to another folder"
) -> Iterator[Path]:
    """A new folder that is removed afterwards, by default among the temporary files."""
    try:
        with tempfile.TemporaryDirectory(prefix=".esda-mv-", dir=inside) as folder:
            yield Path(folder)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        where = str(inside or tempfile.gettempdir())
        raise OSError(
            f"There is no room to write in {where!r}: {error.strerror}. Free some "
            f"space on that disk, or {remedy}."
        ) from error


def check_room(folder: Path, size: int) -> None:
    """Raise the system's own error, unless a file of so many bytes fits in ``folder``.

    It is tried, because the free space of a disk does not show a user's quota.
    """
    with tempfile.TemporaryFile(dir=folder) as trial:
        for _ in range(0, size, _BLOCK):
            trial.write(bytes(_BLOCK))
