"""The columns that say among which units a test's rows may move."""

from typing import Any, NamedTuple

import pandas as pd

from ..inputs.messages import listing, option, quote
from ..io.dataset import Dataset
from .choices import StudyChoices
from .long_table import LongTable


class NullColumns(NamedTuple):
    """The statistics' arguments of these names, with a value for each unit."""

    strata: pd.Series | None
    population: Any  # a column, the precision that margins of error give, or None


def null_columns(
    data: Dataset,
    choices: StudyChoices,
    table: LongTable | None,
    default_population: pd.Series | None = None,
) -> NullColumns:
    """Over time, a unit keeps one stratum, and has its mean population."""
    strata = None
    if choices.strata:
        strata = _strata(data.categories(choices.strata), data, table)
    population = default_population
    if named := choices.population or choices.per:
        population = data.numbers(named)
    if population is not None:
        population = sizes_of_units(population, data, table)
    return NullColumns(strata=strata, population=population)


def sizes_of_units(
    sizes: pd.Series, data: Dataset, table: LongTable | None
) -> pd.Series:
    """A column on the units' labels. In a long table, each unit's mean."""
    if table is None:
        return sizes.set_axis(data.row_labels)
    return table.by_unit(sizes).mean().set_axis(table.units.row_labels)


def _strata(groups: pd.Series, data: Dataset, table: LongTable | None) -> pd.Series:
    if table is None:
        return groups.set_axis(data.row_labels)
    labels = table.units.row_labels
    by_unit = table.by_unit(groups)
    if (several := by_unit.nunique().to_numpy() > 1).any():
        raise ValueError(
            f"Column {quote(groups.name)} differs between {table.noun}s for "
            f"{listing(labels[several])}. {option('strata')} needs one label for each "
            "unit."
        )
    return by_unit.first().set_axis(labels)
