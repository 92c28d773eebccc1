"""Age bands, such as "0-4" and "85 and over", as the points of curves."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from ..messages import listing

AGE_AXIS = "age in years"  # the name of a grid of ages, by which wording knows it
OLDEST = 125

_AGE_WORD = (
    r"(?:age[ds]?|âges?|alter|edad(?:es)?|idades?|età|leeftijd|alder|ålder|wiek)"
)
_SPACE = r"[ _]*"
_NUMBER = r"\d{1,3}(?!\d)"
_YEAR_WORD = (
    r"(?:years?(?:[ _]old|[ _]of[ _]age)?|yrs?|ans?|jahren?|jahr|años?|anos?|ann[io]"
    r"|jaar|år|lat|歳)"
)
_YEARS = rf"(?:{_SPACE}{_YEAR_WORD})?"
_OPENING = rf"(?:{_AGE_WORD}[ _:]*)?(?:(?:de|von|from|da|van){_SPACE}|y)?"
_TO = r"[-‐‑–—−\xad~～_]|to|and|à|a|bis|tot|t/m"
_TO_UNDER = r"(?:to|bis|-)[ _]*(?:under|unter|less than|<)|à moins de"
_UNDER = (
    r"<|_?lt|under|less than|below|unter|moins d[e'’]|menos de|menor(?:es)? de"
    r"|meno di|jonger dan"
)
_UP_TO = r"<=|≤|_?le|up to|bis|até|hasta|fino a"
_FROM = r">=?|≥|_?ge|over|über|ab(?=[ _])|plus de|más de|mais de"
_AND_OVER = (
    r"\+|plus|以上|(?:and|or|&|et|ou|und|oder|u\.|y|o|e|of|en)[ _]*"
    r"(?:over|older|above|more|up|plus|\+|mehr|älter|más|mas|mais|più|oltre|ouder)"
)
# In the order in which they are tried: a band's start looks like a single year.
_FORMS = {
    "to under": rf"{_NUMBER}{_YEARS}{_SPACE}(?:{_TO_UNDER}){_SPACE}{_NUMBER}",
    "to": rf"{_NUMBER}{_YEARS}{_SPACE}(?:{_TO}){_SPACE}{_NUMBER}",
    "up to": rf"(?:{_UP_TO}){_SPACE}{_NUMBER}"
    rf"|{_NUMBER}{_YEARS}{_SPACE}(?:and|or){_SPACE}(?:under|younger|less)",
    "under": rf"(?:{_UNDER}){_SPACE}{_NUMBER}",
    "over": rf"(?:{_FROM}){_SPACE}{_NUMBER}|{_NUMBER}{_YEARS}{_SPACE}(?:{_AND_OVER})",
    "single": _NUMBER,
}
_PATTERNS = {
    form: re.compile(rf"{_OPENING}(?:{pattern}){_YEARS}", re.IGNORECASE)
    for form, pattern in _FORMS.items()
}
BAND = rf"{_OPENING}(?:{'|'.join(_FORMS.values())}){_YEARS}"
_TOTAL = re.compile(
    r"_?t|tota(?:l|le|al)|all(?:[ _](?:ages|persons))?|insgesamt|zusammen|ensemble"
    r"|tous âges|todas las edades",
    re.IGNORECASE,
)


class Band(NamedTuple):
    """The ages from ``start`` to just under ``stop``, which may be infinite."""

    start: int
    stop: float

    @property
    def width(self) -> float:
        return self.stop - self.start

    def overlaps(self, other: "Band") -> bool:
        """Bands such as 0-5 and 5-10 share only the number at which they meet."""
        first, second = sorted([self, other])
        meet = first.start < second.start == first.stop - 1 and second.width > 1
        return second.start < first.stop and not meet


def _form_of(label: object) -> str | None:
    text = " ".join(str(label).split())
    return next((form for form in _FORMS if _PATTERNS[form].fullmatch(text)), None)


def band_of(label: object) -> Band | None:
    """The ages that a label stands for, or None. A bare number is one year."""
    if (form := _form_of(label)) is None:
        return None
    numbers = [int(number) for number in re.findall(r"\d+", str(label))]
    start = 0 if form in ("under", "up to") else numbers[0]
    stop = numbers[-1] if form in ("under", "to under") else numbers[-1] + 1
    if not start < stop <= OLDEST:
        return None
    return Band(start, math.inf if form == "over" else stop)


def has_bands(labels: Iterable[object]) -> bool:
    """Whether two or more labels are ages. Single years must say so, unlike y1."""
    bands = {str(label).strip(): band_of(label) for label in labels}
    ages = {text: band for text, band in bands.items() if band is not None}
    are_single = all(_form_of(text) == "single" for text in ages)
    say_age = any(_has_word(text, _AGE_WORD) for text in ages)
    if len(ages) < 2 or (are_single and not say_age):
        return False
    # 18-19 and 19-20 are school or fiscal years.
    are_short = all(re.fullmatch(r"\d\d\D\d\d", text) for text in ages)
    starts = {band.start for band in ages.values()}
    are_years = all(band.width == 2 for band in ages.values())
    return not (are_short and are_years and min(starts) + 1 in starts)


def are_plainly_ages(labels: Sequence[str], name: object = "") -> bool:
    """Whether bands, or the ``name`` of their column, say so: 5-9 could be anything."""
    in_a_band = f"{_AGE_WORD}|{_YEAR_WORD}|y"
    is_named = _has_word(str(name), _AGE_WORD)
    return is_named or any(_has_word(label, in_a_band) for label in labels)


def _has_word(text: str, form: str) -> bool:
    words = re.findall(r"[^\W\d_]+", text)
    return any(re.fullmatch(form, word, re.IGNORECASE) for word in words)


def is_named_age(name: object) -> bool:
    """Whether a column's numbers are years of age. Those of "age_group" are codes."""
    form = rf"(?:years?[ _]of[ _])?{_AGE_WORD}(?:[ _]in)?{_YEARS}"
    return re.fullmatch(form, str(name), re.IGNORECASE) is not None


