"""Warnings that point at the caller's line, and the wording of messages."""

import inspect
import shlex
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")
Held = dict[str, list[Any]]  # each message, with the names that it is about

_held: ContextVar[Held | None] = ContextVar("held", default=None)
_given: ContextVar[list[str] | None] = ContextVar("given", default=None)
_in_study: ContextVar[bool] = ContextVar("in_study", default=False)
_in_shell = threading.Event()  # not a ContextVar, which worker threads would not see
_INSIDE = "esda_mv", "contextlib", "functools", "matplotlib"  # which calls our figures
_ROWS = "rows"  # stands for a message; the "names" held under it are its sentences


class InputWarning(UserWarning):
    """The input was usable, but part of it was left out or treated specially."""


class Verbatim(str):
    """Text that a list in a message shows as it is, without quotes."""

    __repr__ = str.__str__


class _Case(NamedTuple):
    """One of several warnings on a topic, of which only the worst is given."""

    severity: float
    text: str


def warn(message: str, names: Iterable[Any] | None = None) -> None:
    """Raise an :class:`InputWarning` at the first line outside this package.

    ``names`` replace ``{}`` in the message. If they are empty, there is no warning.
    """
    listed = [] if names is None else list(names)
    held = _held.get()
    if names is not None and not listed:
        return
    if held is not None:
        held[message] = list(dict.fromkeys(held.get(message, []) + listed))
        return
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        level = level + 1
        frame = frame.f_back
    text = message.replace("{}", listing(listed)) if listed else message
    text = " ".join(listed) if message == _ROWS else text
    if listed and isinstance(listed[0], _Case):
        text = max(listed).text
    given_in_this_call().append(text)
    warnings.warn(text, InputWarning, stacklevel=level)


def warn_of_rows(message: str) -> None:
    """Warn of how rows are paired. All that a call says of this is one warning."""
    warn(_ROWS, [message])


def warn_of_worst(topic: str, severity: float, message: str) -> None:
    """Warn, unless the same call has a more severe warning on this ``topic``."""
    warn(topic, [_Case(severity, message)])


@contextmanager
def _capturing() -> Iterator[Held]:
    held: Held = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def deduplicate_warnings() -> Iterator[None]:
    """Give each warning once, on leaving, with all the names that it was about."""
    token = _given.set(given_in_this_call())
    try:
        with _capturing() as held:
            yield
        _replay(held)
    finally:
        _given.reset(token)


def given_in_this_call() -> list[str]:
    """The list that gets the text of each warning given in the outermost call."""
    given = _given.get()
    return [] if given is None else given


def capture_warnings(function: Callable[..., T], *arguments: Any) -> tuple[T, Held]:
    """Call ``function`` as a parallel task, and return its warnings with its result."""
    with _capturing() as held:
        return function(*arguments), held


def replay_warnings(outcomes: Iterable[tuple[T, Held]]) -> list[T]:
    """The results of :func:`capture_warnings`, whose warnings are given here."""
    results = []
    for result, held in outcomes:
        results.append(result)
        _replay(held)
    return results


def _replay(held: Held) -> None:
    for message, names in held.items():
        warn(message, names or None)


@contextmanager
def in_shell() -> Iterator[None]:
    """Word the remedies in messages for a user of the command."""
    _in_shell.set()
    try:
        yield
    finally:
        _in_shell.clear()


@contextmanager
def in_study() -> Iterator[None]:
    """Word the remedies in messages for a user of ``analyze``."""
    token = _in_study.set(True)
    try:
        yield
    finally:
        _in_study.reset(token)


def for_caller(of_class: str, of_study: str) -> str:
    """The wording for whoever called a class, or else ran a study that calls it.

    A study has other options than its classes. ``of_study`` names them by
    :func:`option`, and so serves both ``analyze`` and the command.
    """
    return of_study if _in_study.get() or _in_shell.is_set() else of_class


def advice(python: str, shell: str) -> str:
    """The wording for Python, or else for the shell."""
    return shell if _in_shell.is_set() else python


def option(name: str, *values: Any) -> str:
    """An option as its reader would type it: ``crs=4326`` or ``--crs 4326``."""
    if _in_shell.is_set():
        return shlex.join([f"--{name.replace('_', '-')}", *map(str, values)])
    given = quote(values[0] if len(values) == 1 else values) if values else ""
    return f"{name}={given}"


def without_effect(name: str, reason: str) -> str:
    """The warning of an option that was given, and changes nothing."""
    return f"{option(name)} has no effect, since {reason}."


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listing(items: Iterable[Any], limit: int = 5) -> str:
    """Quote the first few ``items``, and count the rest."""
    remaining = iter(items)
    shown = ", ".join(quote(item) for item in islice(remaining, limit))
    more = sum(1 for _ in remaining)
    return f"{shown} and {more:,} more" if more else shown


def period_text(period: Any) -> str:
    """A period for a title: a date needs no midnight."""
    return str(period).removesuffix(" 00:00:00")


def quote(item: Any) -> str:
    """Write an id or a column name as the user would type it."""
    return repr(item.item() if isinstance(item, np.generic) else item)
