"""The ``esda-mv`` command: MPSA and its peers on a vector file."""

import io
import sys
import warnings
from collections.abc import Sequence

from ..inputs.messages import InputWarning
from .analysis import analyse
from .flags import parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, or 2 after one line that explains a user's error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            report = analyse(parser().parse_args(argv))
    except (ValueError, TypeError, OSError) as error:
        print("esda-mv: error:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("esda-mv: interrupted", file=sys.stderr)
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print("esda-mv: warning:", *message.split(), file=sys.stderr)
    print(report)
    return 0
