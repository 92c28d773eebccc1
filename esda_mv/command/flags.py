"""The command's arguments."""

import argparse
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__

_EXPONENT = re.compile(r"-[\d.]+[eE][+-]?\d+")
_FILE_NAME = re.compile(
    r".+\.(csv|tsv|txt|xls[xmb]?|ods|(geo)?parquet|shp|gpkg|(geo)?json|fgb|kml|zip)",
    re.IGNORECASE,
)
_NEED_A_FILE = ("join", "on", "xy", "geometry", "sheet", "header_row")
_EXAMPLES = """examples:
  esda-mv tracts.gpkg --columns income rent age
  esda-mv tracts.zip --join census.xlsx --on GEOID=fips --columns income rent
  esda-mv wells.csv --xy east north --crs 27700 --columns depth nitrate
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see esda-mv --help)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Read the arguments. A space keeps argparse from taking -3.4e38 for a flag."""
    words = [f" {word}" if _EXPONENT.fullmatch(word) else word for word in argv]
    args = parser().parse_args(words)
    if args.file is None:
        _check_no_file_is_meant(args)
    return args


def is_file_name(word: str) -> bool:
    """Whether a word ends as the name of a data file does."""
    return _FILE_NAME.fullmatch(word) is not None


def _check_no_file_is_meant(args: argparse.Namespace) -> None:
    """A flag that takes a list also takes a FILE that is typed after it."""
    for name, words in vars(args).items():
        flag = f"--{name.replace('_', '-')}"
        for word in filter(is_file_name, words if isinstance(words, list) else []):
            raise ValueError(
                f"{word!r} looks like a file, but is read as part of {flag}. Put it "
                f"first: esda-mv {shlex.quote(word)} {flag} ..."
            )
    for name in _NEED_A_FILE:
        if getattr(args, name) is not None:
            raise ValueError(
                f"--{name.replace('_', '-')} needs a FILE of shapes or points. Put it "
                "first: esda-mv FILE ..."
            )


def parser() -> argparse.ArgumentParser:
    """A parser that raises ValueError where argparse would exit."""
    flags = _Parser(
        prog="esda-mv",
        description="Test whether neighbours are alike in many variables, and map "
        "where.\nWith no FILE, runs on the counties of Georgia.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = flags.add_argument
    add(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="shapes, or a CSV, Excel or Parquet table with coordinates; may be zipped",
    )
    add("--columns", nargs="+", metavar="NAME", help="the variables; needed with FILE")
    add(
        "--categories",
        nargs="+",
        default=[],
        metavar="NAME",
        help="variables to treat as categories, such as numeric codes",
    )
    add(
        "--weights",
        metavar="queen|rook|knn:K|FILE",
        help="FILE is GAL, GWT or KWT; default: queen for polygons, knn:6 otherwise",
    )
    add("--id", metavar="NAME", help="the column that holds the ids of a weights file")
    add(
        "--missing",
        choices=["keep", "drop", "raise"],
        default="keep",
        help="default: keep; MPSA uses all rows, the rest complete ones",
    )
    add("--correction", choices=["fdr", "bonferroni"], help="for labels and maps")
    add("--permutations", type=int, default=999, metavar="N", help="default: 999")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--jobs", type=int, default=-1, metavar="N", help="default: all cores")
    add(
        "--output",
        type=Path,
        default=Path("esda_mv_output"),
        metavar="DIR",
        help="default: esda_mv_output",
    )
    add("--version", action="version", version=f"esda-mv {__version__}")
    _add_reading(flags)
    return flags


def _add_reading(flags: argparse.ArgumentParser) -> None:
    add = flags.add_argument_group("reading files").add_argument
    add("--join", type=Path, metavar="TABLE", help="a table to add to the shapes")
    add("--on", metavar="KEY[=KEY]", help="the column of keys, in FILE and in TABLE")
    add("--xy", nargs=2, metavar=("X", "Y"), help="the columns of coordinates")
    add("--geometry", metavar="NAME", help="the column of WKT, if there are several")
    add("--sheet", metavar="NAME", help="the sheet, in a workbook that has several")
    add("--header-row", type=int, metavar="N", help="the row of the column names")
    add("--decimal", metavar="MARK", help=". or , if 1,234 could be read either way")
    add("--layer", metavar="NAME", help="the layer, in a file that has several")
    add("--encoding", metavar="NAME", help="such as cp1252, if the file does not say")
    add("--crs", metavar="CRS", help="such as 4326, if the file does not say")
    add(
        "--na-values",
        nargs="+",
        default=[],
        type=str.strip,
        metavar="VALUE",
        help="codes that stand for a missing value, such as -9999",
    )
