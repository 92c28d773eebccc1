"""The kinds of study. Each is a :class:`StudyKind` in a file of its own."""

from collections.abc import Callable

from ...io.dataset import Dataset
from ..choices import StudyChoices
from .base import StudyKind
from .filled_clusters import FilledClusters
from .filling import Filling
from .one_period import OnePeriod
from .over_time import OverTime


def kind_of(choices: StudyChoices) -> Callable[[StudyChoices, Dataset], StudyKind]:
    """The kind of study that these choices ask for."""
    if choices.fill:
        return FilledClusters if choices.clusters else Filling
    return OverTime if choices.reading.time else OnePeriod
