"""Warn of choices that change nothing in this study.

Those that belong to another kind of study are refused, by ``StudyChoices``. The reader
warns of its own options, since it alone knows the files.
"""

from collections.abc import Iterator, Mapping

from ..inputs.messages import option, warn, without_effect
from ..io.dataset import Dataset
from ..io.names import named_among
from ..io.options import listed, switched_on
from .choices import StudyChoices
from .weights import is_built_from_shapes

_USUAL_PERMUTATIONS = 999


def warn_of_idle_choices(choices: StudyChoices) -> None:
    for name, reason in _idle_choices(choices):
        warn(without_effect(name, reason))


def _idle_choices(choices: StudyChoices) -> Iterator[tuple[str, str]]:
    """The keyword of each, and why it is idle."""
    if choices.id and is_built_from_shapes(choices.weights):
        yield "id", f"it is for the ids of a weights file, given in {option('weights')}"
    if choices.max_permutations == choices.permutations:
        yield "max_permutations", f"it is no more than {option('permutations')}"
    if not choices.fill:
        return
    if not choices.clusters and choices.permutations != _USUAL_PERMUTATIONS:
        yield "permutations", f"nothing is tested without {switched_on('clusters')}"
    if choices.columns or choices.categories:
        return
    no_features = f"there are no features in {option('columns')}"
    if choices.linear:
        yield "linear", no_features
    if choices.missing != "keep":
        yield "missing", no_features
    if choices.reading.open_ends and not choices.covariates:
        yield "open_ends", no_features


def warn_of_idle_labels(choices: StudyChoices, data: Dataset) -> None:
    """A label shows only if its column takes part."""
    labels = choices.reading.label
    if not isinstance(labels, Mapping):
        labels = [str(text).partition("=")[0] for text in listed(labels)]
    in_use = named_among(choices.words_but("label"), data.frame.columns)
    warn(
        without_effect("label", "the study does not use {}"),
        [typed for typed in labels if data.resolve(typed) not in in_use],
    )
