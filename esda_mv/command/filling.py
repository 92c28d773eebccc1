"""``--fill``: predict a column's gaps by CAR-Forest, and check on held-out blocks."""

import argparse
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from libpysal.weights import WSP

from ..inputs.messages import counted, listing, period_text, quote, warn
from ..io.dataset import Dataset
from ..plotting.labels import label_of
from ..plotting.prediction_maps import risks_by_period
from ..plotting.text import with_labels
from ..prediction import CARForest, LerouxCAR, compare_predictors
from ..prediction.car.families import read_family
from ..report.filled import Filled
from ..report.page import Picture
from ..report.wording import number
from . import reading, writing
from .reading import LongTable
from .study import Findings, Study

_FOLDS = 4
_FEWEST = 10
_SMALL_COUNT = 50


def _default_family(args: argparse.Namespace, known: pd.Series, high: pd.Series) -> str:
    """Cells such as "1-9" mark counts. Those such as "2,500-" do not."""
    whole = (known % 1 == 0).all() and (known >= 0).all() and not args.log
    ranged = (args.bounds[0] if args.bounds else high.min()) < _SMALL_COUNT
    return "poisson" if args.exposure or (ranged and whole) else "gaussian"


def _check(**options: Any) -> pd.DataFrame | None:
    try:
        return compare_predictors(cv="spatial", n_splits=_FOLDS, **options)
    except ValueError as error:
        warn(f"The check on held-out blocks is left out. {error}")
        return None


