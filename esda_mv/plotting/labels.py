"""The plain words that figures and reports use for columns and types."""

import re
import textwrap
from collections import Counter
from functools import lru_cache
from typing import Any

BY_CHANCE = "not significant after FDR"
_LONGEST = 70  # characters: a type's name holds three labels


def _labels(frame: Any) -> dict[str, str]:
    given = getattr(frame, "attrs", {}).get("labels")
    pairs = given.items() if isinstance(given, dict) else ()
    return _distinct(tuple((str(name), str(words)) for name, words in pairs))


@lru_cache(1)
def _distinct(pairs: tuple[tuple[str, str], ...]) -> dict[str, str]:
    """Shorten the labels. Those that are alike keep the name of their column."""
    short = {k: textwrap.shorten(v, _LONGEST, placeholder="…") for k, v in pairs}
    counts = Counter(short.values())
    named = ((name, words) for name, words in short.items() if words.strip("…"))
    return {k: words if counts[words] == 1 else f"{words} ({k})" for k, words in named}


def label_of(name: Any, frame: Any) -> str:
    """What ``frame.attrs["labels"]`` calls a column, or the change of a curve."""
    labels = _labels(frame)
    curve = str(name).removesuffix(" change")
    change = f"{labels[curve]}, change" if curve in labels else str(name)
    return labels.get(str(name), change)


def relabelled(phrases: str, frame: Any) -> str:
    """Put labels for columns in our own phrases, such as "high POV, less AGE65".

    Stored names keep the columns' names. Only the place of a column in such a phrase
    is touched, so a level or a user's own name for a type stays as it is.
    """
    labels = {k: words for k, words in _labels(frame).items() if k in phrases}
    if not labels:
        return phrases
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    starts = "high|low|average|more|less|rising|falling|steady|neighbours'"
    starts += "|best variable:|its|and"
    follows = r"$|[,;.\n]|\s(?:\(in|than|for|and|predicts?)\b"
    after = rf"\b((?:{starts})\s)({names})(?={follows})"
    ends = "mostly|often|more often|rising|falling|against"
    before = rf"(^|[,;:]\s)({names})(?=\s(?:{ends})\s)"

    def replaced(found: re.Match[str]) -> str:
        start, name = found.group(1, 2) if found[2] else found.group(3, 4)
        return start + labels[name]

    return re.sub(f"{after}|{before}", replaced, phrases)


def letter(label: int) -> str:
    """What readers call a type: A for label 0, B for 1, and after Z, AA."""
    return (letter(label // 26 - 1) if label >= 26 else "") + chr(ord("A") + label % 26)


def mark(label: int, kind: str) -> str:
    """A region's number, or a type's letter."""
    return str(label) if kind == "region" else letter(label)


def doubt_text(has_areas: bool, doubt: str, count: int) -> str:
    """What a legend says of the doubtful units."""
    return f"{'Striped' if has_areas else 'Hollow'}: {doubt} ({count:,})"
