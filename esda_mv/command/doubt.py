"""Doubt in the data, for the command: --margins, and --fill with --clusters."""

import argparse
import re
import shlex
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from ..comparison import Stability
from ..inputs.arguments import check_real
from ..inputs.messages import counted, listing, quote, warn
from ..inputs.uncertain import Errors, Flat
from ..io import neighborhoods
from ..io.dataset import Dataset
from ..mpsa import Moran_Local_MPSA, SpaceTimeMPSA
from ..report import page_of
from . import reading
from .filling import Filling
from .study import Findings

# The Census Bureau's marks for an estimate that is controlled, and so has no sampling
# error. Its other codes, such as -222222222 or **, say that no margin is available.
_CONTROLLED = r"\*{5}|-555555555(\.0*)?"
# How a margin is named after its estimate.
_MARGINS = [
    (r"^E(P?_.+)", r"M\1"),
    (r"(.*\d_?P?)E$", r"\1M"),
    (r"(?i)(.*)(estimate|percent)(!!.*)", r"\1Margin of Error\3"),
    (r"(?i)(.*)(percent)(!!.*)", r"\1Percent Margin of Error\3"),
    (r"(?i)(.+?)([ _.]?)(est|estimate)?$", r"\1\2moe"),
    (r"(.+)", r"\1 moe"),
    (r"(.+)", r"moe \1"),
    (r"(.+)", r"\1 margin of error"),
]
_DRAWS = 50


def standard_errors(
    data: Dataset, args: argparse.Namespace, X: pd.DataFrame
) -> pd.DataFrame | None:
    """A column for each of ``--columns``. Without the flag, suggest it."""
    names = [data.resolve(word) for word in args.columns]
    obvious = _obvious(data, names)
    flag = shlex.join(["--margins", *obvious])
    if args.margins is None:
        if set(obvious) != {"0"}:
            data.notes.warn(
                "The file has margins of error, and the map ignores them. To see which "
                f"clusters are firm, add {flag}"
            )
        return None
    if len(args.margins) != len(names):
        raise ValueError(
            f"--margins names {counted(len(args.margins), 'column')} and --columns "
            f"{len(names)}. Give one for each, in order, and 0 for an exact one."
        )
    level = 0.9 if args.margin_level is None else args.margin_level
    level = check_real(level, "--margin-level", 0, 1, "()")
    pairs = zip(names, args.margins, strict=True)
    margins = {v: _margins(data, word, X[v]) for v, word in pairs if word != "0"}
    if not margins:
        raise ValueError("--margins names no column. Name one, or leave it out.")
    given = [word if word == "0" else str(data.resolve(word)) for word in args.margins]
    if any(a != b != "0" and b in obvious for a, b in zip(obvious, given, strict=True)):
        data.notes.warn(f"The margins seem to be in the wrong order. Try {flag}")
    data.notes.add(f"The margins of error are read as those of {level:.0%} intervals.")
    return pd.DataFrame(margins) / norm.ppf((1 + level) / 2)


def _margins(data: Dataset, typed: str, estimates: pd.Series) -> pd.Series:
    cells = data.cells(typed).str.strip()
    exact = cells.str.fullmatch(_CONTROLLED)
    margins = data.numbers(typed, keep_codes=True).astype(float).mask(exact, 0.0)
    unknown = ~(margins >= 0) & estimates.notna()
    name = quote(cells.name)
    if 2 * unknown.sum() > estimates.notna().sum():
        raise ValueError(
            f"Column {name} is empty or negative in most rows, so it holds no margins "
            f"of {quote(estimates.name)}. Check the order of --margins."
        )
    if exact.any():
        data.notes.add(
            f"Controlled estimates have a margin of 0: {exact.sum():,} in {name}."
        )
    if unknown.any():
        data.notes.warn(
            f"{name} is not available in {counted(unknown.sum(), 'row')} "
            f"({listing(cells[unknown].unique(), 3)}), as when a sample is too small. "
            "These get the column's largest margin: "
            f"{listing(data.row_labels[unknown])}."
        )
    return margins.mask(unknown, margins.max())


