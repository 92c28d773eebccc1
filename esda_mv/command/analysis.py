"""Check the arguments, run the analysis that they ask for, and write its files."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..datasets.installed import GEORGIA_VARIABLES
from ..inputs.arguments import check_integer
from ..io.files import files_of
from ..report.files import write_all
from . import reading, writing
from .clusters import OnePeriod, OverTime
from .doubt import FilledClusters
from .filling import Filling
from .study import Study


def analyse(
    args: argparse.Namespace, command: str, warned: Callable[[], list[str]], ready: Any
) -> str:
    """The text to print. ``warned`` lists the warnings; ``ready`` awaits kernels."""
    import matplotlib

    _check_numbers(args)
    matplotlib.use("Agg")
    name = "georgia" if args.file is None else args.file.stem
    if args.file is None:
        args.columns = args.columns or GEORGIA_VARIABLES
    data = reading.read(args)
    kind: Any = OverTime if args.time else OnePeriod
    if args.fill:
        kind = FilledClusters if args.clusters else Filling
    study: Study = kind(args, data)
    endings = [*study.pictures, study.package, "report.html"]
    targets = {ending: args.output / f"{name}_{ending}" for ending in endings}
    tables = [path for name in args.join or [] for path in files_of(name)]
    inputs = [args.file, *tables, args.weights and Path(args.weights)]
    writing.check_targets(targets.values(), filter(None, inputs))

    ready()
    findings = study.run()
    page = findings.page
    notes = data.notes
    read = [note for note in notes.sentences if note not in notes.warnings]
    page.title = f"{name}: {page.title[0].lower()}{page.title[1:]}"
    page.read = [*read, f"{study.heading}.", *page.read]
    page.call = command

    def write_report(path: Path) -> None:
        page.warnings = warned()
        page.write(path)

    writers: dict[Path, Callable[[Path], Any]] = {
        targets[ending]: partial(Path.write_bytes, data=picture.png)
        for ending, picture in findings.pictures.items()
    }
    package = partial(writing.write_results, study.frame, findings.columns)
    writers |= {targets[study.package]: package, targets["report.html"]: write_report}
    write_all(writers)
    heading = "\n  ".join([f"{name}: {study.heading}", *read])
    wrote = "\n".join(f"Wrote {target}" for target in writers)
    return "\n\n".join([heading, *findings.paragraphs, wrote])


def _check_numbers(args: argparse.Namespace) -> None:
    check_integer(args.permutations, "--permutations", maximum=10**8)
    check_integer(args.seed, "--seed", minimum=0)
    if args.jobs == 0:
        raise ValueError("--jobs must be at least 1, or -1 for all cores.")
    if args.regions not in (None, "max"):
        check_integer(args.regions, "--regions")
    if (most := args.max_permutations) is not None:
        check_integer(most, "--max-permutations", args.permutations, 10**8)
    if args.bounds and not args.bounds[0] <= args.bounds[1]:
        raise ValueError("--bounds needs the lower end first, as in --bounds 1 9.")
