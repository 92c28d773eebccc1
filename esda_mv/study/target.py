"""The column to fill: which rows take part, what bounds its gaps, and its family."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option, quote, warn
from ..io.dataset import Dataset
from ..io.options import switched_on
from ..prediction.car.families import read_family
from .choices import StudyChoices
from .variables import read_variables

_FEWEST = 10  # known values
_SMALL_COUNT = 50


@dataclass(frozen=True, kw_only=True)
class ColumnToFill:
    """A column with gaps, and what may predict them. Each has all the data's rows."""

    y: pd.Series
    features: pd.DataFrame
    exposure: pd.Series | None
    bounds: pd.DataFrame  # ``low`` and ``high``: a cell's own range, or the user's
    ranged: pd.Series  # marks the cells that give their own range
    unexposed: np.ndarray  # marks the rows whose exposure is unknown or zero
    rows: np.ndarray  # marks the rows that take part
    family: str

    @property
    def gaps(self) -> np.ndarray:
        """Mark the rows that will be filled."""
        return self.rows & self.y.isna().to_numpy()


def read_target(data: Dataset, choices: StudyChoices) -> ColumnToFill:
    """The column of ``fill``, or an error if it cannot be filled."""
    y = data.variable(choices.fill)
    if y.dtype.kind not in "iuf":
        raise ValueError(
            f"{option('fill')} needs numbers, and {choices.fill!r} holds categories."
        )
    exposure = data.numbers(choices.exposure) if choices.exposure else None
    features = read_variables(
        data, choices.columns, _categorical_features(data, choices)
    )
    if y.name in features:
        raise ValueError(
            f"{quote(y.name)} cannot predict itself. Drop it from {option('columns')}."
        )
    bounds = data.bounds(y.name)
    ranged = bounds["low"].notna()
    unexposed = _unexposed(data, exposure, least_counts=y.fillna(bounds["low"]))
    rows = _usable(data, features, choices.missing) & ~unexposed
    if y[rows].notna().all() and (choices.clusters or not choices.effects):
        raise _no_gaps(y.name, data.source_of(y.name).has_zero_dashes, choices)
    _check_enough(y[rows])
    if choices.bounds is not None:
        bounds[~ranged] = list(choices.bounds)
    family = choices.family or default_family(choices, y[rows].dropna(), bounds["high"])
    target = ColumnToFill(
        y=y,
        features=features,
        exposure=exposure,
        bounds=bounds,
        ranged=ranged,
        unexposed=unexposed,
        rows=rows,
        family=family,
    )
    if choices.log:
        _check_logarithm(data, target)
    _warn_of_suppression(data, target, has_bounds=choices.bounds is not None)
    return target


def variables_as_targets(data: Dataset, choices: StudyChoices) -> list[ColumnToFill]:
    """Each numeric variable of a study of clusters, with the covariates as features."""
    covariates = list(dict.fromkeys(map(data.resolve, choices.covariates)))
    categories = list(map(data.resolve, choices.categories))
    among_covariates = [name for name in categories if name in covariates]
    features = read_variables(data, covariates, among_covariates)
    names = [
        name for name in map(data.resolve, choices.columns) if name not in features
    ]
    variables = [data.variable(name) for name in names if name not in categories]
    numbers = [y for y in variables if y.dtype.kind in "iuf"]
    if not numbers:
        raise ValueError(
            f"{option('effects')} needs a column of numbers among {option('columns')}."
        )
    people = data.numbers(choices.per) if choices.per else None
    return [_as_target(data, y, features, people) for y in numbers]


def _as_target(
    data: Dataset, y: pd.Series, features: pd.DataFrame, people: pd.Series | None
) -> ColumnToFill:
    """Counts among ``people`` are Poisson. Other amounts are divided by them."""
    bounds = data.bounds(y.name)
    unexposed = np.zeros(len(y), dtype=bool)
    exposure = None
    if people is not None:
        unexposed = ~(people > 0).to_numpy(bool, na_value=False)
        if _may_be_counts(y.dropna()):
            exposure = people
            data.notes.add(
                f"For its effects, {quote(y.name)} is taken for a count, so they are "
                "percentages of its rate."
            )
        else:
            y = (y / people).rename(f"{y.name} per {people.name}")
            bounds = bounds.div(people, axis=0)
    return ColumnToFill(
        y=y,
        features=features,
        exposure=exposure,
        bounds=bounds,
        ranged=bounds["low"].notna(),
        unexposed=unexposed,
        rows=data.matched & ~unexposed,
        family="gaussian" if exposure is None else "poisson",
    )


def _may_be_counts(known: pd.Series) -> bool:
    return bool((known % 1 == 0).all() and (known >= 0).all())


