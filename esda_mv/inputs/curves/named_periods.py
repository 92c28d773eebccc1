"""Half-years and ISO weeks, which keep their names, such as "2019-S1".

pandas has no period that it would print so. A grid of them is therefore text, and
their places along it are counted here.
"""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

_YEAR = r"(?:19|20)\d\d"
_HALF = r"[SH][12]"
_WEEK = r"(?:week ?|KW ?|W)\d\d?"
NAMED_PERIOD = (
    rf"{_YEAR}(?:[-_/ ]?(?:{_HALF}|{_WEEK})|-B[12])|(?:{_HALF}|{_WEEK})[-/ ]{_YEAR}"
)
_NAMED_PERIOD = re.compile(NAMED_PERIOD, re.IGNORECASE)


class NamedPeriod(NamedTuple):
    """One half-year or week, however it was written."""

    is_week: bool
    serial: int  # one more than that of the period before
    standard_name: str


def named_period(label: object) -> NamedPeriod | None:
    """None for any other label, and for a week that its year lacks, such as W99."""
    if not isinstance(label, str) or not _NAMED_PERIOD.fullmatch(label.strip()):
        return None
    number, year = sorted(map(int, re.findall(r"\d+", label)))
    if "w" not in label.lower():
        return NamedPeriod(False, 2 * year + number, f"{year}-S{number}")
    with suppress(ValueError):
        monday = datetime.date.fromisocalendar(year, number, 1)
        return NamedPeriod(True, monday.toordinal() // 7, f"{year}-W{number:02}")
    return None


def named_periods(labels: Iterable[object]) -> list[NamedPeriod]:
    """Those of ``labels``, if all are half-years or all are weeks; or else none."""
    periods: list[NamedPeriod] = []
    for label in labels:
        period = named_period(label)
        if period is None or (periods and period.is_week != periods[0].is_week):
            return []
        periods.append(period)
    return periods


def as_serials(points: pd.Index) -> pd.Index:
    """Half-years or weeks as consecutive numbers. Other points stay as they are."""
    if not len(points) or named_period(points[0]) is None:
        return points
    codes, labels = pd.factorize(points)
    serials = np.array([period.serial for period in named_periods(labels)])
    return pd.Index(serials[codes]) if len(serials) else points


def are_of_one_kind(a: object, b: object) -> bool:
    """Whether two points are both half-years, both weeks, or both neither."""
    neither = named_period(a) is None and named_period(b) is None
    return neither or bool(named_periods([a, b]))
