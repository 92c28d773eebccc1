"""Read periods, and make a long panel of those in headers or in the names of files."""

import os
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option, quote
from .cells import DAY, YEAR, is_text
from .conversion import Source, columns_of
from .limits import check_cells
from .names import alike, folded, spelled, unused
from .request import Request

_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_PERIOD = (
    rf"{YEAR}(?:[-_ ]?Q[1-4]|[-_]?M\d\d| {_MONTH}"
    rf"|[-/–_](?:{YEAR}|\d\d(?:[-_]\d\d)?))?"
    rf"|{DAY}|Q[1-4][- ]{YEAR}|{_MONTH}[- ]{YEAR}"
)
_NOTE = r"(?: ?\(.*\)| ?\[.*\]| ?[*†‡]+| ?[bepr]| 00:00:00)?"
_NOTED = re.compile(rf"({_PERIOD}){_NOTE}", re.IGNORECASE)
_HEADERS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?P<name>)(?P<period>{_PERIOD}){_NOTE}",
        rf"(?P<name>.*?[^\W_][)%\]]*)[\W_]+(?P<period>{_PERIOD})[)\]]?{_NOTE}",
        rf"(?P<name>.*[^\W\d_])(?P<period>{_PERIOD}){_NOTE}",
        rf"(?P<period>{_PERIOD})[\W_]+(?P<name>.*\w.*)",
        rf"(?P<name>\D*[^\W\d_])[ _]?(?P<period>{YEAR})(?P<rest>[ _]\D+)",
    )
]
_RESPELLED = {
    rf"({YEAR})[-_ ]?Q(\d)": r"\1Q\2",
    rf"Q(\d)[- ]({YEAR})": r"\2Q\1",
    rf"({YEAR})(?:[-_]?M|_)(\d\d|{YEAR})": r"\1-\2",
    rf"({YEAR})_(\d\d)_(\d\d)": r"\1-\2-\3",
}


def lengthen(sources: list[Source]) -> list[Source]:
    """The tables that have periods across their columns, or else the shapes' file."""
    found = [{}, *map(_series_of, sources[1:])]
    shapes = sources[0]
    found[0] = {} if any(found) else _series_of(shapes)
    if not any(found):
        raise ValueError(
            f"{option('wide').rstrip('=')} needs columns that are named for periods, "
            "such as rate_2020 and rate_2021. There are: "
            f"{listing(columns_of(sources), 20)}."
        )
    if shapes.key is None:
        shapes.key = unused("unit", set(shapes.frame.columns))
        shapes.frame = shapes.frame.assign(**{shapes.key: shapes.frame.index})
    pairs = zip(sources, found, strict=True)
    return [_lengthened(source, own) if own else source for source, own in pairs]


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
    owners = [s for s in sources if alike(request.time, s.frame.columns)]
    if not owners:
        sources[-1].resolve(request.time)
    if len(owners) > 1 and owners[0] is shapes:
        units = shapes.frame[shapes.key].dropna()
        one_period = shapes.frame[shapes.resolve(request.time)].nunique() < 2
        owners = owners[1:] if units.is_unique or one_period else owners
    for source in owners:
        source.time = source.resolve(request.time)
        _read_periods(source)


def is_period(text: str) -> bool:
    """Whether a text is a year, a quarter, a month or a day, perhaps with a note."""
    return _NOTED.fullmatch(text) is not None


def period_of(label: str) -> str:
    """A period without its note, with its year first. Other text stays as it is."""
    if (found := _NOTED.fullmatch(label)) is None:
        return label
    for form, spelling in _RESPELLED.items():
        if parts := re.fullmatch(form, found[1], re.IGNORECASE):
            return parts.expand(spelling)
    if month := re.search(_MONTH, found[1], re.IGNORECASE):
        number = pd.to_datetime(f"{month[0][:3]} 2000").month
        return f"{re.findall(YEAR, found[1])[0]}-{number:02}"
    return found[1]


