"""Run whole fits as parallel tasks, such as folds and splits."""

from collections.abc import Callable
from typing import Any, TypeVar

from .._parallel import run
from .notes import Notes, held, release

T = TypeVar("T")


def run_fits(
    function: Callable[[Any, Any], T], tasks: list[Any], sample: Any, **options: Any
) -> list[T]:
    """Call ``function(task, sample)`` through ``run``, and pass on its notes."""
    results = []
    for result, notes in run(_fit, tasks, function, sample, **options):
        results.append(result)
        release(notes)
    return results


def _fit(task: Any, function: Callable[[Any, Any], T], sample: Any) -> tuple[T, Notes]:
    with held() as notes:
        return function(task, sample), notes