class Filling(Study):
    """A target with gaps, and the features from which to predict them."""

    package = "filled.gpkg"

    def __init__(self, args: argparse.Namespace, data: Dataset) -> None:
        self.y = data.variable(args.fill)
        if self.y.dtype.kind not in "iuf":
            raise ValueError(
                f"--fill needs numbers, and {args.fill!r} holds categories."
            )
        self.exposure = None if args.exposure is None else data.numbers(args.exposure)
        X = reading.select(data, args.columns or [], args.categories)
        X = X.reindex(self.y.index)
        if self.y.name in X:
            raise ValueError(
                f"{quote(self.y.name)} cannot predict itself. Drop it from --columns."
            )
        self.table = LongTable(data) if args.time else None
        super().__init__(args, data, self.table.units if self.table else data)
        self.frame = writing.storable(reading.attributes(data, X))
        self.bounds = data.bounds(args.fill)
        self.ranged = self.bounds["low"].notna()
        self.bounds[~self.ranged] = args.bounds or np.nan
        self.unexposed = self._unexposed()
        self.X = X
        self.rows = self._usable(X) & ~self.unexposed
        self.w = None if args.weights is None else self.weights(args.weights).tocsr()
        known = self.y[self.rows].dropna()
        gaps = self.rows.sum() - len(known)
        if not gaps:
            raise ValueError(
                f"Column {quote(self.y.name)} has no gaps to fill. If a code such as "
                "-999 stands for one, name it with --na-values."
            )
        if len(known) < _FEWEST:
            raise ValueError(
                f"Column {quote(self.y.name)} has {counted(len(known), 'value')}, and "
                f"--fill needs at least {_FEWEST} to learn from."
            )
        self.family = args.family or _default_family(args, known, self.bounds["high"])
        self.counts = read_family(self.family).counts
        hidden = data.cells(args.fill).str.contains("suppress", case=False)
        if (hidden & self.rows & self.bounds["low"].isna()).any():
            warn(
                f"Some cells of {quote(self.y.name)} are suppressed. If that is "
                "because they are small, they are now filled too high: give their "
                "range, as in --bounds 0 9."
            )
        others = self.rows & self.y.isna() & ~(hidden | self.ranged)
        warn(
            "--bounds also limits gaps that are not marked as suppressed: {}. If they "
            "could be larger, drop it, and write the other cells as ranges, like 0-9.",
            data.row_labels[others & hidden.any() & bool(args.bounds)],
        )
        periods = f"{len(self.table.periods):,} periods, " if self.table else ""
        self.heading = (
            f"{len(self.shapes):,} units, {periods}{counted(gaps, 'gap')} in "
            f"{self.y.name}, {counted(X.shape[1], 'feature')}, "
            f"{args.weights or 'knn:7'} weights, seed {args.seed}"
        )

    def _unexposed(self) -> np.ndarray:
        """Mark the rows that have no rate, as their population is unknown or zero."""
        if self.exposure is None:
            return np.zeros(len(self.y), dtype=bool)
        labels = self.data.row_labels
        name = quote(self.exposure.name)
        zero = self.exposure == 0
        least = self.y.fillna(self.bounds["low"].where(self.ranged))
        if (bad := zero & (least > 0)).any():
            raise ValueError(
                f"Rows {listing(labels[bad])} have events, but an exposure of 0 in "
                f"{name}. Correct one or the other."
            )
        none = (zero | self.exposure.isna()).to_numpy() & self.data.matched
        if none.any():
            warn(
                f"{name} is unknown or zero in {counted(none.sum(), 'row')}, left "
                f"Undefined: {listing(labels[none].unique())}."
            )
        return none

    def _usable(self, X: pd.DataFrame) -> np.ndarray:
        """Shapes with no row stay Undefined: they are not known to be suppressed."""
        lacking = X.isna().any(axis=1).to_numpy() & self.data.matched
        if self.args.missing == "raise" and lacking.any():
            raise ValueError(
                "Features are missing in rows "
                f"{listing(self.data.row_labels[lacking])}. "
                "Pass --missing keep to impute them, or --missing drop."
            )
        if self.args.missing != "drop":
            return self.data.matched
        warn(
            "Rows with missing features are left out: {}.",
            self.data.row_labels[lacking],
        )
        return self.data.matched & ~lacking

    @property
    def pictures(self) -> list[str]:
        return ["filled.png", *["risk.png"] * self.counts]

    def _models(self) -> dict[str, Any]:
        """The model that fills comes first. With no features there is no forest."""
        args = self.args
        shared: dict[str, Any] = {"log_target": args.log, "random_state": args.seed}
        shared["family"] = self.family
        linear = None if args.linear == "none" else args.linear or "auto"
        forest = {"CAR-Forest": CARForest(linear=linear, n_jobs=args.jobs, **shared)}
        return (forest if self.X.shape[1] else {}) | {"linear CAR": LerouxCAR(**shared)}

    def _inputs(self) -> dict[str, Any]:
        """What a model is told of the rows that take part, but for bounds and links."""
        rows = self.rows
        labels = self.data.row_labels[self.rows]
        given = {"X": self.X, "y": self.y, "exposure": self.exposure}
        given = {name: own[rows] for name, own in given.items() if own is not None}
        given["geometry"] = self.shapes.iloc[self._units]
        if self.table:
            time = self.table.cells(rows)[1]
            given |= {"unit": labels.to_series(), "time": time.to_series()}
            labels = pd.MultiIndex.from_arrays([labels, time])
            if (self.shapes.geom_type == "Point").any():  # so that a move is refused
                given["geometry"] = self.data.frame.geometry[rows]
        return {name: table.set_axis(labels) for name, table in given.items()}

    @property
    def _units(self) -> np.ndarray:
        """The position among the shapes of each row that takes part."""
        rows = self.rows
        return self.table.cells(rows)[0] if self.table else np.flatnonzero(rows)

    def fit(self) -> tuple[Any, np.ndarray]:
        """The fitted model, and the positions in the data of its rows, in its order."""
        given = self._inputs()
        ends = self.bounds[self.rows].to_numpy().T
        if self.w is not None:
            units = pd.Series(self._units, self.data.row_labels[self.rows])
            units = units.drop_duplicates()
            units = units.sort_index() if self.table else units
            w = self.w[units][:, units]
            given["w"] = WSP(w, list(units.index)) if self.table else w
        bounds = None if np.isnan(ends).all() else tuple(ends)
        model = next(iter(self._models().values())).fit(**given, bounds=bounds)
        return model, np.flatnonzero(self.rows)

    def run(self) -> Findings:
        return self.describe(self.fit()[0])

    def describe(self, model: Any) -> Findings:
        """Check the fitted model, and draw and word what it found."""
        given = self._inputs()
        models = self._models()
        y = given["y"]
        shapes = given["geometry"]
        shapes.attrs = self.shapes.attrs
        if (y.dropna() > 0).all() and (model.filled_["lower"] < 0).any():
            warn(
                f"Every known {y.name} is positive, but some intervals reach below "
                "zero. Pass --log to model its logarithm."
            )
        options = {"random_state": self.args.seed, "n_jobs": self.args.jobs}
        check = _check(models=models, **given, **options)
        columns = self._columns(model)
        pictures = {"filled.png": Picture.of(model.plot_filled(shapes), _FILLED)}
        if self.counts and self.table:
            risks = self.table.by_period(columns["relative_risk"])
            risks = {period_text(t): risk.to_numpy() for t, risk in risks.items()}
            figure = risks_by_period(self.shapes, risks)
            pictures["risk.png"] = Picture.of(figure, _RISKS)
        elif self.counts:
            pictures["risk.png"] = Picture.of(model.plot_risk(shapes), _RISK)
        filled = Filled(
            label_of(y.name, shapes),
            next(iter(models)),
            self.X.rename(columns=lambda name: label_of(name, shapes)),
            columns,
            check,
            read_family(self.family).sentence,
            self.args.log,
            self.args.bounds,
            self.args.exposure and label_of(self.args.exposure, shapes),
            bool(self.ranged.any()),
            self.table.by_period(columns["source"]) if self.table else None,
        )
        if model.decay_:
            self.data.notes.add("The data favour 14 links that weaken with distance.")
        charts = {_SPREAD: model.plot_filled_distribution()}
        if self.X.shape[1] > 1:
            charts[_IMPORTANCES] = model.plot_importances()
        more = [Picture.of(with_labels(c, shapes), text) for text, c in charts.items()]
        shown = [*pictures.values(), *more]
        page = filled.page(self.gdf, self.name, shown, self.args.seed)
        paragraphs = [textwrap.fill(t, 88) for t in [filled.method(), *page.answers]]
        if check is not None:
            table = check.rename_axis(None).map(number).to_string()
            paragraphs.append(f"Check on held-out blocks, with knn:7 weights:\n{table}")
        return Findings(paragraphs, page, columns.add_prefix(f"{y.name}_"), pictures)

    def _columns(self, model: Any) -> pd.DataFrame:
        """A row for each of the data, whose ``source`` says whether it was filled."""
        gaps = np.flatnonzero(self.rows & self.y.isna())
        table = model.filled_.set_axis(gaps).reindex(self.y.index)
        table.insert(0, "filled", self.y.astype(float).fillna(table.pop("prediction")))
        known = self.y.notna() & ~self.unexposed
        table["source"] = np.where(known, "Observed", "Undefined")
        table.loc[gaps, "source"] = "Filled"
        if not self.counts:
            return table
        risk = model.relative_risk().set_axis(np.flatnonzero(self.rows))
        ends = {"lower": "risk_lower", "upper": "risk_upper"}
        return table.join(risk.rename(columns=ends))


_FILLED = "The values with their gaps filled, and the width of each 95% interval."
_RISK = (
    "Each unit's smoothed rate over that of the whole map, and the probability that "
    "this relative risk is above 1."
)
_RISKS = "Each unit's smoothed rate, over that of the whole map in all the periods."
_SPREAD = "Filled values beside observed ones. Predictions vary less than true values."
_IMPORTANCES = "How much the forest relies on each feature. This does not show a cause."