def _read_periods(source: Source) -> None:
    """Write a file's column of periods in the forms that the analyses know."""
    if source.time is None or not is_text(values := source.frame[source.time]):
        return
    codes, labels = pd.factorize(spelled(values))
    periods = _year_first([period_of(label) for label in labels], source)
    if changed := [(a, b) for a, b in zip(labels, periods, strict=True) if a != b]:
        source.request.notes.add(
            f"In column {quote(source.time)}, {changed[0][0]!r} is read as the period "
            f"{changed[0][1]}" + (", and others likewise." if changed[1:] else ".")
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
    """A sentence on labels such as "TTM" among periods, or "" if there are none."""
    labels = spelled(values.drop_duplicates()).dropna()
    strays = [label for label in labels if not is_period(label)]
    if not 0 < len(strays) < len(labels) or not is_text(values):
        return ""
    remedy = option("where", f"{values.name}!={','.join(strays[:10])}")
    return (
        f"Column {quote(values.name)} has {listing(strays)} among its periods. Leave "
        f"those rows out with {remedy}."
    )


def _series_of(source: Source) -> dict[str, dict[str, Any]]:
    """For each variable that runs across the columns, its column in each period."""
    wide = source.request.wide
    found = defaultdict[str, dict[str, Any]](dict)
    spellings: dict[str, str] = {}
    for column in source.frame.columns.drop([source.key], errors="ignore"):
        parts = next(filter(None, (f.fullmatch(str(column)) for f in _HEADERS)), None)
        if parts is None:
            continue
        name = parts["name"] + parts.groupdict().get("rest", "")
        period = period_of(parts["period"])
        name = "" if name in ("X", "x") else name  # R puts it before a bare year
        name = spellings.setdefault(folded(name), name)
        if period in found[name]:
            raise ValueError(
                f"The columns {listing([found[name][period], column])} of "
                f"{source.request.name} are for the same period. Rename one."
            )
        found[name][period] = column
    series = {name: columns for name, columns in found.items() if len(columns) > 1}
    if "" in series and isinstance(wide, str):
        series[wide] = series.pop("")
    elif "" in series:
        raise ValueError(
            f"The headers of {source.request.name} are bare periods, such as "
            f"{listing(series[''].values(), 2)}. Say what they hold, as in "
            f"{option('wide', 'deaths')}."
        )
    return series


def _lengthened(source: Source, series: dict[str, dict[str, Any]]) -> Source:
    """A row for each unit and period, from a column for each period."""
    frame = source.frame
    request = source.request
    n = len(source.frame)
    periods = list(dict.fromkeys(p for own in series.values() for p in own))
    periods = sorted(periods) if all(re.match(YEAR, p) for p in periods) else periods
    steady = frame.drop(columns=[c for own in series.values() for c in own.values()])
    check_cells(n * len(periods), steady.shape[1] + len(series), request.name)
    new = [request.time, *series]
    taken: set[Any] = {*frame.columns, *new}
    moved = {name: unused(f"{name}_all", taken) for name in new if name in steady}
    unit, period = np.divmod(np.arange(n * len(periods)), len(periods))
    long = steady.rename(columns=moved).iloc[unit].set_axis(range(1, len(unit) + 1))
    long[request.time] = _typed(periods)[period]
    for name, own in series.items():
        stack = _stacked([frame[column] for column in own.values()])
        place = pd.Index(list(own)).get_indexer(periods)[period]
        long[name] = stack.reindex(np.where(place < 0, -1, place * n + unit)).array
    request.notes.add(
        f"The columns of {request.name} give {listing(series, 10)} in "
        f"{counted(len(periods), 'period')}, from {periods[0]} to {periods[-1]}."
        + "".join(f" Its own {a!r} is now {b!r}." for a, b in moved.items())
    )
    return replace(source, frame=long)


def _typed(periods: list[str]) -> np.ndarray:
    numbers = all(period.isdecimal() for period in periods)
    return np.array(periods).astype(np.int64 if numbers else object)


def _stacked(columns: list[pd.Series]) -> pd.Series:
    if len({column.dtype for column in columns}) > 1 and any(map(is_text, columns)):
        columns = [column.astype(object) for column in columns]
    return pd.concat(columns, ignore_index=True)


def periods_in_names(paths: list[Path]) -> list[str]:
    """What differs between the names of files, with the whole of its number or date."""
    names = [str(path) for path in paths]
    if len(names) == 1:
        return re.findall(YEAR, paths[0].name)[-1:] or [paths[0].stem]
    start = os.path.commonprefix(names).rstrip("0123456789")
    end = os.path.commonprefix([name[::-1] for name in names]).rstrip("0123456789")
    parts = [name[len(start) : len(name) - len(end)] for name in names]
    year = re.search(rf"{YEAR}[-_]?(?:[QM]|\d\d[-_])?$", start, re.IGNORECASE)
    if year and max(map(len, parts)) <= 2:
        return [year[0] + part for part in parts]
    return parts


def stacked(sources: list[Source], paths: list[Path], name: str) -> Source:
    """The rows of several files. They get their periods from ``paths``, if need be."""
    request = replace(sources[0].request, name=name)
    spellings = dict[str, Any]()
    frames = [
        s.frame.rename(columns=lambda c: spellings.setdefault(folded(c), c))
        for s in sources
    ]
    sizes = list(map(len, frames))
    check_cells(sum(sizes), len(spellings), name)
    if lacking := [c for c in spellings.values() if any(c not in f for f in frames)]:
        request.notes.warn(f"Only some files of {name} have {listing(lacking)}.")
    columns = {
        c: _stacked([f[c] if c in f else pd.Series(np.nan, f.index) for f in frames])
        for c in spellings.values()
    }
    if request.time and not request.wide and not alike(request.time, columns):
        periods = periods_in_names(paths)
        columns[request.time] = pd.Series(np.repeat(_typed(periods), sizes))
        said = f"The files of {name} are the periods {listing(periods, 12)}."
        request.notes.add(said)
    frame = pd.DataFrame(columns).set_axis(range(1, sum(sizes) + 1))
    return replace(sources[0], frame=frame, request=request)
