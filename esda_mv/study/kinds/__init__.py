"""The kinds of study. Each is a :class:`StudyKind` in a file of its own."""

from collections.abc import Callable

from ...inputs.messages import option, quote
from ...io.dataset import Dataset
from ...io.periods import are_ages
from ..choices import StudyChoices
from .base import StudyKind
from .by_age import ByAge
from .filled_clusters import FilledClusters
from .filling import Filling
from .one_period import OnePeriod
from .over_time import OverTime


def kind_of(
    choices: StudyChoices, data: Dataset
) -> Callable[[StudyChoices, Dataset], StudyKind]:
    """The kind of study that these choices ask for, on these data."""
    by_age = data.time is not None and are_ages(data.frame[data.time])
    if choices.fill:
        if by_age:
            _check_filling_by_age(choices, data)
        return FilledClusters if choices.clusters else Filling
    if by_age:
        return ByAge
    return OverTime if choices.reading.time else OnePeriod


def _check_filling_by_age(choices: StudyChoices, data: Dataset) -> None:
    """Only a column of numbers that the user gave as ``time`` may stand for periods."""
    ages = data.frame[data.time]
    if choices.reading.wide or ages.dtype.kind not in "iuf":
        one_age = option("where", f"{ages.name}={ages.dropna().iloc[0]}")
        remedy = f"choose it with {one_age}, and leave out {option('time')}"
        if choices.reading.wide:
            remedy = f"name its column, and leave out {option('wide')}"
        raise ValueError(
            f"{option('fill')} follows units over time, but {quote(ages.name)} holds "
            f"ages. Fill one age at a time: {remedy}."
        )
