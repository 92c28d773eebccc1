"""Columns of text as Arrow arrays, on which patterns are matched at compiled speed."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = "string[pyarrow]"
SPACES = " \t\r\n\0\x1a\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"

# These mean "missing" in any column. The rest do so only among numbers: "NA" is also
# Namibia, and "none" a category.
PLAIN_GAPS = ("n/a", "#n/a", "n.a.", "<na>", "nan", "null", "\\n")
GAPS = (
    *PLAIN_GAPS,
    *("", "na", "n.a", "n/d", "n.d.", "nd", "s/d", "k.a.", "none", "missing"),
    *("no data", "not available", "unknown", "suppressed", "(x)", "[x]", "[c]", "[z]"),
    *(".", "·", "..", "...", "…", ":", "?", "x", "n"),
    *("*", "**", "***", "*****", "#div/0!", "#value!", "#ref!", "#num!", "#name?"),
    *("#null!", "#nv", "#n/d"),
    *("np", "n.p.", "n.p", "nya", "n.y.a.", ". .", "···", "/"),
)
DASH = "[-‐‑‒–—―−－﹣ー─]{1,3}"
_GAP_PHRASE = (
    r"(?i)[(\[]?(?:(?:data|values?|estimates?|figures?|counts?|rates?) (?:is |are )?)?"
    r"(?:not (?:yet )?(?:available|applicable|reported|shown|published|calculated"
    r"|collected|stated|disclosed|known)|un(?:available|reliable|stable|known)|missing"
    r"|sup+ress?ed|withheld|masked|redacted|censored|confidential|insufficient)"
    r"(?:[ ,:;][^\d]*| (?:due|for|because) .*| ?\(.*)?[)\].*]*"
    r"|(?:no|insufficient|not enough|too few) (?:data|cases|events|values?)[^\d]*"
    r"|: ?[a-z@]{1,4}|\([a-z]{1,2}\)|[*†‡]+|n\.?[ac]\.?\*+"
    r"|\[[a-jl-z]\d?\](?: ?\[[^\[\]]+\])*"  # but [k] is a low figure
)
CURRENCY = r"(?:(?:US|R|A|C|NZ|HK)?\p{Sc}|USD|EUR|GBP|CHF|kr\.?|zł|Kč)"
UNIT = rf"(?:[%‰]|{CURRENCY})"
# What may follow a number and leave its value alone. The letters are the flags of
# Eurostat and others. "m", "k" and "bn" would scale it, so they are not among them.
NOTE = (
    r" ?(?:\((?:[^()kKmMbB][^()]*|[^()]{4,}|b)\)|[*†‡§¶#^!ᵃᵇᶜᵈᵉᵖʳᴬᴮᴰᴱ]+)"
    r"|(?: ?\[[^\[\]]+\])+"
    r"| (?:b?[cdefiprsuz][bcdefinprsuz]{0,2}|[bn]|[EPR]|(?i:unreliable|unstable"
    r"|provisional|preliminary|revised|estimated?|est\.))|[eprEPR]"
)
YEAR = r"(?:18|19|20|21)\d\d"
DAY = r"\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"


def trimmed(values: Any) -> pa.Array:
    """Cells as text with no spaces around it, and "" for a gap."""
    cells = pa.array(pd.array(values, dtype=TEXT))
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    return pc.utf8_trim(cells.fill_null(""), SPACES)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells that have this form from start to end."""
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def all_match(cells: pa.Array, pattern: str) -> bool:
    """Whether every cell has this form. The first few mostly show that one has not."""
    if len(cells) > 1000 and not matches(cells[:20], pattern).all():
        return False
    return bool(matches(cells, pattern).all())


def among(cells: pa.Array, words: Iterable[str]) -> np.ndarray:
    """Mark the cells that are one of ``words``, in any letter case."""
    known = pa.array([word.lower() for word in words], cells.type)
    return np.asarray(pc.is_in(pc.utf8_lower(cells), known))


def is_gap(cells: pa.Array, words: Iterable[str] = ()) -> np.ndarray:
    """Mark the cells that, among numbers, mean "missing". ``words`` are the user's."""
    return among(cells, [*GAPS, *words]) | matches(cells, f"{DASH}|{_GAP_PHRASE}")


def are_dashes(cells: pa.Array, na_values: Collection[str]) -> np.ndarray:
    """Mark the dashes that the user has not made gaps of, as "-" does of them all."""
    if "-" in na_values:
        return np.zeros(len(cells), dtype=bool)
    return matches(cells, DASH) & ~among(cells, na_values)


def are_counts(numbers: np.ndarray) -> bool:
    """Whether all that are known are whole, and none is negative."""
    known = numbers[np.isfinite(numbers)]
    return bool(((known >= 0) & (known % 1 == 0)).all())


def replaced(cells: pa.Array, pattern: str, by: str = "") -> pa.Array:
    """Replace every match of a pattern."""
    return pc.replace_substring_regex(cells, pattern, by)


def is_text(values: pd.Series) -> bool:
    """Whether a column holds text, perhaps with numbers between."""
    if values.dtype != object:
        return pd.api.types.infer_dtype(values) == "string"
    kinds = set(map(type, values.dropna()))
    return str in kinds and kinds <= {str, int, float}


def end_to_end(columns: list[pd.Series]) -> pd.Series:
    """Several columns as one. Numbers that meet text stay numbers."""
    if len({column.dtype for column in columns}) > 1 and any(map(is_text, columns)):
        columns = [column.astype(object) for column in columns]
    return pd.concat(columns, ignore_index=True)
