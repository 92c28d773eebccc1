"""The ``esda-mv`` command: MPSA and its peers on a vector file."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from . import __version__
from .command import reading, writing
from .comparison import Comparison, compare
from .datasets.tables import GEORGIA_VARIABLES, load_georgia
from .inputs.arguments import check_integer, check_jobs
from .inputs.messages import InputWarning


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see esda-mv --help)")


def _parser() -> _Parser:
    parser = _Parser(
        prog="esda-mv",
        description="Test whether neighbours are alike in many variables, and map "
        "where. With no FILE, runs on the counties of Georgia.",
    )
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="vector file or GeoParquet")
    add("--columns", nargs="+", metavar="NAME", help="the variables; needed with FILE")
    add("--categories", nargs="+", default=[], metavar="NAME",
        help="variables to treat as categories, such as numeric codes")  # fmt: skip
    add("--weights", metavar="queen|rook|knn:K|FILE.gal",
        help="default: queen for polygons, knn:6 otherwise")  # fmt: skip
    add("--id", metavar="NAME", help="the column that holds the ids of a GAL file")
    add("--layer", metavar="NAME", help="the layer, in a file that has several")
    add("--encoding", metavar="NAME", help="such as cp1252, if the file does not say")
    add("--missing", choices=["keep", "drop", "raise"], default="keep",
        help="default: keep; MPSA uses all rows, the rest complete ones")  # fmt: skip
    add("--correction", choices=["fdr", "bonferroni"], help="for labels and maps")
    add("--permutations", type=int, default=999, metavar="N", help="default: 999")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--jobs", type=int, default=-1, metavar="N", help="default: all cores")
    add("--output", type=Path, default=Path("esda_mv_output"), metavar="DIR",
        help="default: esda_mv_output")  # fmt: skip
    add("--version", action="version", version=f"esda-mv {__version__}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, or 2 after one line that explains a user's error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            report = _analyse(_parser().parse_args(argv))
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


def _analyse(args: argparse.Namespace) -> str:
    check_integer(args.permutations, "--permutations")
    check_integer(args.seed, "--seed", minimum=0)
    check_jobs(args.jobs)
    if args.file is None:
        name, frame = "georgia", load_georgia().reset_index()
        args.columns = args.columns or GEORGIA_VARIABLES
    else:
        name = args.file.stem
        frame = reading.read_layer(args.file, args.layer, args.encoding)
    X = reading.select(frame, args.columns, args.categories)
    weights = args.weights or ("queen" if reading.is_polygons(frame) else "knn:6")
    endings = ("clusters.png", "comparison.png", "local.gpkg")
    targets = [args.output / f"{name}_{ending}" for ending in endings]
    writing.check_targets(targets, filter(None, [args.file, Path(weights)]))
    table = compare(
        X, reading.build_weights(frame, weights, args.id, args.seed), frame.geometry,
        permutations=args.permutations, missing=args.missing, seed=args.seed,
        n_jobs=args.jobs,
    )  # fmt: skip
    _write(table, frame, args.correction, targets)
    heading = (
        f"{name}: {len(X):,} units, {X.shape[1]} variable{'s' * (X.shape[1] > 1)}, "
        f"{weights} weights, {args.permutations:,} permutations, seed {args.seed}"
    )
    wrote = "\n".join(f"Wrote {target}" for target in targets)
    return "\n\n".join([heading, *_describe(table, X, args.correction), wrote])


def _write(
    table: Comparison, frame: Any, correction: str | None, targets: list[Path]
) -> None:
    import matplotlib

    matplotlib.use("Agg")
    results = table.local_frame(correction=correction)
    clusters = table.results["MPSA"].plot(frame, correction=correction).figure
    methods = table.plot_maps(frame, correction=correction)[0].figure
    writing.write_all(
        {
            targets[0]: lambda path: writing.write_figure(clusters, path),
            targets[1]: lambda path: writing.write_figure(methods, path),
            targets[2]: lambda path: writing.write_results(frame, results, path),
        }
    )


def _meaning_of_high(X: pd.DataFrame, z: np.ndarray) -> list[str]:
    """The variables that go most with the score behind High and Low."""
    numbers = X.select_dtypes(["number", "bool"]).astype(float)
    r = numbers.loc[:, numbers.std() > 0].corrwith(pd.Series(z, X.index)).dropna()
    leading = r.sort_values(key=abs, ascending=False).iloc[:3]
    parts = [f"{'high' if v > 0 else 'low'} {name}" for name, v in leading.items()]
    return [f"High goes with {', '.join(parts)}."] if parts else []


def _describe(table: Comparison, X: pd.DataFrame, correction: str | None) -> list[str]:
    I, EI, z, p = table.loc["MPSA", ["I", "EI", "z_sim", "p_sim"]]
    counts = table.results["MPSA"].summary(correction=correction).loc["High-High":]
    level = f"p < 0.05, {correction or 'no'} correction"
    rows = [f"  {label:<14}{count:>7,}" for label, count in counts.items()]
    rows += _meaning_of_high(X, table.results["MPSA"].z)
    digits = {"I": 4, "EI": 4, "z_sim": 1, "p_sim": 5, "variance_used": 2, "seconds": 2}
    methods = table.round(digits).rename_axis(None).to_string()
    if table.best_variable is not None:
        methods += f"\nThe best variable is {table.best_variable}."
    return [
        f"Global MPSA: I = {I:.4f}, null mean EI = {EI:.4f}, z = {z:.1f}, p = {p:.3g}",
        "\n".join([f"Local MPSA clusters ({level}):", *rows]),
        f"Methods compared (significant: units at p < 0.05, uncorrected):\n{methods}",
    ]


if __name__ == "__main__":
    sys.exit(main())
