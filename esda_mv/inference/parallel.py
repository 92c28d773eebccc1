"""Send independent tasks through joblib, with a progress bar."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from .._jit import kernel

__all__ = ["blocks", "kernel", "run", "serial_blas", "with_bar"]

T = TypeVar("T")


class _Shared:
    """Arguments common to all tasks.

    joblib sends an argument to Dask's workers once, not with every task, if it is
    the same object each time and reports a large size.
    """

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments

    def __sizeof__(self) -> int:
        return 2**20


def _call(function: Callable[..., T], task: Any, shared: _Shared) -> T:
    return function(task, *shared.arguments)


def run(
    function: Callable[..., T],
    tasks: Iterable[Any],
    *shared: Any,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    label: str = "",
) -> Iterator[T]:
    """Yield ``function(task, *shared)`` for each task, in order.

    Tasks run on threads unless ``joblib.parallel_config`` names another backend.
    BLAS is held to one thread meanwhile.
    """
    tasks, common = list(tasks), _Shared(shared)
    parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
    with serial_blas():
        results = parallel(delayed(_call)(function, task, common) for task in tasks)
        yield from with_bar(results, len(tasks), progress, label)


def blocks(count: int, size: float) -> list[range]:
    """Cut ``range(count)`` into consecutive pieces of about ``size``."""
    step = max(1, int(size))
    return [range(start, min(start + step, count)) for start in range(0, count, step)]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, as a context or a decorator.

    Its threads compete with tasks for cores, even for a while after a call, and its
    sums depend on how many there are.
    """
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def with_bar(
    results: Iterable[T], total: int, progress: bool | str, label: str
) -> Iterable[T]:
    """Count ``results`` on a bar: always, never, or ("auto") once they are slow."""
    automatic = progress == "auto"
    if not progress or (automatic and not _is_watched()):
        return results
    if find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    delay = 2 if automatic else 0
    return tqdm(results, label, total, leave=False, delay=delay)


def _is_watched() -> bool:
    """Whether this is the main thread of a terminal or a notebook."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    main = threading.current_thread() is threading.main_thread()
    return main and (terminal or "ipykernel" in sys.modules)
