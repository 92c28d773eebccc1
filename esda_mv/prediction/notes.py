"""Warnings about columns, merged over the many fits that one call may make."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ..inputs.messages import listing, warn

Notes = dict[str, list[Any]]

_held: ContextVar[Notes | None] = ContextVar("held", default=None)


def note(message: str, names: Iterable[Any]) -> None:
    """Warn about ``names``, if there are any; they replace ``{}`` in the message."""
    names, held = list(names), _held.get()
    if names and held is None:
        warn(message.format(listing(names)))
    elif names and held is not None:
        held[message] = list(dict.fromkeys(held.get(message, []) + names))


def release(notes: Notes) -> None:
    """Pass on notes that were held, perhaps in another thread or process."""
    for message, names in notes.items():
        note(message, names)


@contextmanager
def held() -> Iterator[Notes]:
    """Collect notes instead of warning."""
    notes: Notes = {}
    token = _held.set(notes)
    try:
        yield notes
    finally:
        _held.reset(token)


@contextmanager
def merged() -> Iterator[None]:
    """Give one warning of each kind, on leaving."""
    with held() as notes:
        yield
    release(notes)
