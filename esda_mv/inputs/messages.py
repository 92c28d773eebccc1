"""Warnings that point at the caller's line, and short lists for messages."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

import numpy as np

_seen: ContextVar[set[str] | None] = ContextVar("seen", default=None)


class InputWarning(UserWarning):
    """The input was usable, but part of it was left out or treated specially."""


def warn(message: str) -> None:
    """Raise an :class:`InputWarning` at the first line outside this package."""
    seen = _seen.get()
    if seen is not None:
        if message in seen:
            return
        seen.add(message)
    level, frame = 1, inspect.currentframe()
    while frame is not None and _is_internal(frame.f_globals.get("__name__", "")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


def _is_internal(module: str) -> bool:
    return module.partition(".")[0] in ("esda_mv", "contextlib", "functools")


@contextmanager
def warn_once() -> Iterator[None]:
    """Let each distinct warning through once, for a call that reads input again."""
    seen = _seen.get()
    token = _seen.set(set() if seen is None else seen)
    try:
        yield
    finally:
        _seen.reset(token)


def listing(items: Iterable[Any], limit: int = 5) -> str:
    """Quote the first few ``items``, and count the rest."""
    remaining = iter(items)
    shown = ", ".join(quote(item) for item in islice(remaining, limit))
    rest = sum(1 for _ in remaining)
    return f"{shown} and {rest:,} more" if rest else shown


def quote(item: Any) -> str:
    """Write an id or a column name as the user would type it."""
    return repr(item.item() if isinstance(item, np.generic) else item)
