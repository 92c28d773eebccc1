"""How the package's inner loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_MATH = {"reassoc", "contract"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile ``function`` with numba, free of the GIL and cached on disk."""
    try:
        return numba.njit(nogil=True, cache=True, fastmath=_MATH)(function)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder can be written.
        return numba.njit(nogil=True, fastmath=_MATH)(function)
