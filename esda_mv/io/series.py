"""Find the variables that run across a table's columns, by period or by age."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

from ..inputs.curves.ages import BAND, Band, band_of, has_bands
from ..inputs.messages import listing
from .cells import YEAR
from .names import alike, folded
from .periods import (
    CALENDAR_PERIOD,
    NOTE_ON_PERIOD,
    PERIOD,
    is_period,
    period_as_called,
)
from .source import Source

# For each variable, its column at each period or age. Bare headers give the name "".
Series = dict[str, dict[str, Any]]


def _forms(period: str) -> list[re.Pattern[str]]:
    """The ways in which a header can hold a name and a period."""
    forms = (
        rf"(?P<name>)(?P<period>{period}){NOTE_ON_PERIOD}",
        rf"(?P<name>.*?[^\W_][)%\]]*)[\W_]+(?P<period>{period})[)\]]?{NOTE_ON_PERIOD}",
        rf"(?P<name>.*[^\W\d_])(?P<period>{period}){NOTE_ON_PERIOD}",
        rf"(?P<period>{period})[\W_]+(?P<name>.*\w.*)",
        rf"(?P<name>\D*[^\W\d_])[ _]?(?P<period>{YEAR})(?P<rest>[ _]\D+)",
    )
    return [re.compile(form, re.IGNORECASE) for form in forms]


_ANY_PERIOD = _forms(PERIOD)
_NO_HALVES_OR_WEEKS = _forms(CALENDAR_PERIOD)
_LETTER = r"[^\W\d_]"
# A band starts a word, or else follows a name directly, as in m0_4.
_AGE_IN_HEADER = re.compile(
    rf"(?:(?<![^\W_])|(?<={_LETTER})(?=\d))(?:{BAND})(?![^\W_])", re.IGNORECASE
)
_AROUND_A_NAME = " _-:,;/|!*†‡"


class _Header(NamedTuple):
    """A column, with the variable and the period or age that it is named for."""

    column: Any
    name: str
    point: str


def by_period(source: Source) -> Series:
    """The variables with a column for each of several periods."""
    headers = list(_period_headers(source, _ANY_PERIOD))
    series = _grouped([h for h in headers if is_period(h.point)], source, "period")
    if all(re.fullmatch(CALENDAR_PERIOD, h.point, re.IGNORECASE) for h in headers):
        return series
    if yearly := _yearly_if_meant(source, series):
        return yearly
    if strays := [h.column for h in headers if not is_period(h.point)]:
        source.request.notes.warn(
            f"In {source.request.name}, {listing(strays)} is no week of its year, so "
            "its values are in no period."
        )
    return series


def _yearly_if_meant(source: Source, series: Series) -> Series:
    """The headers "H1 2019" and "H1 2020" may also be two years of a variable H1."""
    headers = _period_headers(source, _NO_HALVES_OR_WEEKS)
    try:
        yearly = _grouped(headers, source, "period")
    except ValueError:
        return {}
    words = source.request.in_use or []
    is_asked_for = any(alike(name, words) for name in yearly if name not in series)
    lacks_a_name = "" in series and source.request.wide is True
    return yearly if is_asked_for or lacks_a_name or not series else {}


def _period_headers(source: Source, forms: list[re.Pattern[str]]) -> Iterator[_Header]:
    spellings: dict[Hashable, str] = {}
    for column in source.frame.columns.drop([source.key], errors="ignore"):
        if parts := next(filter(None, (f.fullmatch(str(column)) for f in forms)), None):
            name = parts["name"] + parts.groupdict().get("rest", "")
            yield _Header(column, name, period_as_called(parts["period"], spellings))


def by_age(source: Source) -> Series:
    """The variables with a column for each of several ages.

    Bare numbers could be anything, and count only if the user says what they hold.
    """
    headers = list(_age_headers(source))
    candidates = _grouped(headers, source, "age")
    series = {name: ages for name, ages in candidates.items() if has_bands(ages)}
    bare = candidates.get("", {})
    are_numbers = bare and all(map(str.isdecimal, bare))
    if are_numbers and not series and isinstance(source.request.wide, str):
        series = {"": bare}
    if series:
        _warn_of_ages_left_out(source, headers, series)
    return series


def _warn_of_ages_left_out(
    source: Source, headers: list[_Header], series: Series
) -> None:
    """A band in unknown words would leave the curves short, or with a hole."""
    bands = {header.point: band_of(header.point) for header in headers}
    taken = {band for ages in series.values() for age in ages if (band := bands[age])}
    left_out = [
        header.column
        for header in headers
        if (band := bands[header.point]) and not any(map(band.overlaps, taken))
    ]
    if left_out:
        source.request.notes.warn(
            f"In {source.request.name}, {listing(left_out)} is not read as an age "
            "band. If it is one, write it like the others, as 5-9 or 85+."
        )


def _age_headers(source: Source) -> Iterator[_Header]:
    spellings: dict[Hashable, str] = {}
    for column in source.frame.columns.drop([source.key], errors="ignore"):
        if header := age_header(column):
            point = spellings.setdefault(header.band, header.label)
            yield _Header(column, header.name, point)


class AgeHeader(NamedTuple):
    """The parts of a header such as "10-14 Males"."""

    name: str
    band: Band
    label: str  # the band as it is written


def age_header(column: object) -> AgeHeader | None:
    """The parts of a column's name, if it holds something that could be an age."""
    header = str(column)
    texts = _AGE_IN_HEADER.finditer(header)
    # In "B01 0-4", the band is the longer of the two.
    found = max(texts, key=lambda text: len(text[0]), default=None)
    if found is None or (band := band_of(found[0])) is None:
        return None
    sides = header[: found.start()], header[found.end() :]
    name = " ".join(side.strip(_AROUND_A_NAME) for side in sides)
    return AgeHeader(name=name.replace("( )", "").strip(), band=band, label=found[0])


def _grouped(headers: Iterable[_Header], source: Source, noun: str) -> Series:
    """A variable is one that has several columns. ``noun`` is what they differ in."""
    candidates = defaultdict[str, dict[str, Any]](dict)
    spellings: dict[str, str] = {}
    for column, name, point in headers:
        name = "" if name in ("X", "x") else name  # R puts it before a bare number
        name = spellings.setdefault(folded(name), name)
        if point in candidates[name]:
            raise ValueError(
                f"The columns {listing([candidates[name][point], column])} of "
                f"{source.request.name} are for the same {noun}. Rename one."
            )
        candidates[name][point] = column
    return {name: columns for name, columns in candidates.items() if len(columns) > 1}
