"""The kinds of study. Each is a :class:`StudyKind` in a file of its own."""

from collections.abc import Callable

from ...inputs.messages import option, quote, warn
from ...io.dataset import Dataset
from ...io.periods import are_ages
from ..choices import StudyChoices
from ..target import read_target
from .base import StudyKind
from .by_age import ByAge
from .filled_clusters import FilledClusters
from .filling import Filling
from .one_period import OnePeriod
from .only_effects import OnlyEffects
from .over_time import OverTime


def kind_of(
    choices: StudyChoices, data: Dataset
) -> Callable[[StudyChoices, Dataset], StudyKind]:
    """The kind of study that these choices ask for, on these data."""
    if _is_by_age(choices, data):
        if choices.fill:
            raise _cannot_fill_ages(choices, data)
        if choices.effects:
            raise ValueError(
                f"{option('effects')} cannot follow units over ages. Choose one age, "
                f"and leave out {option('time')} and {option('wide')}."
            )
        return ByAge
    if choices.clusters:
        return FilledClusters
    if choices.fill:
        is_complete = choices.effects and not read_target(data, choices).gaps.any()
        return OnlyEffects if is_complete else Filling
    return OverTime if choices.reading.time else OnePeriod


def _is_by_age(choices: StudyChoices, data: Dataset) -> bool:
    """Plain numbers in ``time`` are periods, whatever their column is called."""
    if data.time is None or not are_ages(ages := data.frame[data.time]):
        return False
    if choices.reading.wide or ages.dtype.kind not in "iuf":
        return True
    warn(
        f"The numbers in {quote(ages.name)} are taken for periods, so what is said of "
        "time and change holds of age. For a study of age profiles, write the last as "
        "a band, such as 90+."
    )
    return False


def _cannot_fill_ages(choices: StudyChoices, data: Dataset) -> ValueError:
    ages = data.frame[data.time]
    one_age = option("where", f"{ages.name}={ages.dropna().iloc[0]}")
    remedy = f"choose it with {one_age}, and leave out {option('time')}"
    if choices.reading.wide:
        remedy = f"name its column, and leave out {option('wide')}"
    return ValueError(
        f"{option('fill')} follows units over time, but {quote(ages.name)} holds "
        f"ages. Fill one age at a time: {remedy}."
    )
