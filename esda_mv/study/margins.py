"""Margins of error: which columns hold them, and the standard errors that they give."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

from ..inputs.messages import counted, listing, option, quote
from ..inputs.missing_codes import is_code
from ..inputs.uncertain import precision_of
from ..io.dataset import Dataset
from ..io.margin_names import evident_margins
from .choices import EXACT, StudyChoices
from .null_columns import NullColumns

_USUAL_LEVEL = 0.9  # that of the American Community Survey
_BLANK = r"(?i)|n/?a|nan|null|none"


class _Code(NamedTuple):
    """A mark of the Census Bureau, as its tables and its API write it."""

    symbol: str
    number: int


# Its other codes, such as ** or -222222222, say that no margin is available.
_CONTROLLED = _Code("*****", -555555555)  # the estimate has no sampling error
_OPEN_CLASS = _Code("***", -333333333)  # it is a median such as "250,000+"


def standard_errors(
    data: Dataset, choices: StudyChoices, X: pd.DataFrame
) -> pd.DataFrame | None:
    """A column for each variable that has margins. Unused margins get a warning."""
    variables = [data.resolve(word) for word in choices.columns]
    by_name = evident_margins(variables, data.names, data.descriptions)
    evident = [str(by_name.get(variable, EXACT)) for variable in variables]
    suggestion = option("margins", *evident)
    if not choices.margins:
        if set(evident) != {EXACT}:
            data.notes.warn(
                "The data have margins of error, and the map ignores them. To see "
                f"which clusters are firm, add {suggestion}"
            )
        return None
    if len(choices.margins) != len(variables):
        raise ValueError(
            f"{option('margins')} names {counted(len(choices.margins), 'column')} and "
            f"{option('columns')} {len(variables)}. Give one for each, in order, and 0 "
            "for an exact one."
        )
    margins = {
        variable: _read_margins(data, choices, typed, X[variable])
        for variable, typed in zip(variables, choices.margins, strict=True)
        if typed != EXACT
    }
    if not margins:
        raise ValueError(
            f"{option('margins')} names no column. Name one, or leave it out."
        )
    if _seem_swapped(data, choices.margins, evident):
        data.notes.warn(f"The margins seem to be in the wrong order. Try {suggestion}")
    elif _pass_over_their_own(data, choices.margins, evident):
        data.notes.warn(
            f"By their names, other columns hold the margins. Try {suggestion}"
        )
    level = choices.margin_level or _USUAL_LEVEL
    data.notes.add(f"The margins of error are read as those of {level:.0%} intervals.")
    return pd.DataFrame(margins) / norm.ppf((1 + level) / 2)


def _seem_swapped(data: Dataset, margins: tuple[str, ...], evident: list[str]) -> bool:
    """Whether a variable was given the margin that is evidently another's."""
    for typed, expected in zip(margins, evident, strict=True):
        if typed != EXACT:
            name = str(data.resolve(typed))
            if name != expected and name in evident:
                return True
    return False


def _pass_over_their_own(
    data: Dataset, margins: tuple[str, ...], evident: list[str]
) -> bool:
    """Whether a variable has an evident margin, and was given another column."""
    return any(
        EXACT not in (typed, expected) and str(data.resolve(typed)) != expected
        for typed, expected in zip(margins, evident, strict=True)
    )


def open_medians(data: Dataset, choices: StudyChoices) -> dict[Hashable, pd.Series]:
    """For each variable with margins, mark the estimates that are only a bound."""
    pairs = zip(choices.columns, choices.margins, strict=False)
    return {
        data.resolve(variable): _has_code(data.cells(margin), _OPEN_CLASS)
        for variable, margin in pairs
        if margin != EXACT
    }


def _has_code(cells: pd.Series, code: _Code) -> pd.Series:
    """A file of 32-bit numbers rounds the code."""
    numbers = pd.to_numeric(cells.str.replace(",", ""), errors="coerce").astype(float)
    return (cells == code.symbol) | np.isclose(numbers, code.number, rtol=1e-6)


def _read_margins(
    data: Dataset, choices: StudyChoices, typed: str, estimates: pd.Series
) -> pd.Series:
    cells = data.cells(typed)
    name = quote(cells.name)
    controlled = _has_code(cells, _CONTROLLED)
    is_open = _has_code(cells, _OPEN_CLASS) & estimates.notna()
    margins = data.numbers(typed, keep_codes=True).astype(float)
    margins = margins.mask(controlled | is_open, 0.0)
    unknown = ~(margins >= 0) & estimates.notna()
    if 2 * unknown.sum() > estimates.notna().sum():
        raise _too_few_margins(
            choices, typed, margins[unknown], cells[unknown], estimates
        )
    if controlled.any():
        data.notes.add(
            f"Controlled estimates have a margin of 0: {controlled.sum():,} in {name}."
        )
    if is_open.any():
        data.notes.warn(
            f"By {name}, {quote(estimates.name)} is a median in an open class, and so "
            f"only a bound, in {counted(is_open.sum(), 'row')}: "
            f"{listing(data.row_labels[is_open].unique())}. Each stands at its bound "
            "in every draw, though the true value may lie far beyond. To make gaps of "
            f"them, pass {option('open_ends', 'gap')}."
        )
    if unknown.any():
        data.notes.warn(
            f"{name} is not available in {counted(unknown.sum(), 'row')} "
            f"({listing(cells[unknown].unique(), 3)}). These get the column's largest "
            f"margin: {listing(data.row_labels[unknown])}."
            + _if_controlled(cells[unknown])
        )
    return margins.mask(unknown, margins.max())


def _if_controlled(cells: pd.Series) -> str:
    """Programs such as tidycensus turn the code of a controlled estimate into NA."""
    if not cells.str.fullmatch(_BLANK).any():
        return ""
    return (
        " A total that is controlled has no sampling error: if that is why a cell is "
        "empty, write 0 in it."
    )


def _too_few_margins(
    choices: StudyChoices,
    typed: str,
    unknown: pd.Series,
    cells: pd.Series,
    estimates: pd.Series,
) -> ValueError:
    """The error for a column whose ``cells`` have no margin, in most of the rows."""
    column = f"Column {quote(cells.name)}"
    variable = quote(estimates.name)
    if not is_code(unknown.dropna().to_numpy()).all():
        return ValueError(
            f"{column} has negative numbers, so it holds no margins of {variable}. "
            f"Check the order of {option('margins')}."
        )
    without = [EXACT if margin == typed else margin for margin in choices.margins]
    remedy = f"pass {option('margins', *without)}"
    if set(without) == {EXACT}:
        remedy = f"leave out {option('margins')}"
    return ValueError(
        f"{column} has no margin for {len(cells):,} of the {estimates.count():,} "
        f"values of {variable} ({listing(cells.unique(), 3)}).{_if_controlled(cells)} "
        f"To take all of {variable} as exact, {remedy}."
    )


def among_similar_margins(nulls: NullColumns, X: Any, errors: Any) -> NullColumns:
    """Keep every test among units of similar precision, unless it has a population.

    ``X`` and ``errors`` are both tables, or both dicts with a table for each period.
    """
    precision = precision_of(X, errors)
    # Only now, so that a variable which cannot have errors is always refused in time.
    if nulls.population is not None:
        return nulls
    return nulls._replace(population=precision)
