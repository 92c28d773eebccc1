"""Predict a column's gaps by CAR-Forest, and check the model on held-out blocks."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from scipy import sparse

from ...inputs.messages import counted, period_text, warn
from ...io.dataset import Dataset
from ...io.geopackage import storable
from ...io.options import switched_on
from ...plotting.labels import label_of
from ...plotting.prediction_maps import filled_maps, risk_maps, risks_by_period
from ...plotting.text import with_labels
from ...prediction import CARForest, LerouxCAR, compare_predictors
from ...prediction.car.families import read_family
from ...report.downloads import Tables, side_by_side, unit_columns
from ...report.filled import IMPORTANCES_CAPTION, Filled, last_with_gaps, risk_caption
from ...report.page import Picture
from ...report.wording import number
from ..choices import StudyChoices
from ..long_table import LongTable
from ..model_rows import ModelInput, ModelRows
from ..target import read_target
from ..variables import attributes_with
from ..weights import build_weights, is_built_from_shapes, name_of_weights
from .base import Findings, StudyKind

Model = CARForest | LerouxCAR

_FOLDS = 4
_NEAREST = "knn:7"
_SCORES = ["rmse", "median_ae", "coverage", "interval_width"]  # that are printed
_PRIORS = {
    1.5: "a spatial effect whose correlation falls with distance",
    2: "a smoother spatial effect",
}
_FOR_THE_READER = {"mpsa_cluster": "own_test", "mpsa_cluster_id": "cluster_id"}
_FILLED = "The values with their gaps filled, and the width of each 95% interval."
_SPREAD = (
    "Filled values beside observed ones. Predictions tend to vary less than the true "
    "values do."
)


class Filling(StudyKind):
    """The study that ``fill`` asks for.

    Random draws go to the rows by position. So a long table is put in order, and its
    results are then the same however it was sorted.
    """

    geopackage_ending = "filled.gpkg"
    default_smoothness: float | str = 1

    def __init__(self, choices: StudyChoices, data: Dataset) -> None:
        order = np.arange(len(data.frame))
        if choices.reading.time:
            order = LongTable(data).row_order(by_key=_may_sort_units(choices, data))
            data = data.rows(order)
        self._as_given = np.argsort(order)  # the positions that undo that order
        self.target = read_target(data, choices)
        table = LongTable(data) if choices.reading.time else None
        super().__init__(choices, data, table)
        attributes = attributes_with(data, self.target.features)
        self.attributes = storable(self._in_given_order(attributes))
        self.family = read_family(self.target.family)
        self.links, self.weights_name = self._neighbors()
        parts = [
            self.extent,
            f"{counted(self.target.gaps.sum(), 'gap')} in {self.target.y.name}",
            counted(self.target.features.shape[1], "feature"),
            f"{self.weights_name} weights",
            f"seed {choices.seed}",
        ]
        self.heading = ", ".join(parts)

    def _neighbors(self) -> tuple[sparse.csr_array | None, str]:
        """The model's links and their name. It has the seven nearest by default."""
        choices = self.choices
        if choices.weights is None:
            return None, _NEAREST
        links = build_weights(choices.weights, self.units, self.shapes, choices)
        return links, name_of_weights(choices.weights)

    def run(self) -> Findings:
        findings = self._findings()
        columns = self._in_given_order(findings.columns)
        tables = findings.page.tables
        findings.columns = columns
        findings.page.tables = Tables(
            units=self._in_given_order(self._described_rows()),
            results=columns.rename(columns=_FOR_THE_READER),
            clusters=None if tables is None else tables.clusters,
        )
        return findings

    @property
    def named_shapes(self) -> GeoDataFrame:
        return self.gdf.set_axis(self.ids)

    def _described_rows(self) -> pd.DataFrame:
        """For each row of the data: its unit's code and name, period and inputs."""
        described = unit_columns(self.named_shapes, self.name_column)
        parts = [described]
        if self.table:
            periods = self.data.frame[[self.data.time]].map(
                period_text, na_action="ignore"
            )
            parts = [described.iloc[self.table.unit_of_row], periods]
        if self.target.exposure is not None:
            parts.append(self.target.exposure.to_frame())
        return side_by_side([*parts, self.target.features])

    def _in_given_order(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[self._as_given].reset_index(drop=True)

    def _findings(self) -> Findings:
        return self._fill()[0]

    def _fill(self) -> tuple[Findings, Filled]:
        model = self._fit()
        model_input = self.model_rows.model_input()
        y = model_input["y"]
        if (y.dropna() > 0).all() and (model.filled_["lower"] < 0).any():
            warn(
                f"Every known {y.name} is positive, but some intervals reach below "
                f"zero. Pass {switched_on('log')} to model its logarithm."
            )
        check = self._check(model_input, model.smoothness_)
        if model.decay_:
            self.data.notes.add("The data favour 14 links that weaken with distance.")
        if model.smoothness == "auto" and model.smoothness_ in _PRIORS:
            self.data.notes.add(f"The data favour {_PRIORS[model.smoothness_]}.")
        columns = self._columns(model)
        maps = self._maps(columns)
        filled = self._in_words(model, columns, check)
        pictures = [*maps.values(), *self._charts(model)]
        page = filled.page(
            self.named_shapes, self.name_column, pictures, self.choices.seed
        )
        results: dict[str, Any] = {"model": model}
        texts = [filled.method(), *page.lead, *page.answers, *filled.terms_of_use]
        paragraphs = [textwrap.fill(text, 88) for text in texts]
        if check is not None:
            results["check"] = check
            table = check[_SCORES].rename_axis(None).map(number).to_string()
            heading = f"Check on held-out blocks, with {_NEAREST} weights:"
            paragraphs.append(f"{heading}\n{table}")
        findings = Findings(
            results=results,
            paragraphs=paragraphs,
            page=page,
            columns=columns.add_prefix(f"{y.name}_"),
            pictures=maps,
        )
        return findings, filled

    def _models(self) -> dict[str, Model]:
        """The model that fills comes first. With no features there is no forest."""
        choices = self.choices
        family = self.target.family
        smoothness = choices.smoothness or self.default_smoothness
        models: dict[str, Model] = {}
        if self.target.features.shape[1]:
            models["CAR-Forest"] = CARForest(
                linear=None if choices.linear == "none" else choices.linear or "auto",
                family=family,
                log_target=choices.log,
                random_state=choices.seed,
                n_jobs=choices.jobs,
                smoothness=smoothness,
            )
        models["linear CAR"] = LerouxCAR(
            family=family,
            log_target=choices.log,
            random_state=choices.seed,
            smoothness=smoothness,
        )
        return models

    @property
    def model_rows(self) -> ModelRows:
        return self.rows_of(self.target, self.links)

    def targets_of_effects(self) -> list[ModelRows]:
        return [self.model_rows]

    def _fit(self) -> Model:
        """The model that fills. Its rows are those that take part, in their order."""
        rows = self.model_rows
        model = next(iter(self._models().values()))
        return model.fit(**rows.model_input(), w=rows.w(), bounds=rows.bounds())

    def _check(self, model_input: ModelInput, smoothness: float) -> pd.DataFrame | None:
        """Each model's scores on blocks of the map that it was not fitted on.

        The links are to the nearest units, or a hidden island would be cut off.
        """
        models = self._models()
        for model in models.values():
            model.set_params(smoothness=smoothness)
        try:
            return compare_predictors(
                **model_input,
                models=models,
                cv="spatial",
                n_splits=_FOLDS,
                random_state=self.choices.seed,
                n_jobs=self.choices.jobs,
            )
        except ValueError as error:
            warn(f"The check on held-out blocks is left out. {error}")
            return None

    def _columns(self, model: Model) -> pd.DataFrame:
        """A row for each of the data, whose ``source`` says whether it was filled."""
        target = self.target
        gaps = np.flatnonzero(target.gaps)
        table = model.filled_.set_axis(gaps).reindex(target.y.index)
        filled = target.y.astype(float).fillna(table.pop("prediction"))
        table.insert(0, "filled", filled)
        observed = target.y.notna() & ~target.unexposed
        table["source"] = np.where(observed, "Observed", "Undefined")
        table.loc[gaps, "source"] = "Filled"
        if not self.family.counts:
            return table
        risk = model.relative_risk().set_axis(np.flatnonzero(target.rows))
        ends = {"lower": "risk_lower", "upper": "risk_upper"}
        return table.join(risk.rename(columns=ends))

    def _maps(self, columns: pd.DataFrame) -> dict[str, Picture]:
        """The pictures that are also files. They show the units with no data too."""
        maps = {"filled.png": Picture.of(self._filled_maps(columns), _FILLED)}
        of_rates = self.family.has_rates(self.target.exposure)
        caption = risk_caption(of_rates=of_rates, by_period=self.table is not None)
        if self.family.counts and self.table:
            by_period = self.table.by_period(columns["relative_risk"])
            risks = {period_text(t): risk.to_numpy() for t, risk in by_period.items()}
            axs = risks_by_period(self.shapes, risks, of_rates=of_rates)
            maps["risk.png"] = Picture.of(axs, caption)
        elif self.family.counts:
            risk, above = columns[["relative_risk", "exceedance"]].to_numpy().T
            axs = risk_maps(self.shapes, risk, above, when="", of_rates=of_rates)
            maps["risk.png"] = Picture.of(axs, caption)
        return maps

    def _filled_maps(self, columns: pd.DataFrame) -> np.ndarray:
        """The values and the widths; of a long table, in its last period with gaps."""
        when = ""
        if self.table:
            by_period = self.table.by_period(columns)
            period = last_with_gaps(by_period)
            columns = by_period[period]
            when = f" in {period_text(period)}"
        values = columns["filled"].mask(columns["source"] == "Undefined").to_numpy()
        widths = (columns["upper"] - columns["lower"]).to_numpy()
        name = self.target.y.name
        return filled_maps(self.shapes, values, widths, name, self.choices.log, when)

    def _charts(self, model: Model) -> list[Picture]:
        """The pictures that only the report has."""
        charts: dict[str, Any] = {_SPREAD: model.plot_filled_distribution()}
        uses_features = _uses_forest(model) or model.coef_names_
        varies = self.target.y.nunique() > 1
        if uses_features and varies and self.target.features.shape[1] > 1:
            charts[IMPORTANCES_CAPTION] = model.plot_importances()
        return [
            Picture.of(with_labels(chart, self.shapes), caption)
            for caption, chart in charts.items()
        ]

    def _in_words(
        self, model: Model, columns: pd.DataFrame, check: pd.DataFrame | None
    ) -> Filled:
        """All that the report and the summary say of the filling."""
        choices = self.choices
        target = self.target
        exposure = None
        if choices.exposure:
            exposure = label_of(choices.exposure, self.shapes)
        unranged_gaps = target.gaps & ~target.ranged
        return Filled(
            target=label_of(target.y.name, self.shapes),
            model=next(iter(self._models())),
            features=target.features.rename(columns=lambda c: label_of(c, self.shapes)),
            linear=bool(model.coef_names_),
            forest=_uses_forest(model),
            table=columns,
            check=check,
            family=self.family.sentence,
            log=choices.log,
            bounds=choices.bounds if unranged_gaps.any() else None,
            exposure=exposure,
            of_rates=self.family.has_rates(target.exposure),
            ranged=bool((target.gaps & target.ranged).any()),
            by_period=self.table.by_period(columns) if self.table else None,
        )


def _uses_forest(model: Model) -> bool:
    """Whether a forest has a part in the predictions. A blend may give it none."""
    if isinstance(model, LerouxCAR):
        return False
    return bool(np.any(getattr(model, "forest_weights_", 1)))


def _may_sort_units(choices: StudyChoices, data: Dataset) -> bool:
    """Whether the units come from the long table, and no weights go by their order."""
    return is_built_from_shapes(choices.weights) and data.source.time is not None
