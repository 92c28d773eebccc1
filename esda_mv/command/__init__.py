"""The ``esda-mv`` command: MPSA and its peers on a vector file."""

import io
import sys
import warnings
from collections.abc import Sequence

from ..inputs import codes, geometry, links
from ..inputs.messages import InputWarning
from .analysis import analyse
from .flags import parse

# What a warning advises in Python, and what does the same from a shell.
_REMEDIES = {
    codes.REMEDY: "If so, list them after --na-values: as numbers they outweigh the "
    "real values.",
    geometry.CRS_REMEDY: "If they are, pass --crs 4326. If they are planar, name "
    "their CRS with --crs.",
    links.REMEDY: "Name the column that holds the ids of the GAL file with --id, or "
    "use --weights queen. If the weights are not meant to be spatial, the result "
    "stands.",
    geometry.HEIGHT_REMEDY: "If height or depth should count, give --weights a GAL "
    "file that was built from all three coordinates.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, or 2 after one line that explains a user's error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            report = analyse(parse(sys.argv[1:] if argv is None else argv))
    except (ValueError, TypeError, OSError) as error:
        print("esda-mv: error:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("esda-mv: interrupted", file=sys.stderr)
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        for python, shell in _REMEDIES.items():
            message = message.replace(python, shell)
        print("esda-mv: warning:", *message.split(), file=sys.stderr)
    print(report)
    return 0
