"""What the command computes, writes and says."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..comparison import Comparison, compare
from ..datasets.tables import GEORGIA_VARIABLES
from ..inputs.arguments import check_integer
from . import neighborhoods, reading, writing


def analyse(args: argparse.Namespace) -> str:
    """Run the analysis, write its files, and return the text to print."""
    check_integer(args.permutations, "--permutations")
    check_integer(args.seed, "--seed", minimum=0)
    if args.jobs == 0:
        raise ValueError("--jobs must be at least 1, or -1 for all cores.")
    name = "georgia" if args.file is None else args.file.stem
    if args.file is None:
        args.columns = args.columns or GEORGIA_VARIABLES
    data = reading.read(args)
    X = reading.select(data, args.columns, args.categories)
    shapes = neighborhoods.without_scraps(data.frame).set_axis(data.labels)
    weights = args.weights or neighborhoods.default_weights(shapes)
    endings = ("clusters.png", "comparison.png", "local.gpkg")
    targets = [args.output / f"{name}_{ending}" for ending in endings]
    writing.check_targets(targets, filter(None, [args.file, args.join, Path(weights)]))
    w = neighborhoods.build_weights(data, shapes, weights, args.id, args.seed)
    frame = writing.storable(reading.attributes(data, X))
    missing = reading.rule_for_gaps(data, X, args.missing)
    X = X.set_axis(data.labels)
    table = compare(
        X,
        w,
        shapes,
        permutations=args.permutations,
        missing=missing,
        seed=args.seed,
        n_jobs=args.jobs,
    )
    _write(table, frame, shapes, args.correction, targets)
    heading = (
        f"{name}: {len(X):,} units, {X.shape[1]} variable{'s' * (X.shape[1] > 1)}, "
        f"{weights} weights, {args.permutations:,} permutations, seed {args.seed}"
    )
    read = [note for note in data.notes.sentences if note not in data.notes.warnings]
    heading = "\n  ".join([heading, *read])
    wrote = "\n".join(f"Wrote {target}" for target in targets)
    return "\n\n".join([heading, *_describe(table, X, args.correction), wrote])


def _write(
    table: Comparison,
    frame: Any,
    shapes: Any,
    correction: str | None,
    targets: list[Path],
) -> None:
    import matplotlib

    matplotlib.use("Agg")
    results = table.local_frame(correction=correction)
    clusters = table.results["MPSA"].plot(shapes, correction=correction).figure
    methods = table.plot_maps(shapes, correction=correction)[0].figure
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
