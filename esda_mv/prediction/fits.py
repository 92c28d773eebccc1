"""Run whole fits as parallel tasks, such as folds and splits."""

import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

from ..inference.parallel import run
from .notes import Notes, held, release

T = TypeVar("T")


class _Abandoned(threading.Event):
    """Set when nobody waits for the fits any more. Another process gets its own."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Abandoned, ()


_current: ContextVar[_Abandoned | None] = ContextVar("abandoned", default=None)


def run_fits(
    function: Callable[[Any, Any], T], tasks: list[Any], sample: Any, **options: Any
) -> list[T]:
    """Call ``function(task, sample)`` through ``run``, and pass on its notes."""
    abandoned, results = _Abandoned(), []
    try:
        for result, notes in run(_fit, tasks, function, sample, abandoned, **options):
            results.append(result)
            release(notes)
    finally:
        abandoned.set()
    return results


def stop_if_abandoned() -> None:
    """End a fit after Ctrl-C or an error elsewhere, which its thread cannot see."""
    abandoned = _current.get()
    if abandoned is not None and abandoned.is_set():
        raise InterruptedError("The call that started this fit has ended.")


def _fit(
    task: Any, function: Callable[[Any, Any], T], sample: Any, abandoned: _Abandoned
) -> tuple[T, Notes]:
    token = _current.set(abandoned)
    try:
        with held() as notes:
            return function(task, sample), notes
    finally:
        _current.reset(token)
