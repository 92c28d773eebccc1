"""The ``esda-mv`` command: MPSA and its peers on the files that people have.

This module and ``flags`` import nothing heavy, so that ``--help`` answers at once.
"""

import atexit
import gc
import io
import os
import shlex
import sys
import warnings
from collections.abc import Sequence

from .flags import parse

_NO_MEMORY = "Memory ran out. Save a copy with only the rows and columns that you need."


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, or 2 after one line that explains a user's error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        report, cautions = _run(argv)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        cause = _NO_MEMORY if isinstance(error, MemoryError) else _one_line(error)
        print("esda-mv: error:", cause, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("esda-mv: interrupted", file=sys.stderr)
        return 130
    for message in cautions:
        print("esda-mv: warning:", message, file=sys.stderr)
    try:
        print(report, flush=True)
    except BrokenPipeError:  # its reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _one_line(message: Exception | str) -> str:
    return " ".join(str(message).splitlines())


def _run(argv: Sequence[str] | None) -> tuple[str, list[str]]:
    """The text to print, and each warning once."""
    args = parse(words := sys.argv[1:] if argv is None else argv)

    from .compiling import start

    # A program that passes the arguments has not asked for other processes.
    ready = start(args.jobs != 1) if argv is None else lambda: None
    if argv is None:  # collections during the imports, and at exit, take a second
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)

    from ..inputs.messages import InputWarning, in_shell
    from .analysis import analyse

    def warned() -> list[str]:
        return list(dict.fromkeys(_one_line(w.message) for w in caught))

    with in_shell(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        return analyse(args, shlex.join(["esda-mv", *words]), warned, ready), warned()
