"""How the package's inner loops are compiled, and where the machine code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from platformdirs import user_cache_dir

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
# Division by zero gives those, as in NumPy, because a check would not vectorise.
_OPTIONS: Any = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # less to compile: no kernel is passed as a value
}
_SETTINGS: Any = numba.config

# Casts for kernels. An unsigned index spares numba the check for a negative one.
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64


def kernel(function: Callable[..., Any]) -> Any:
    """Compile ``function`` with numba, free of the GIL and cached on disk.

    Left to itself, numba caches beside the source. pip does not remove those files, and
    the folder that they leave behind would still import as an empty package.
    """
    folder = cache_folder()
    if folder is None:
        return numba.njit(**_OPTIONS)(function)
    # numba reads this setting only while it decorates, so no other package sees it.
    setting = _SETTINGS.CACHE_DIR
    _SETTINGS.CACHE_DIR = str(folder)
    try:
        return numba.njit(**_OPTIONS, cache=True)(function)
    finally:
        _SETTINGS.CACHE_DIR = setting


@cache
def cache_folder() -> Path | None:
    """The folder for this version's machine code, or None if none can be written."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or _SETTINGS.CACHE_DIR
    roots = [Path(chosen, "esda_mv")] if chosen else []
    for root in [*roots, Path(user_cache_dir("esda_mv", appauthor=False))]:
        folder = root.absolute() / _fingerprint()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _fingerprint() -> str:
    """A name that changes whenever any kernel's source does.

    numba checks only a kernel's own file, and not those of the kernels that it calls.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source:  # which this file also holds
            digest.update(source)
    return digest.hexdigest()[:16]