def is_total(label: object) -> bool:
    """Whether a label beside age bands stands for all of them."""
    return _TOTAL.fullmatch(str(label).strip()) is not None


def middles(
    labels: Sequence[Any], what: str, remedy: Callable[[list[Any]], str]
) -> pd.Index:
    """The middle of each band. An open one is as wide as the one before it.

    ``remedy`` says how to leave out some labels, and messages call them all ``what``.
    """
    bands = {label: band for label in labels if (band := band_of(label))}
    if strays := [label for label in labels if label not in bands]:
        raise ValueError(
            f"{what} has {listing(strays)} among its age bands. {remedy(strays)}"
        )
    if coarse := _overlapping(bands):
        raise ValueError(
            f"{what} has age bands that overlap others, so a curve would count the "
            f"same people twice: {listing(coarse)}. {remedy(coarse)}"
        )
    places = _middles_in_order(sorted(bands.values()))
    return pd.Index([places[bands[label]] for label in labels], name=AGE_AXIS)


def _overlapping(bands: dict[Any, Band]) -> list[Any]:
    """The labels to leave out, so that the narrowest bands remain."""
    kept: list[Band] = []
    coarse = []
    for label in sorted(bands, key=lambda label: (bands[label].width, bands[label])):
        if any(map(bands[label].overlaps, kept)):
            coarse.append(label)
        else:
            kept.append(bands[label])
    return coarse


def _middles_in_order(bands: list[Band]) -> dict[Band, float]:
    widths = [
        min(band.stop, after.start) - band.start for band, after in pairwise(bands)
    ]
    last = bands[-1]
    if last.stop == math.inf:
        widths.append(widths[-1] if widths else 1)
    else:
        ends_are_shared = bool(widths) and widths[-1] < bands[-2].width
        widths.append(last.width - 1 if ends_are_shared else last.width)
    pairs = zip(bands, widths, strict=True)
    return {band: band.start + width / 2 for band, width in pairs}
