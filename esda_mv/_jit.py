"""How the package's inner loops are compiled, and where the machine code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from platformdirs import user_cache_dir

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
# Division by zero gives those, as in NumPy, because a check would not vectorise.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # less to compile: no kernel is passed as a value
}
_NUMBA_CONFIG: Any = numba.config
_CACHE_FAULTS = 2  # at most, for one kernel: on loading it, and on saving it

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
    users_folder = _NUMBA_CONFIG.CACHE_DIR
    _NUMBA_CONFIG.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(**_OPTIONS, cache=True)(function)
    finally:
        _NUMBA_CONFIG.CACHE_DIR = users_folder
    if not _NUMBA_CONFIG.DISABLE_JIT:
        files = f"*/*.{function.__name__}-*"
        compiled.compile = partial(_despite_cache, compiled.compile, folder, files)
    return compiled


def _despite_cache(
    compile_for: Callable[[Any], Any], folder: Path, files: str, signature: Any
) -> Any:
    """Compile a kernel even if its ``files`` are damaged, or cannot be saved.

    A damaged file can raise any error as it is unpickled. Code that could not be saved
    stays in memory, where the next try finds it.
    """
    for _ in range(_CACHE_FAULTS):
        try:
            return compile_for(signature)
        except NumbaError:  # a fault of the kernel itself
            raise
        except Exception:
            for path in folder.glob(files):
                with suppress(OSError):
                    path.unlink()
    return compile_for(signature)


@cache
def cache_folder() -> Path | None:
    """The folder for this version's machine code, or None if none can be written."""
    roots = [Path(user_cache_dir("esda_mv", appauthor=False))]
    users_choice = os.environ.get("NUMBA_CACHE_DIR") or _NUMBA_CONFIG.CACHE_DIR
    if users_choice:
        roots.insert(0, Path(users_choice, "esda_mv"))
    for root in roots:
        folder = root.absolute() / _fingerprint()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()  # fails if it is read-only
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
