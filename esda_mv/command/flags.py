"""The command's arguments."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__

_EXPONENT = re.compile(r"-[\d.]+[eE][+-]?\d+")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see esda-mv --help)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Read the arguments. A space keeps argparse from taking -3.4e38 for a flag."""
    words = [f" {word}" if _EXPONENT.fullmatch(word) else word for word in argv]
    return parser().parse_args(words)


def parser() -> argparse.ArgumentParser:
    """A parser that raises ValueError where argparse would exit."""
    flags = _Parser(
        prog="esda-mv",
        description="Test whether neighbours are alike in many variables, and map "
        "where. With no FILE, runs on the counties of Georgia.",
    )
    add = flags.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="vector file or GeoParquet")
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
        metavar="queen|rook|knn:K|FILE.gal",
        help="default: queen for polygons, knn:6 otherwise",
    )
    add("--id", metavar="NAME", help="the column that holds the ids of a GAL file")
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
    return flags
