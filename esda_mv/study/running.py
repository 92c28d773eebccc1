"""Read the data, run the kind of study that was asked for, and gather what it says."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.pyplot as plt

from ..inputs.messages import deduplicate_warnings, given_in_this_call, in_study
from ..io.dataset import Dataset
from ..io.files import TableFiles
from ..io.frames import is_frame
from ..io.loading import load
from ..io.opening import crosswalks_of, joined_tables
from ..io.options import FileOrFrame
from ..io.periods import stray_periods
from .choices import StudyChoices
from .effects import EffectsToFind
from .idle import warn_of_idle_choices, warn_of_idle_labels
from .kinds import kind_of
from .outputs import Outputs, announce
from .result import Study


def run_study(data: FileOrFrame, choices: StudyChoices, call: str) -> Study:
    """Each warning is given once, at the end, and the study keeps it too."""
    with in_study(), deduplicate_warnings():
        warnings = given_in_this_call()
        warn_of_idle_choices(choices)
        dataset = _read(data, choices)
        warn_of_idle_labels(choices, dataset)
        kind = kind_of(choices, dataset)(choices, dataset)
        wanted = None
        if choices.effects:
            wanted = EffectsToFind.read(choices, kind.targets_of_effects())
        outputs = Outputs(
            name=Path(dataset.source.stem or "study").name,
            geopackage_ending=kind.geopackage_ending,
            inputs=_input_files(data, choices),
        )
        announce(outputs)
        with _drawing_unseen():
            # The effects come first, as they may yet refuse the data.
            effects = None if wanted is None else wanted.estimate()
            findings = kind.run()
            if effects is not None:
                effects.add_to(findings)
    return Study(kind, findings, outputs, call=call, warnings=warnings)


def _read(data: FileOrFrame, choices: StudyChoices) -> Dataset:
    dataset = load(data, choices.reading, in_use=choices.words, uses=choices.uses)
    time = dataset.time
    if time is not None and (strays := stray_periods(dataset.frame[time])):
        raise ValueError(strays)
    return dataset


def _input_files(data: FileOrFrame, choices: StudyChoices) -> list[Path]:
    """With their whole paths, since the working folder may change."""
    paths = [] if is_frame(data) else [Path(data).expanduser()]
    for table in joined_tables(choices.reading):
        if isinstance(table, TableFiles):
            paths += table.paths
    for crosswalk in crosswalks_of(choices.reading):
        if not is_frame(crosswalk):
            paths.append(Path(crosswalk).expanduser())
    if isinstance(choices.weights, str):
        paths.append(Path(choices.weights))
    return [path.absolute() for path in paths]


@contextmanager
def _drawing_unseen() -> Iterator[None]:
    """Show no figure, and leave none open, even after an error."""
    users_figures = set(plt.get_fignums())
    try:
        with plt.ioff():
            yield
    finally:
        for number in set(plt.get_fignums()) - users_figures:
            plt.close(number)
