"""Say what was filled, and how far the filled values can be trusted."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from scipy.special import bdtr

from ..inputs.messages import counted, period_text
from ..plotting.style import MISSING, PALE, PALETTE
from .estimates import Estimates
from .outlines import Outlines
from .page import Block, Page, Picture, Section, TextTable
from .places import place_names, unit_names
from .unit_map import ClassView, UnitMap, ValueView, View
from .wording import joined_with_and, number, paragraph, percent, sentence

_SCORE_HEADERS = {
    "rmse": "Root mean squared error",
    "median_ae": "Median error",
    "coverage": "Coverage",
    "interval_width": "Mean width of interval",
}
_TERMS_OF_USE = (
    "Filled values are estimates, and not the hidden counts. An agency's terms may bar "
    "publishing small counts, even estimated ones: check before you share the results."
)
IMPORTANCES_CAPTION = (
    "How much the model relies on each feature: how far its squared error rises when "
    "that feature is shuffled among the places. Where a line reaches 0, the feature "
    "may be of no help. This does not show a cause."
)
_LOW_COVERAGE = 0.9  # of 95% intervals
_CLEARLY_SMALLER = 0.9  # times an error
_SOURCE_COLORS = {"Filled": PALETTE[0], "Observed": PALE, "Undefined": MISSING}
_MEANINGS = {
    "Filled": "not known, and estimated",
    "Observed": "known",
    "Undefined": "lacks the data for an estimate",
}


@dataclass(frozen=True)
class Filled:
    """A target whose gaps a model has filled."""

    target: str  # its label
    model: str  # the model's name, such as "linear CAR"
    features: pd.DataFrame  # under their labels; with no columns, there is no forest
    linear: bool  # whether the model has linear terms
    forest: bool  # whether a forest has any part in the predictions
    table: pd.DataFrame  # ``filled``, ``lower``, ``upper`` and ``source``
    check: pd.DataFrame | None  # the scores on held-out blocks, this model's first
    family: str  # what the values are treated as, if that needs saying
    log: bool  # whether the logarithm was modelled
    bounds: Sequence[float] | None  # the range of the gaps that give none themselves
    exposure: str | None  # its label
    of_rates: bool  # whether the relative risks compare rates, and not mere counts
    ranged: bool  # whether some gaps gave a range of their own
    by_period: dict[Any, pd.DataFrame] | None  # of a long table: ``table``, by unit

    @property
    def _has_features(self) -> bool:
        return self.features.shape[1] > 0

    def page(
        self,
        gdf: geopandas.GeoDataFrame,
        name: Hashable | None,
        pictures: list[Picture],
        seed: int,
    ) -> Page:
        """The whole page, but for its tables, warnings and call, which the caller adds.

        ``name`` is the column of ``gdf`` that names the units.
        """
        estimates = self._estimates(gdf, name)
        features = joined_with_and(self.features) or "none but location"
        forest_papers = ["car-forest", "forests"] if self._has_features else []
        return Page(
            title=f"The gaps in {self.target}, filled",
            lead=[paragraph(self.how_many(), estimates.answer())],
            cautions=self.cautions(),
            map=UnitMap(
                outlines=Outlines(gdf.geometry),
                names=unit_names(gdf, name),
                views=self.views(gdf, name),
                facts=self.facts(gdf, name),
            ),
            ranking=estimates.ranking(),
            answers=[self._what_was_filled(), *self._verdict()],
            read=[f"The features: {features}."],
            warnings=[],
            sections=[
                Section("What was filled?", [self.method(), *pictures]),
                Section("How far can it be trusted?", self._trust_blocks()),
            ],
            call="",
            seed=seed,
            papers=[*forest_papers, "leroux"],
            labelled=gdf,
        )

    def _estimates(
        self, gdf: geopandas.GeoDataFrame, name: Hashable | None
    ) -> Estimates:
        """Of a long table, those of its last period with gaps."""
        table = self.table
        when = ""
        if self.by_period:
            period = last_with_gaps(self.by_period)
            table = self.by_period[period].fillna({"source": "Undefined"})
            when = f" in {period_text(period)}"
        in_words = place_names(gdf, name)
        by_code = [
            f"place {code}" if code[:1].isdigit() else code
            for code in unit_names(gdf, name)
        ]
        return Estimates(
            table=table,
            names=np.where(in_words.astype(bool), in_words, by_code),
            target=self.target,
            of_rates=self.of_rates and "relative_risk" in table,
            when=when,
        )

    def how_many(self) -> str:
        sources = self.table["source"]
        n_filled = np.sum(sources == "Filled")
        n_values = np.sum(sources != "Undefined")
        verbs = "is not known, and was" if n_filled == 1 else "are not known, and were"
        basis = "nearby places"
        if self.by_period:
            basis += " and other periods"
        if self.linear or self.forest:
            basis += f", with the help of {joined_with_and(self.features, most=3)}"
        return (
            f"Of {n_values:,} values of {self.target}, {n_filled:,} {verbs} estimated "
            f"from {basis}."
        )

    def cautions(self) -> list[str]:
        """What a reader must know before using an estimate."""
        if self.check is None:
            trial = "The estimates could not be checked against known values."
        else:
            trial = (
                "Each estimate has a range that should hold the truth 95 times in 100. "
                "When known values were hidden as a trial, the ranges held "
                f"{percent(self.check['coverage'].iloc[0])} of them."
            )
        told = [*self.terms_of_use, trial]
        sources = self.table["source"]
        if self.by_period:
            sources = _periods_by_source(self.by_period)["Source"]
        if n_lacking := np.sum(sources == "Undefined"):
            told.append(f"There is too little data for {counted(n_lacking, 'place')}.")
        return told

    @property
    def terms_of_use(self) -> list[str]:
        """The caution that goes with estimates of counts."""
        return [_TERMS_OF_USE] if self.family else []

    def _what_was_filled(self) -> str:
        """How many gaps were filled, with what values, and how precisely."""
        gaps = self.table[self.table["source"] == "Filled"]
        observed = self.table[self.table["source"] == "Observed"]
        widths = gaps["upper"] - gaps["lower"]
        n_gaps = counted(len(gaps), "gap")
        count = sentence(f"{self.model} filled {n_gaps} in {self.target}")
        return (
            f"{count} The median filled value is {number(gaps['filled'].median())}, "
            f"against {number(observed['filled'].median())} among the observed. The "
            f"median 95% interval is {number(widths.median())} wide."
        )

    def _verdict(self) -> list[str]:
        """One or two paragraphs on how the model fared on held-out blocks."""
        if self.check is None:
            return ["The model could not be checked on held-out blocks."]
        scores = self.check.iloc[0]
        text = (
            "When whole blocks of the map were hidden and predicted, the median error "
            f"was {number(scores['median_ae'])}, and {percent(scores['coverage'])} of "
            "the 95% intervals held the true value, on average over the rounds."
        )
        if scores["coverage"] < _LOW_COVERAGE:
            text += self._on_low_coverage(scores["coverage"])
        best = self.check["rmse"].idxmin()
        least = self.check.loc[best, "rmse"]
        if least < _CLEARLY_SMALLER * scores["rmse"]:
            text += (
                f" The {best} model had a smaller root mean squared error: "
                f"{number(least)} against {number(scores['rmse'])}."
            )
        if self.bounds or self.ranged:
            limit = (
                "That check is on known values, and uses no ranges. A gap that has a "
                "range is filled within it."
            )
            return [text, limit]
        return [text]

    def _on_low_coverage(self, coverage: float) -> str:
        """Among few values, sound intervals can miss that often by chance."""
        n_known = int(np.sum(self.table["source"] == "Observed"))
        if bdtr(round(coverage * n_known), n_known, 0.95) < 0.05:
            return " They miss too often there."
        return f" With only {n_known:,} known values, that could be chance."

    def method(self) -> str:
        """The model, in a few sentences."""
        text = (
            "A conditional autoregressive (CAR) model lets each unit borrow from its "
            "neighbours."
        )
        if self.by_period:
            text += " A unit also borrows from its other periods, and from the trend."
        if self._has_features:
            text += self._use_of_features()
        if self.family:
            per = "" if self.exposure is None else f", in proportion to {self.exposure}"
            text += f" {self.family}{per}."
        if self.log:
            text += f" The model works on the logarithm of {self.target}."
        if self.ranged:
            text += " A cell that gives a range is filled within that range."
        if self.bounds:
            gaps = "other gaps" if self.ranged else "gaps"
            text += f" The {gaps} are taken to {_lie_within(*self.bounds)}."
        return text

    def _use_of_features(self) -> str:
        if self.linear and self.forest:
            return " Linear terms and random forests add what the features say."
        if self.forest:
            return " A random forest adds what the features say."
        outcome = "Random forests were tried, and added nothing."
        if self.linear:
            return f" Linear terms add what the features say. {outcome}"
        return f" The features have no part in it. {outcome}"

    def views(self, gdf: geopandas.GeoDataFrame, name: Hashable | None) -> list[View]:
        """The estimates, the units that were filled, and the features."""
        features: list[View] = []
        if self.by_period:
            sources = _periods_by_source(self.by_period)["Source"]
            caption = f"The gaps in {self.target}, in any period."
        else:
            sources = self.table["source"]
            caption = f"The gaps in {self.target}."
            features = [
                ValueView(str(k), values) for k, values in self.features.items()
            ]
        classes = sources.to_numpy(object)
        gaps = ClassView("Gaps", classes, _SOURCE_COLORS, caption, meanings=_MEANINGS)
        return [*self._estimates(gdf, name).views(), gaps, *features]

    def facts(self, gdf: geopandas.GeoDataFrame, name: Hashable | None) -> pd.DataFrame:
        """What pointing at a unit says: whether its value is known, and how well."""
        estimates = self._estimates(gdf, name)
        if not self.by_period:
            return estimates.facts()
        return estimates.facts().join(
            _periods_by_source(self.by_period).drop(columns="Source")
        )

    def _trust_blocks(self) -> list[Block]:
        """The check on held-out blocks, and what it cannot show."""
        limit = (
            "Filled values are estimates. The check can only use observed values, so "
            "it cannot show whether the gaps differ from them for the very reason that "
            "they are missing."
        )
        if self.check is None:
            return [*self._verdict(), limit]
        cells = self.check[list(_SCORE_HEADERS)].map(number)
        cells["coverage"] = self.check["coverage"].map(percent)
        caption = (
            "Errors on compact blocks that the model was not fitted on, with the "
            "nearest units as neighbours. Each figure is a mean over the rounds in "
            "which blocks were hidden. Scattered gaps are usually easier to fill."
        )
        rows = [[str(model), *row] for model, row in cells.iterrows()]
        header = ["Model", *_SCORE_HEADERS.values()]
        table = TextTable(caption=caption, header=header, rows=rows)
        return [*self._verdict(), table, limit]


def risk_caption(*, of_rates: bool, by_period: bool) -> str:
    """What the maps of relative risks show."""
    ratio = "rate over that of" if of_rates else "count over the mean count of"
    text = f"Each unit's smoothed {ratio} the whole map"
    if by_period:
        text += " in all the periods."
    else:
        text += ", and the probability that this ratio is above 1."
    if not of_rates:
        text += " No exposure was given, so a high count need not be a high risk."
    return text


def _lie_within(low: float, high: float) -> str:
    """Such as "lie from 1 to 9". The ends are the user's own, and are not rounded."""
    least, most = (number(float(end), 12) for end in (low, high))
    if np.isinf(low) and np.isinf(high):
        return "have any value"
    if np.isinf(high):
        return f"be at least {least}"
    if np.isinf(low):
        return f"be at most {most}"
    return f"lie from {least} to {most}"


def last_with_gaps(by_period: dict[Any, pd.DataFrame]) -> Any:
    """The last period in which a value was filled."""
    return [t for t, table in by_period.items() if table["lower"].notna().any()][-1]


def _periods_by_source(by_period: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    """Count each unit's filled and observed periods. One gap makes it Filled."""
    table = np.column_stack([each["source"] for each in by_period.values()])
    filled = (table == "Filled").sum(axis=1)
    observed = (table == "Observed").sum(axis=1)
    source = np.select([filled > 0, observed > 0], ["Filled", "Observed"], "Undefined")
    return pd.DataFrame(
        {"Filled periods": filled, "Observed periods": observed, "Source": source}
    )