def _categorical_features(data: Dataset, choices: StudyChoices) -> list[str]:
    """The categories, but for those that are named only to describe a covariate."""
    only_covariates = set(map(data.resolve, choices.covariates))
    only_covariates -= set(map(data.resolve, choices.columns))
    return [c for c in choices.categories if data.resolve(c) not in only_covariates]


def default_family(choices: StudyChoices, known: pd.Series, highs: pd.Series) -> str:
    """Cells such as "1-9" mark counts. Those such as "2,500-" do not."""
    if choices.exposure:
        return "poisson"
    may_be_counts = _may_be_counts(known) and not choices.log
    smallest = choices.bounds[0] if choices.bounds else highs.min()
    return "poisson" if may_be_counts and smallest < _SMALL_COUNT else "gaussian"


def _unexposed(
    data: Dataset, exposure: pd.Series | None, least_counts: pd.Series
) -> np.ndarray:
    """Mark the rows that have no rate, as their population is unknown or zero."""
    if exposure is None:
        return np.zeros(len(least_counts), dtype=bool)
    labels = data.row_labels
    name = quote(exposure.name)
    zero = exposure == 0
    if (impossible := zero & (least_counts > 0)).any():
        raise ValueError(
            f"Rows {listing(labels[impossible])} have events, but an exposure of 0 in "
            f"{name}. Correct one or the other."
        )
    unexposed = (zero | exposure.isna()).to_numpy(bool) & data.matched
    if unexposed.any():
        warn(
            f"{name} is unknown or zero in {counted(unexposed.sum(), 'row')}, left "
            f"Undefined: {listing(labels[unexposed].unique())}."
        )
    return unexposed


def _usable(data: Dataset, features: pd.DataFrame, missing: str) -> np.ndarray:
    """Shapes with no row stay Undefined: they are not known to be suppressed."""
    lacking = features.isna().any(axis=1).to_numpy() & data.matched
    if missing == "raise" and lacking.any():
        raise ValueError(
            f"Features are missing in rows {listing(data.row_labels[lacking])}. Pass "
            f"{option('missing', 'keep')} to impute them, or "
            f"{option('missing', 'drop')}."
        )
    if missing != "drop":
        return data.matched
    warn("Rows with missing features are left out: {}.", data.row_labels[lacking])
    return data.matched & ~lacking


def _no_gaps(
    name: Hashable, has_zero_dashes: bool, choices: StudyChoices
) -> ValueError:
    dashes = " Its file shows that a dash is zero." if has_zero_dashes else ""
    alone = f" For effects alone, leave out {switched_on('clusters')}."
    return ValueError(
        f"Column {quote(name)} has no gaps to fill.{dashes} If a code such as -999 "
        f"stands for one, name it with {option('na_values')}."
        f"{alone if choices.effects else ''}"
    )


def _check_enough(y: pd.Series) -> None:
    """Refuse a column with too little to learn from."""
    if y.count() < _FEWEST:
        raise ValueError(
            f"Column {quote(y.name)} has {counted(y.count(), 'value')}, and "
            f"{option('fill')} needs at least {_FEWEST} to learn from."
        )


def _check_logarithm(data: Dataset, target: ColumnToFill) -> None:
    """The models refuse these too, but in the words of their own arguments."""
    log = switched_on("log")
    if read_family(target.family).counts:
        raise ValueError(f"Counts are on the log scale already. Leave out {log}.")
    if (too_low := target.rows & (target.y <= 0).to_numpy(bool, na_value=False)).any():
        raise ValueError(
            f"{log} needs the column to fill to be above zero, but it is not in rows "
            f"{listing(data.row_labels[too_low])}. If these values mean 'unknown', "
            f"name them with {option('na_values')}; otherwise leave out {log}."
        )


def _warn_of_suppression(data: Dataset, target: ColumnToFill, has_bounds: bool) -> None:
    """Suppressed cells need bounds, and other gaps should not get them."""
    name = target.y.name
    suppressed = data.suppressed(name)
    unbounded = suppressed & target.gaps & target.bounds["low"].isna()
    if unbounded.any():
        warn(
            f"{data.having(name, 'a mark of suppression', unbounded)}. If they are "
            "hidden because they are small, they are now filled too high: give their "
            f"range, as in {option('bounds', 0, 9)}."
        )
    if has_bounds and suppressed.any():
        warn(
            f"{option('bounds')} also limits gaps that are not marked as suppressed: "
            "{}. If they could be larger, drop it, and write the other cells as "
            "ranges, like 0-9.",
            data.row_labels[target.gaps & ~(suppressed | target.ranged)],
        )
