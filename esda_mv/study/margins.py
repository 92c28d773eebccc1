"""Margins of error: which columns hold them, and the standard errors that they give."""

import re
from collections.abc import Hashable
from typing import Any

import pandas as pd
from scipy.stats import norm

from ..inputs.messages import counted, listing, option, quote
from ..inputs.uncertain import precision_of
from ..io.dataset import Dataset
from .choices import StudyChoices
from .null_columns import NullColumns

_EXACT = "0"  # stands in the list of margins for a variable that has none
_USUAL_LEVEL = 0.9  # that of the American Community Survey
# The Census Bureau's marks for an estimate that is controlled, and so has no sampling
# error. Its other codes, such as -222222222 or **, say that no margin is available.
_CONTROLLED = r"\*{5}|-555555555(\.0*)?"
# How a margin is named after its estimate.
_NAMES_OF_MARGINS = [
    (r"^E(P?_.+)", r"M\1"),
    (r"(.*\d_?P?)E$", r"\1M"),
    (r"(?i)(.*)(estimate|percent)(!!.*)", r"\1Margin of Error\3"),
    (r"(?i)(.*)(percent)(!!.*)", r"\1Percent Margin of Error\3"),
    (r"(?i)(.+?)([ _.]?)(est|estimate)?$", r"\1\2moe"),
    (r"(.+)", r"\1 moe"),
    (r"(.+)", r"moe \1"),
    (r"(.+)", r"\1 margin of error"),
]


def standard_errors(
    data: Dataset, choices: StudyChoices, X: pd.DataFrame
) -> pd.DataFrame | None:
    """A column for each variable that has margins. Unused margins get a warning."""
    variables = [data.resolve(word) for word in choices.columns]
    evident = _evident_margins(data, variables)
    suggestion = option("margins", *evident)
    if not choices.margins:
        if set(evident) != {_EXACT}:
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
        variable: _read_margins(data, typed, X[variable])
        for variable, typed in zip(variables, choices.margins, strict=True)
        if typed != _EXACT
    }
    if not margins:
        raise ValueError(
            f"{option('margins')} names no column. Name one, or leave it out."
        )
    if _seem_swapped(data, choices.margins, evident):
        data.notes.warn(f"The margins seem to be in the wrong order. Try {suggestion}")
    level = choices.margin_level or _USUAL_LEVEL
    data.notes.add(f"The margins of error are read as those of {level:.0%} intervals.")
    return pd.DataFrame(margins) / norm.ppf((1 + level) / 2)


def _seem_swapped(data: Dataset, margins: tuple[str, ...], evident: list[str]) -> bool:
    """Whether a variable was given the margin that is evidently another's."""
    for typed, expected in zip(margins, evident, strict=True):
        if typed != _EXACT:
            name = str(data.resolve(typed))
            if name != expected and name in evident:
                return True
    return False


def _read_margins(data: Dataset, typed: str, estimates: pd.Series) -> pd.Series:
    cells = data.cells(typed).str.strip()
    exact = cells.str.fullmatch(_CONTROLLED)
    margins = data.numbers(typed, keep_codes=True).astype(float).mask(exact, 0.0)
    unknown = ~(margins >= 0) & estimates.notna()
    name = quote(cells.name)
    if 2 * unknown.sum() > estimates.notna().sum():
        raise ValueError(
            f"Column {name} is empty or negative in most rows, so it holds no margins "
            f"of {quote(estimates.name)}. Check the order of {option('margins')}."
        )
    if exact.any():
        data.notes.add(
            f"Controlled estimates have a margin of 0: {exact.sum():,} in {name}."
        )
    if unknown.any():
        data.notes.warn(
            f"{name} is not available in {counted(unknown.sum(), 'row')} "
            f"({listing(cells[unknown].unique(), 3)}), as when a sample is too small. "
            "These get the column's largest margin: "
            f"{listing(data.row_labels[unknown])}."
        )
    return margins.mask(unknown, margins.max())


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).lower()


def _evident_margins(data: Dataset, variables: list[Hashable]) -> list[str]:
    """Each one's margin, or "0". A column goes by its name, and by its description."""
    called = {c: [str(c), data.descriptions.get(c, str(c))] for c in data.names}
    columns = {_letters(text): c for c, texts in called.items() for text in texts}
    margins = []
    for variable in variables:
        guesses = (
            re.sub(pattern, replacement, text)
            for pattern, replacement in _NAMES_OF_MARGINS
            for text in called[variable]
        )
        existing = (columns.get(_letters(guess), variable) for guess in guesses)
        margins.append(next((str(c) for c in existing if c != variable), _EXACT))
    return margins


def among_similar_margins(nulls: NullColumns, X: Any, errors: Any) -> NullColumns:
    """Keep every test among units of similar precision, unless it has a population.

    ``X`` and ``errors`` are both tables, or both dicts with a table for each period.
    """
    precision = precision_of(X, errors)
    # Only now, so that a variable which cannot have errors is always refused in time.
    if nulls.population is not None:
        return nulls
    return nulls._replace(population=precision)
