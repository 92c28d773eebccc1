"""Say by how much a target differs with each feature, in the units of the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .page import Block, Picture, Section, TextTable
from .wording import capitalised, joined_with_and, number, paragraph, sentence

ASSOCIATIONS = (
    "The effects are associations between areas. They need not be causes, and need not "
    "hold for the individuals within an area."
)
BESIDE_DIRECTIONS = (
    "They allow for location, which the directions of the covariates do not, so the "
    "two can differ."
)
INTERVALS_CAPTION = (
    "Each effect with its 95% interval, for the rise that stands beside its name. The "
    "grey path starts from the link with nothing allowed for, and shows how the "
    "estimate moved as more was allowed for. A firm estimate settles early."
)
CURVE_CAPTION = (
    "The shape of the link with {}, with all else allowed for. 0 is the average."
)
_DOUBTS = {
    "one-sided": "one side has no events or no exact values, so the size is not known",
    "few rows": "it rests on very few areas",
    "within units": "it differs from what the changes within each area show",
    "little left": "the other features and the neighbours almost determine this one, "
    "so little is left to learn from",
    "moved": "it still changed as more was allowed for",
}
_MOST_IN_SUMMARY = 3
_MANY = 5  # terms, among which one may well be clear by chance


@dataclass(frozen=True, kw_only=True)
class Term:
    """The effect of a ``rise`` in a number, or of a category's level, on the link."""

    feature: str
    levels: tuple[str, str] | None  # this one, and the one that it is set against
    rise: float
    effect: float  # NaN if there is no estimate
    lower: float
    upper: float
    unadjusted: float
    size: float  # that of a typical rise, by which terms are ranked
    doubt: str  # why it is fragile, or ""
    within: tuple[float, float] | None  # its interval from changes within units alone
    curve: pd.DataFrame | None  # only if that is far from a straight line

    @property
    def is_clear(self) -> bool:
        return self.lower > 0 or self.upper < 0

    @property
    def where(self) -> str:
        """The areas that the effect is of."""
        if self.levels is None:
            return f"where {self.feature} is higher by {number(self.rise, 12)}"
        level, baseline = self.levels
        return f"where {self.feature} is “{level}” rather than “{baseline}”"


