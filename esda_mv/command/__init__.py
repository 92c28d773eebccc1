"""The ``esda-mv`` command: flags go in, ``analyze`` runs, and its files are written.

Nothing heavy is imported until the flags are read, so ``--help`` answers at once.
"""

import atexit
import gc
import io
import os
import shlex
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any, NoReturn

from .parsing import Invocation, parse

_NO_MEMORY = "Memory ran out. Save a copy with only the rows and columns that you need."
_UNPRINTED = "The files are written, but the summary could not be printed: {}."
_STOP_SIGNALS = ("SIGTERM", "SIGHUP")  # as from a scheduler, or a terminal that closes


class _Stopped(BaseException):
    """A signal asked the command to end. Its unfinished files are then removed."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, or 2 after one line that explains a user's error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        summary, cautions = _run(argv)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        cause = _NO_MEMORY if isinstance(error, MemoryError) else _one_line(error)
        print("esda-mv: error:", cause, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("esda-mv: interrupted", file=sys.stderr)
        return 130
    except _Stopped as stopped:
        print("esda-mv: stopped", file=sys.stderr)
        return 128 + stopped.signal_number
    for message in cautions:
        print("esda-mv: warning:", message, file=sys.stderr)
    try:
        print(summary, flush=True)
    except OSError as error:
        # Otherwise Python would try again as it exits, and fail with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # head, say, has seen enough
            print("esda-mv: error:", _UNPRINTED.format(error.strerror), file=sys.stderr)
            return 2
    return 0


def _one_line(message: Exception | str) -> str:
    return " ".join(str(message).splitlines())


def _run(argv: Sequence[str] | None) -> tuple[str, list[str]]:
    """The text to print, and each warning once."""
    words = sys.argv[1:] if argv is None else argv
    invocation = parse(words)
    if invocation.only_lists:
        return _overview(invocation)
    # A program that passes the arguments has not asked for other processes.
    wait_for_kernels = _prepare_process(invocation) if argv is None else lambda: None

    import matplotlib

    from ..inputs.messages import InputWarning, in_shell, warn
    from ..study import analyze
    from ..study.outputs import Outputs, before_long_work

    def get_ready(outputs: Outputs) -> None:
        outputs.check(invocation.output)
        wait_for_kernels()

    def cautions() -> list[str]:
        return list(dict.fromkeys(_one_line(w.message) for w in caught))

    matplotlib.use("Agg")
    with in_shell(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        for caution in invocation.cautions:
            warn(caution)
        with before_long_work(get_ready):
            study = analyze(**_arguments(invocation))
        study.call = shlex.join(["esda-mv", *words])
        study.warnings = cautions()  # with those of other libraries
        paths = study.write(invocation.output)
    wrote = "\n".join(f"Wrote {path}" for path in paths)
    return f"{study}\n\n{wrote}", cautions()


def _overview(invocation: Invocation) -> tuple[str, list[str]]:
    """What the files hold, and each warning once."""
    from ..inputs.messages import InputWarning, in_shell
    from ..io.options import ReadOptions
    from ..io.overview import overview

    for_reading = {field.name for field in fields(ReadOptions)}
    keywords = {k: v for k, v in invocation.keywords.items() if k in for_reading}
    with in_shell(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        text = overview(
            str(invocation.file),
            ReadOptions(**keywords).checked(),
            partial(_try_study, invocation),
        )
    return text, list(dict.fromkeys(_one_line(w.message) for w in caught))


class _WouldRun(BaseException):
    """A study has passed its checks, and its long work is not wanted."""


def _try_study(invocation: Invocation) -> None:
    """Check the study that the flags ask for, if they name its variables yet."""
    from ..study import analyze
    from ..study.outputs import before_long_work

    def stop(outputs: object) -> NoReturn:
        raise _WouldRun

    if invocation.keywords.keys() & {"columns", "fill"}:
        with suppress(_WouldRun), before_long_work(stop):
            analyze(**_arguments(invocation))


def _prepare_process(invocation: Invocation) -> Callable[[], None]:
    """Begin to compile the kernels. Returns the function that waits for them."""
    from .compiling import start

    _stop_cleanly_on_signals()
    wait = start(aside=invocation.keywords.get("jobs") != 1)
    # Collections during the imports, and at exit, take a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    return wait


def _stop_cleanly_on_signals() -> None:
    def stop(signal_number: int, frame: object) -> NoReturn:
        raise _Stopped(signal_number)

    for name in _STOP_SIGNALS:
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number and signal.getsignal(number) == signal.SIG_DFL:  # not under nohup
            signal.signal(number, stop)


def _arguments(invocation: Invocation) -> dict[str, Any]:
    """Those of ``analyze``. With no file, the data are the counties of Georgia."""
    if invocation.file is not None:
        return {"data": invocation.file, **invocation.keywords}

    from ..datasets.installed import GEORGIA_LABELS, GEORGIA_VARIABLES, load_georgia

    counties = load_georgia()
    counties.attrs.update(name_of_file="georgia", labels=GEORGIA_LABELS)
    return {"data": counties, "columns": GEORGIA_VARIABLES, **invocation.keywords}
