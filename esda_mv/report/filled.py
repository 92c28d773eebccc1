"""Say what was filled, and how far the filled values can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from ..inputs.messages import counted
from .page import Block, Grid, Page, Picture, Section
from .unit_map import Outlines, UnitMap
from .wording import in_words, number, unit_names

_SCORES = {
    "rmse": "Root mean squared error",
    "median_ae": "Median error",
    "coverage": "Coverage",
    "interval_width": "Mean width of interval",
}
_TERMS = (
    "Filled values are estimates, and not the hidden counts. An agency's terms may bar "
    "publishing small counts, even estimated ones: check before you share the results."
)
_BOUNDED = "That check is on known values. A gap cannot err beyond its range."
_COLORS = {"Filled": "#7744bb", "Observed": "#d3d3d3", "Undefined": "#8c8c8c"}


@dataclass(frozen=True)
class Filled:
    """A target whose gaps a model has filled."""

    target: str
    model: str
    features: pd.DataFrame
    table: pd.DataFrame  # ``filled``, ``lower``, ``upper`` and ``source``
    check: pd.DataFrame | None  # the scores on held-out blocks, this model's first
    family: str  # what the values are treated as, if that needs saying
    log: bool
    bounds: Sequence[float] | None
    exposure: str | None
    ranged: bool  # whether some cells gave a range of their own
    sources: dict[Any, pd.Series] | None  # each period's ``source``, in a long table

    def page(
        self, gdf: geopandas.GeoDataFrame, name: Any, pictures: list[Picture], seed: int
    ) -> Page:
        shown: list[Any] = [self.method(), self._map(gdf, name), *pictures]
        trust = Section("How far can it be trusted?", self._trust())
        sections = [Section("What was filled?", shown), trust]
        read = [f"The features: {in_words(self.features) or 'none but location'}."]
        papers = [*["car-forest", "forests"] * (self.features.shape[1] > 0), "leroux"]
        answers = [self._summary(), *self._verdict(), *[_TERMS] * bool(self.family)]
        title = f"The gaps in {self.target}, filled"
        return Page(title, answers, read, [], sections, "", seed, papers)

    def _summary(self) -> str:
        source = self.table["source"]
        gaps = self.table[source == "Filled"]
        known = self.table[source == "Observed"]
        return (
            f"{self.model[0].upper()}{self.model[1:]} filled "
            f"{counted(len(gaps), 'gap')} in {self.target}. The median filled value is "
            f"{number(gaps['filled'].median())}, against "
            f"{number(known['filled'].median())} among the observed. The median 95% "
            f"interval is {number((gaps['upper'] - gaps['lower']).median())} wide."
        )

    def _verdict(self) -> list[str]:
        if self.check is None:
            return ["The model could not be checked on held-out blocks."]
        scores = self.check.iloc[0]
        short = " They are too narrow there." if scores["coverage"] < 0.9 else ""
        best = self.check["rmse"].idxmin()
        if self.check.loc[best, "rmse"] < 0.9 * scores["rmse"]:
            short += f" The {best} model had clearly smaller errors."
        return [
            "When whole blocks of the map were hidden and predicted, the median error "
            f"was {number(scores['median_ae'])}, and {scores['coverage']:.0%} of the "
            f"95% intervals held the true value.{short}",
            *[_BOUNDED] * bool(self.bounds or self.ranged),
        ]

    def method(self) -> str:
        """The model, in a few sentences."""
        text = (
            "A conditional autoregressive (CAR) model lets each unit borrow from its "
            "neighbours."
        )
        if self.sources:
            text += " It also borrows from its own other periods, and from their trend."
        if self.features.shape[1]:
            text += " A random forest adds what the features say."
        if self.family:
            per = "" if self.exposure is None else f", in proportion to {self.exposure}"
            text += f" {self.family}{per}."
        if self.log:
            text += f" The model works on the logarithm of {self.target}."
        if self.bounds:
            low, high = map(number, self.bounds)
            text += f" The gaps are taken to lie from {low} to {high}, which informs "
            text += "the fit."
        if self.ranged:
            text += " A cell that gives a range is filled within that range."
        return text

    def _map(self, gdf: geopandas.GeoDataFrame, name: Any) -> UnitMap:
        fields = self._periods(self.sources) if self.sources else self._values()
        return UnitMap(
            Outlines(gdf.geometry),
            fields["Source"].to_numpy(object),
            _COLORS,
            unit_names(gdf, name),
            fields,
            f"The gaps in {self.target}{', in any period' * bool(self.sources)}.",
        )

    def _periods(self, sources: dict[Any, pd.Series]) -> pd.DataFrame:
        table = np.column_stack(list(sources.values()))
        found = {kind: (table == kind).sum(axis=1) for kind in ("Filled", "Observed")}
        source = np.select([n > 0 for n in found.values()], list(found), "Undefined")
        return pd.DataFrame(found).add_suffix(" periods").assign(Source=source)

    def _values(self) -> pd.DataFrame:
        table = self.table
        ends = zip(table["lower"], table["upper"], strict=True)
        fields = {
            "Source": table["source"],
            self.target: table["filled"],
            "95% interval": [
                "none" if np.isnan(low) else f"{number(low)} to {number(high)}"
                for low, high in ends
            ],
        }
        if "relative_risk" in table:
            fields["Relative risk"] = table["relative_risk"].map(number)
        return pd.concat([pd.DataFrame(fields), self.features], axis=1)

    def _trust(self) -> list[Block]:
        limit = (
            "Filled values are estimates. The check can only use observed values, so "
            "it cannot show whether the gaps differ from them for the very reason that "
            "they are missing."
        )
        if self.check is None:
            return [*self._verdict(), limit]
        shown = self.check[list(_SCORES)].map(number)
        shown["coverage"] = self.check["coverage"].map("{:.0%}".format)
        caption = (
            "Errors on compact blocks that the model was not fitted on, with the "
            "nearest units as neighbours. This is harder than filling scattered gaps."
        )
        rows = [[str(model), *row] for model, row in shown.iterrows()]
        table = Grid(caption, ["Model", *_SCORES.values()], rows)
        return [*self._verdict(), table, limit]