@dataclass(frozen=True, kw_only=True)
class TargetEffects:
    """The effects on one target. All names are labels."""

    target: str
    link: str
    is_rate: bool  # whether a count is set against an exposure
    features: Sequence[str]  # all that are allowed for
    over_time: bool
    n: int
    terms: Sequence[Term]
    pictures: Sequence[Picture]

    @property
    def heading(self) -> str:
        return f"Effects on {self.target}, with {self._allowed_for} allowed for"

    def summary(self) -> str:
        """The largest of the clear links, for the top of a page."""
        clear = [t for t in self.terms if t.is_clear or t.curve is not None]
        clear.sort(key=lambda term: (not term.is_clear, -term.size))
        opening = f"With {self._allowed_for} allowed for"
        if not clear:
            names = dict.fromkeys(term.feature for term in self.terms)
            return (
                f"{opening}, no clear link was found between {self.target} and "
                f"{joined_with_and(names, most=5)}. That does not show that there is "
                "none."
            )
        count = "one link is" if len(clear) == 1 else f"{len(clear)} links are"
        told = [self._sentence(term) for term in clear[:_MOST_IN_SUMMARY]]
        largest = ""
        if len(told) < len(clear):
            largest = "These matter most, given how much each feature varies."
        return paragraph(f"{opening}, {count} clear.", largest, *told)

    def sentences(self) -> list[str]:
        """A sentence or two on each term."""
        return [self._sentence(term) for term in self.terms]

    def blocks(self) -> list[Block]:
        return [*self.sentences(), *self.pictures, self._table()]

    @property
    def _allowed_for(self) -> str:
        others = ["the other features"] if len(self.features) > 1 else []
        periods = ["the periods"] if self.over_time else []
        return joined_with_and([*others, *periods, "location"])

    @property
    def _subject(self) -> str:
        """What is higher or lower, with its verb."""
        if self.link == "logit":
            return f"the odds of {self.target} are"
        return f"the rate of {self.target} is" if self.is_rate else f"{self.target} is"

    def _sentence(self, term: Term) -> str:
        if np.isnan(term.effect):
            name = term.feature
            if term.levels is not None:
                name += f" being {term.levels[0]}"
            cause = "the other features" + (" or the periods" if self.over_time else "")
            return f"There is no estimate for {name}, which {cause} determine exactly."
        if term.curve is not None and (turn := self._turn(term.feature, term.curve)):
            return paragraph(turn, self._doubt(term))
        lower = self._change(term.lower)
        upper = self._change(term.upper)
        if term.is_clear:
            least, most = sorted([term.lower, term.upper], key=abs)
            text = sentence(
                f"{term.where}, {self._subject} {self._change(term.effect)} (between "
                f"{self._amount(least)} and {self._amount(most)})"
            )
        else:
            text = sentence(
                f"{term.where}, there is no clear difference: {self._subject} between "
                f"{lower} and {upper}"
            )
        average = ""
        if term.curve is not None:
            average = "That is only an average, since the link is not a straight line."
        return paragraph(text, average, self._doubt(term))

    def _doubt(self, term: Term) -> str:
        """Why an estimate is fragile, if it is."""
        if not term.doubt:
            return ""
        text = f"This is fragile: {_DOUBTS[term.doubt]}"
        if term.doubt == "within units" and term.within is not None:
            lower, upper = map(self._change, term.within)
            text += f", which is between {lower} and {upper}"
        return f"{text}."

    def _turn(self, feature: str, curve: pd.DataFrame) -> str:
        """A sentence on a curve that clearly falls and rises, or else none."""
        for sign, extreme, beyond in (
            (1, "lowest", "higher"),
            (-1, "highest", "lower"),
        ):
            ends = np.sort(sign * curve[["lower", "upper"]].to_numpy(), axis=1)
            k = int((sign * curve["effect"]).argmin())
            is_beyond = ends[:, 0] > ends[k, 1]
            if is_beyond[:k].any() and is_beyond[k:].any():
                return (
                    f"Where {feature} is about {number(float(curve.index[k]))}, "
                    f"{self._subject} {extreme}, and to either side {beyond}. No one "
                    "number describes this link."
                )
        return ""

    def _amount(self, effect: float) -> str:
        """The size of an effect: in the target's units, or as a percentage."""
        if self.link == "identity":
            return _two_figures(abs(effect))
        with np.errstate(over="ignore"):
            percent = 100 * abs(np.expm1(effect))
        if effect < 0 and percent >= 99.5:
            return "over 99%"
        return "over 10,000%" if percent > 1e4 else f"{_two_figures(percent)}%"

    def _change(self, effect: float) -> str:
        return f"{self._amount(effect)} {'lower' if effect < 0 else 'higher'}"

    def _signed(self, effect: float) -> str:
        if np.isnan(effect):
            return "none"
        return f"{'−' if effect < 0 else '+'}{self._amount(effect)}"

    def _table(self) -> TextTable:
        rows = []
        for term in self.terms:
            interval = f"{self._signed(term.lower)} to {self._signed(term.upper)}"
            rows.append(
                [
                    capitalised(term.where),
                    self._signed(term.effect),
                    "none" if np.isnan(term.effect) else interval,
                    self._signed(term.unadjusted),
                ]
            )
        caption = (
            f"By how much {self._subject} higher, from {self.n:,} values. An "
            "unadjusted figure allows for nothing. The features are "
            f"{joined_with_and(self.features)}."
        )
        header = ["Areas", "Effect", "95% interval", "Unadjusted"]
        return TextTable(caption=caption, header=header, rows=rows)


def effects_section(targets: Sequence[TargetEffects]) -> Section:
    """The method in a few words, and then each target's sentences, plots and table."""
    method = (
        "An effect compares areas that differ in one feature, but are otherwise alike "
        "and lie near each other. Each range should hold the truth 95 times in 100, "
        "unless something that was not measured goes with both the feature and the "
        "outcome."
    )
    n_terms = sum(len(target.terms) for target in targets)
    chance = ""
    if n_terms >= _MANY:
        chance = "One in twenty effects that are in truth 0 will look clear by chance."
    blocks = [block for target in targets for block in target.blocks()]
    return Section("By how much?", [paragraph(method, chance, ASSOCIATIONS), *blocks])


def _two_figures(value: float) -> str:
    """Such as "0.00012", "1.2" or "1,200", and never with an exponent."""
    rounded = float(f"{value:.2g}")
    if rounded >= 1000:
        return f"{rounded:,.0f}"
    return np.format_float_positional(rounded, trim="-")
