"""Tell the "(12)" of accounts, which is -12, from that of statistical offices.

Theirs is 12, and of limited reliability.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ..inputs.messages import counted, option, quote
from .cells import replaced
from .legends import BRACKETS, Meaning
from .numbers import lies_far_from_zero
from .source import Source


def with_signs(source: Source) -> Source:
    """The file with minus signs for the brackets that mean them, and a warning."""
    columns = {}
    for name, text in source.texts.items():
        if not (text.bracketed.any() and name in source.amounts):
            continue
        if (reason := _why_negative(source, name)) is None:
            continue
        cells = text.cells.filter(text.bracketed)
        source.request.notes.warn(
            f"In column {quote(name)}, numbers in brackets, such as "
            f"{cells[0].as_py()!r}, are read as negative "
            f"({counted(len(cells), 'cell')}), since {reason}. If brackets mark "
            "doubtful values, remove them in the file, or make gaps of them with "
            f"{option('na_values', BRACKETS)}."
        )
        signed = pc.replace_substring_regex(replaced(cells, "[()]"), "^(.)", r"-\1")
        columns[name] = text.values.copy()
        columns[name][text.bracketed] = signed.to_pylist()
    if not columns:
        return source
    frame = source.frame.copy()
    for name, values in columns.items():
        frame[name] = values
    return replace(source, frame=frame)


def _why_negative(source: Source, name: Hashable) -> str | None:
    """What shows that a column's brackets are minus signs, if anything does."""
    text = source.texts[name]
    numbers = source.floats(name)
    if numbers is None or (numbers < 0).any():
        return None
    meaning = source.legend.get(BRACKETS)
    if meaning is not None:
        return "the legend says so" if meaning is Meaning.NEGATIVE else None
    whole = source.with_total()
    if (with_total := whole.floats(name)) is not None:
        if _has_total(np.where(whole.texts[name].bracketed, -with_total, with_total)):
            return "the column then adds up to its total"
        if _has_total(with_total):
            return None
    return None if lies_far_from_zero(numbers) else text.hint_of_signs()


def _has_total(values: np.ndarray) -> bool:
    """Whether the first or the last of several values is the sum of the others."""
    known = values[np.isfinite(values)]
    if len(known) < 4:
        return False
    return bool(np.isclose(2 * known[[0, -1]], known.sum(), rtol=1e-12).any())
