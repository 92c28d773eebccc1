"""Find a file's column of periods, and read them however they are written."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..inputs.curves.ages import OLDEST, band_of, has_bands, is_named_age
from ..inputs.curves.named_periods import NAMED_PERIOD, named_period
from ..inputs.messages import listing, option, quote
from .cells import DAY, YEAR, is_text
from .keys import spelled
from .names import alike
from .request import Request
from .source import Source

_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
CALENDAR_PERIOD = (
    rf"{YEAR}(?:[-_ ]?Q[1-4]|[-_]?M\d\d| {_MONTH}"
    rf"|[-/–_](?:{YEAR}|\d\d(?:[-_]\d\d)?))?"
    rf"|{DAY}|Q[1-4][- ]{YEAR}|{_MONTH}[- ]{YEAR}"
)
PERIOD = f"{NAMED_PERIOD}|{CALENDAR_PERIOD}"
NOTE_ON_PERIOD = r"(?: ?\(.*\)| ?\[.*\]| ?[*†‡]+| ?[bepr]| 00:00:00)?"
_NOTED = re.compile(rf"({PERIOD}){NOTE_ON_PERIOD}", re.IGNORECASE)
_RESPELLED = {
    rf"({YEAR})[-_ ]?Q(\d)": r"\1Q\2",
    rf"Q(\d)[- ]({YEAR})": r"\2Q\1",
    rf"({YEAR})(?:[-_]?M|_)(\d\d|{YEAR})": r"\1-\2",
    rf"({YEAR})_(\d\d)_(\d\d)": r"\1-\2-\3",
}


def find_periods(sources: list[Source], request: Request) -> None:
    """Give each long file its column of periods. The shapes' may be a mere date."""
    if request.time is None:
        return
    shapes = sources[0]
    if shapes.key is None:
        raise ValueError(
            f"{option('time')} needs the column that names the units: add "
            f"{option('on', 'KEY')}."
        )
    name: Hashable = request.time
    if request.wide:  # which has another name for a column of ages
        name = next((s.time for s in sources if s.time is not None), name)
    owners = [s for s in sources if alike(name, s.frame.columns)]
    if not owners:
        sources[-1].resolve(name)
    if len(owners) > 1 and owners[0] is shapes:
        units = shapes.frame[shapes.key].dropna()
        one_period = shapes.frame[shapes.resolve(name)].nunique() < 2
        owners = owners[1:] if units.is_unique or one_period else owners
    spellings: dict[Hashable, str] = {}  # shared, so that the files' rows can be joined
    for source in owners:
        source.time = source.resolve(name)
        _read_periods(source, spellings)


def is_period(text: str) -> bool:
    """Whether a text is a year, a part of one or a day, perhaps with a note."""
    if (period := _NOTED.fullmatch(text)) is None:
        return False
    is_named = re.fullmatch(NAMED_PERIOD, period[1], re.IGNORECASE)
    return not is_named or named_period(period[1]) is not None


def period_of(label: str) -> str:
    """A period without its note, with its year first. Other text stays as it is."""
    if (period := _NOTED.fullmatch(label)) is None:
        return label
    bare = period[1]
    if named := named_period(bare):
        return named.standard_name
    for form, spelling in _RESPELLED.items():
        if parts := re.fullmatch(form, bare, re.IGNORECASE):
            return parts.expand(spelling)
    if month := re.search(_MONTH, bare, re.IGNORECASE):
        number = pd.to_datetime(f"{month[0][:3]} 2000").month
        return f"{re.findall(YEAR, bare)[0]}-{number:02}"
    return bare


def period_as_called(label: str, spellings: dict[Hashable, str]) -> str:
    """As :func:`period_of`, but a half-year or a week keeps the user's name for it.

    That is the first one met, which ``spellings`` remembers.
    """
    period = period_of(label)
    if (noted := _NOTED.fullmatch(label)) and named_period(period):
        return spellings.setdefault(period, noted[1])
    return period


def _read_periods(source: Source, spellings: dict[Hashable, str]) -> None:
    """Write a file's column of periods in the forms that the analyses know."""
    if source.time is None or not is_text(values := source.frame[source.time]):
        return
    codes, labels = pd.factorize(spelled(values))
    if has_bands(labels):
        noun = "age band"
        periods = [spellings.setdefault(band_of(x) or x, x) for x in labels]
    else:
        noun = "period"
        periods = [period_as_called(label, spellings) for label in labels]
        periods = _year_first(periods, source)
    if changed := [(a, b) for a, b in zip(labels, periods, strict=True) if a != b]:
        label, period = changed[0]
        others = ", and others likewise" if len(changed) > 1 else ""
        source.request.notes.add(
            f"In column {quote(source.time)}, {label!r} is read as the {noun} "
            f"{period}{others}."
        )
        source.frame = source.frame.copy()
        source.frame[source.time] = np.array([*periods, None], dtype=object)[codes]


def _year_first(labels: list[str], source: Source) -> list[str]:
    """Dates such as 1/15/19 as 2019-01-15. One order must serve for them all."""
    days = [label for label in labels if re.fullmatch(DAY, label)]
    if not days:
        return labels
    texts = pd.Index(days).str.replace("[-.]", "/", regex=True)
    year = "%Y" if re.search(r"\d{4}", days[0]) else "%y"
    orders = ["%d/%m/", "%m/%d/"] if "." in days[0] else ["%m/%d/", "%d/%m/"]
    tried = [pd.to_datetime(texts, format=o + year, errors="coerce") for o in orders]
    # 1/2/20 and 1/3/20 are more likely the starts of two months than two days.
    valid = sorted((d for d in tried if not d.hasnans), key=lambda d: (d.day > 1).any())
    if not valid:
        return labels
    if len(unlike := np.flatnonzero(valid[0] != valid[-1])):
        source.request.notes.warn(
            f"The period {days[unlike[0]]!r} is taken for "
            f"{valid[0][unlike[0]]:%d %B %Y}. If its day and month are the other way "
            "round, write the dates with the year first."
        )
    right = dict(zip(days, valid[0].strftime("%Y-%m-%d"), strict=True))
    return [right.get(label, label) for label in labels]


def stray_periods(values: pd.Series) -> str:
    """A sentence on labels such as "TTM" among periods or ages, or "" if none is."""
    labels = spelled(values.drop_duplicates()).dropna()
    strays = [label for label in labels if not is_period(label)]
    points = "periods"
    if len(strays) == len(labels) and are_ages(values):
        strays = [label for label in labels if band_of(label) is None]
        points = "ages"
    if not 0 < len(strays) < len(labels) or not is_text(values):
        return ""
    return (
        f"Column {quote(values.name)} has {listing(strays)} among its {points}. "
        f"{how_to_leave_out(values.name, strays[:10])}"
    )


def how_to_leave_out(column: Hashable, labels: Sequence[str]) -> str:
    """A sentence with the ``where`` that drops the rows with these labels."""
    remedy = option("where", f"{column}!={','.join(labels)}")
    return f"Leave those rows out with {remedy}."


def are_ages(values: pd.Series) -> bool:
    """Whether a column holds age bands, or single years and is named for them."""
    is_named = is_named_age(values.name)
    if values.dtype.kind in "iuf":
        return is_named and bool(values.dropna().between(0, OLDEST).all())
    labels = spelled(values.drop_duplicates()).dropna()
    return has_bands(labels) or (is_named and any(map(band_of, labels)))


def typed_periods(periods: list[str]) -> np.ndarray:
    """As integers if all are, such as years, and otherwise as text."""
    numbers = all(period.isdecimal() for period in periods)
    return np.array(periods).astype(np.int64 if numbers else object)
