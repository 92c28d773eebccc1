"""Estimate the effects that a study asks for, and add them to its findings."""

import textwrap
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..inputs.messages import listing, option
from ..plotting.labels import label_of
from ..prediction import Effects, effects
from ..prediction.effect.feature import FeatureEffect
from ..report.effects import (
    ASSOCIATIONS,
    BESIDE_DIRECTIONS,
    CURVE_CAPTION,
    INTERVALS_CAPTION,
    TargetEffects,
    Term,
    effects_section,
)
from ..report.page import Picture
from ..report.wording import paragraph
from .choices import StudyChoices
from .kinds.base import Findings
from .model_rows import ModelRows

_MOST_CURVES = 6  # that are drawn for one target


@dataclass(frozen=True)
class EffectsToFind:
    """The targets, each with its rows, and the features that are of interest."""

    choices: StudyChoices
    targets: list[ModelRows]
    of: list[Hashable] | None

    @classmethod
    def read(cls, choices: StudyChoices, targets: list[ModelRows]) -> "EffectsToFind":
        """Check the names, before any long work."""
        if choices.effects is True:
            return cls(choices, targets, of=None)
        features = targets[0].target.features.columns
        names = [targets[0].data.resolve(typed) for typed in choices.effects or ()]
        if absent := [name for name in names if name not in features]:
            source = option("columns" if choices.fill else "covariates")
            raise ValueError(
                f"{option('effects')} names {listing(absent)}, which is not among "
                f"{source} ({listing(features)}). Add it there."
            )
        return cls(choices, targets, of=names)

    def estimate(self) -> "EffectsFound":
        found = [self._of_target(rows) for rows in self.targets]
        return EffectsFound(self.choices, self.targets, found)

    def _of_target(self, rows: ModelRows) -> Effects:
        model_input = rows.model_input()
        if not self.choices.fill:  # which allows for units that have no location
            model_input["geometry"] = None
        return effects(
            **model_input,
            of=self.of,
            w=rows.w(),
            family=rows.target.family,
            bounds=rows.bounds(),
            log_target=self.choices.log,
            random_state=self.choices.seed,
            n_jobs=self.choices.jobs,
        )


@dataclass(frozen=True)
class EffectsFound:
    """The effects on each target."""

    choices: StudyChoices
    targets: list[ModelRows]
    results: list[Effects]

    def add_to(self, findings: Findings) -> None:
        """Put them in the results, the summary, the report and the files."""
        told = list(map(_in_words, self.targets, self.results))
        by_name = {result.target: result for result in self.results}
        findings.results["effects"] = self.results[0] if self.choices.fill else by_name
        for target in told:
            lines = [textwrap.fill(text, 88) for text in target.sentences()]
            findings.paragraphs.append("\n".join([f"{target.heading}:", *lines]))
        caution = paragraph(
            ASSOCIATIONS, BESIDE_DIRECTIONS if self.choices.covariates else ""
        )
        findings.paragraphs.append(textwrap.fill(caution, 88))
        if len(told) == 1:
            findings.pictures["effects.png"] = told[0].pictures[0]
        page = findings.page
        summaries = [target.summary() for target in told]
        if self.choices.fill and not self.choices.clusters:
            page.lead = [*page.lead, *summaries]
            page.cautions = [ASSOCIATIONS, *page.cautions]
        else:
            page.answers = [*summaries, caution, *page.answers]
        page.sections = [effects_section(told), *page.sections]
        page.papers = [*page.papers, "leroux", "double-selection", "spatial-plus"]
        if page.tables is not None:
            page.tables = replace(page.tables, effects=self._table())

    def _table(self) -> pd.DataFrame:
        """The figures of every target, for a file."""
        tables = [
            result.to_frame()
            .reset_index()
            .assign(target=result.target, link=result.link)
            for result in self.results
        ]
        table = pd.concat(tables, ignore_index=True)
        return table[["target", *table.columns.drop("target")]]


def _in_words(rows: ModelRows, result: Effects) -> TargetEffects:
    """The effects under the columns' labels, with their pictures."""
    target = rows.target
    features = list(result._features.values())
    names = [target.y.name, *target.features]
    labels = {name: label_of(name, rows.shapes) for name in names}
    labelled = result._as_told(labels, {each.name: _rise(each) for each in features})
    pictures = [Picture.of(labelled.plot(), INTERVALS_CAPTION)]
    curved = [each.name for each in features if each.table["curved"].any()]
    for name in curved[:_MOST_CURVES]:
        caption = CURVE_CAPTION.format(labels[name])
        pictures.append(Picture.of(labelled.plot_curve(name), caption))
    return TargetEffects(
        target=labels[target.y.name],
        link=result.link,
        is_rate=target.exposure is not None,
        features=[labels[name] for name in target.features],
        over_time=rows.table is not None,
        n=result.n,
        terms=[term for each in features for term in _terms(each, labels[each.name])],
        pictures=pictures,
    )


def _rise(feature: FeatureEffect) -> float:
    """The power of ten for which a number's effect is told."""
    return float(10 ** np.floor(np.log10(feature.typical_rise)))


def _terms(feature: FeatureEffect, label: str) -> Iterator[Term]:
    """One for a number, or one for each level of a category but the first."""
    rise = _rise(feature)
    is_yes_or_no = feature.curve is not None and list(feature.curve.index) == [0, 1]
    names = [0, 1] if is_yes_or_no else feature.levels
    for k, (_, row) in enumerate(feature.table.iterrows()):
        levels = None if names is None else (str(names[k + 1]), str(names[0]))
        within = None
        if not np.isnan(row.get("within_units", np.nan)):
            within = rise * row["within_lower"], rise * row["within_upper"]
        yield Term(
            feature=label,
            levels=levels,
            rise=rise,
            effect=rise * row["effect"],
            lower=rise * row["lower"],
            upper=rise * row["upper"],
            unadjusted=rise * row["unadjusted"],
            size=abs(feature.typical_rise * row["effect"]),
            doubt=feature.doubts[k],
            within=within,
            curve=feature.curve if row["curved"] else None,
        )