def _plain(name: Any) -> str:
    return re.sub(r"[\W_]+", "", str(name)).lower()


def _obvious(data: Dataset, names: list[Any]) -> list[str]:
    """Each one's margin, or "0". A column goes by its name, and by its description."""
    called = {c: {str(c), data.descriptions.get(c, str(c))} for c in data.names}
    columns = {_plain(text): c for c, texts in called.items() for text in texts}
    found = []
    for name in names:
        guesses = (re.sub(*rule, text) for rule in _MARGINS for text in called[name])
        others = (columns.get(_plain(guess), name) for guess in guesses)
        found.append(next((str(other) for other in others if other != name), "0"))
    return found


def precision(errors: Any, X: Any) -> dict[str, Any]:
    """The argument that keeps every test among units with similar margins."""
    tables = Flat.of(X, None, "X"), Flat.of(errors, None, "errors")
    found = Errors.read(*tables, 0).precision()
    return {"population": found} if found else {}


class FilledClusters(Filling):
    """Filling, and then local MPSA on each of the model's draws of the rate."""

    def __init__(self, args: argparse.Namespace, data: Dataset) -> None:
        super().__init__(args, data)
        choice = args.weights or neighborhoods.default_weights(self.shapes)
        self.neighbors = self.weights(choice)
        self.heading += f"; clusters by {choice} weights"
        self.covariates = reading.select(data, args.covariates or [], [])
        lacking = self.covariates.reindex(self.y.index).isna().any(axis=1) & self.rows
        warn(
            "Units with a gap in a covariate are Undefined: {}.",
            data.row_labels[lacking],
        )
        columns = reading.null_columns(data, args)
        if self.exposure is not None:
            columns.setdefault("population", self.exposure)
        if self.table:
            columns = self.table.per_unit(columns)
        self.nulls = {k: v.set_axis(self.units.row_labels) for k, v in columns.items()}

    @property
    def pictures(self) -> list[str]:
        asked = {"stability.png": self.table, "clusters.png": True}
        return [*super().pictures, *filter(asked.get, asked)]

    def run(self) -> Findings:
        model, rows = self.fit()
        findings = self.describe(model)
        found = self._stability(model, rows)
        page = findings.page
        own = page_of(found._summarize(), self.gdf, self.name)
        page.title = f"{page.title}, and its clusters"
        page.answers = own.answers + page.answers
        page.sections = own.sections + page.sections
        page.papers += own.papers
        findings.pictures |= own.pictures
        findings.paragraphs.append("\n".join(own.answers))
        table = found.to_frame()
        if self.table:
            units, periods = self.table.cells(self.rows)
            rows_of = found.I.index.get_indexer(periods) * len(self.shapes) + units
            table = table.iloc[rows_of].set_axis(rows).reindex(self.y.index)
        findings.columns["mpsa_cluster"] = table["label"].fillna("Undefined").to_numpy()
        findings.columns["mpsa_stability"] = table["share"].to_numpy()
        return findings

    def _stability(self, model: Any, rows: np.ndarray) -> Stability:
        args = self.args
        name = str(self.y.name)
        draws = model.sample_completed(_DRAWS, random_state=args.seed).to_numpy()
        if self.exposure is not None:
            draws = draws / self.exposure.to_numpy(float)[rows]
            name += f" per {self.exposure.name}"
        tables = [self._table(pd.Series(draw, rows, name=name)) for draw in draws]
        statistic = SpaceTimeMPSA if self.table else Moran_Local_MPSA
        flags = "correction", "seed", "permutations", "max_permutations"
        options = {flag: getattr(args, flag) for flag in flags} | self.nulls
        options |= {"n_jobs": args.jobs, "covariates": list(self.covariates) or None}
        options |= {"multiscale": True, "missing": "drop"}
        return Stability(statistic, tables[0], self.neighbors, draws=tables, **options)

    def _table(self, values: pd.Series) -> Any:
        """One draw on all the units, beside the covariates."""
        X = values.reindex(self.y.index).to_frame().join(self.covariates)
        return (
            self.table.by_period(X) if self.table else X.set_axis(self.units.row_labels)
        )
