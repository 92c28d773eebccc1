"""Send independent tasks through joblib, with a progress bar."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.util import find_spec
from itertools import repeat
from pickle import PickleBuffer
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


class _Job:
    """What the tasks of one call share, and whether anyone still waits for them."""

    def __init__(self, function: Callable[..., Any], shared: tuple[Any, ...]) -> None:
        self.function = function
        self.shared = shared
        self.abandoned = False

    def __sizeof__(self) -> int:
        """The bytes that it takes to send. Dask sends large arguments only once."""
        import cloudpickle

        arrays: list[PickleBuffer] = []
        without_arrays = cloudpickle.dumps(self, 5, buffer_callback=arrays.append)
        return len(without_arrays) + sum(array.raw().nbytes for array in arrays)


# The call whose task is running, and the bar of ``counting_steps``, if any.
_job: ContextVar[_Job | None] = ContextVar("job", default=None)
_steps: ContextVar[Iterator[None] | None] = ContextVar("steps", default=None)
_blas_lock = threading.Lock()


def run(
    function: Callable[..., T],
    tasks: Iterable[Any],
    *shared: Any,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    label: str = "",
) -> Iterator[T]:
    """Yield ``function(task, *shared)`` for each task, in order.

    ``shared`` are the arguments that all tasks have in common, and ``label`` is the
    progress bar's. Tasks run on threads unless ``joblib.parallel_config`` names
    another backend. BLAS is held to one thread meanwhile.
    """
    tasks = list(tasks)
    job = _Job(function, shared)
    backend, _ = get_active_backend(prefer="threads")
    return_as = "generator" if backend.supports_return_generator else "list"
    parallel = Parallel(n_jobs, prefer="threads", return_as=return_as)
    try:
        with serial_blas():
            results = parallel(delayed(_run_task)(task, job) for task in tasks)
            for result in with_bar(results, len(tasks), progress, label):
                stop_if_abandoned()
                yield result
    finally:
        job.abandoned = True


def _run_task(task: Any, job: _Job) -> Any:
    """Run one task, and let :func:`stop_if_abandoned` see whose it is."""
    token = _job.set(job)
    try:
        return job.function(task, *job.shared)
    finally:
        _job.reset(token)


def stop_if_abandoned() -> None:
    """End a long task after Ctrl-C or an error elsewhere, or else count its step."""
    steps = _steps.get()
    if steps is not None:
        next(steps, None)
    job = _job.get()
    if job is not None and job.abandoned:
        raise InterruptedError("The call that started this task has ended.")


@contextmanager
def counting_steps(progress: bool | str, label: str) -> Iterator[None]:
    """Show the progress of work whose number of steps is not known beforehand."""
    token = _steps.set(iter(with_bar(repeat(None), 0, progress, label)))
    try:
        yield
    finally:
        _steps.reset(token)


def blocks(count: int, size: float) -> list[range]:
    """Cut ``range(count)`` into consecutive pieces of about ``size``."""
    step = max(1, int(size))
    return [range(start, min(start + step, count)) for start in range(0, count, step)]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, as a context or a decorator.

    Its threads compete with tasks for cores, even for a while after a call, and its
    sums depend on how many there are. The limit may be shared by the whole process,
    so only a caller that found it higher restores it: one that overlapped in another
    thread would restore it to one.
    """
    with ExitStack() as limit:
        with _blas_lock:
            if any((pool["num_threads"] or 1) > 1 for pool in _blas().info()):
                limit.enter_context(_blas().limit(limits=1))
        yield


@cache
def _blas() -> ThreadpoolController:
    """The BLAS libraries that are loaded, which are slow to look for."""
    return ThreadpoolController().select(user_api="blas")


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
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    is_main_thread = threading.current_thread() is threading.main_thread()
    return is_main_thread and (is_terminal or "ipykernel" in sys.modules)
