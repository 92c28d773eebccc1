"""Find a column's margins of error by their name."""

import re
from collections.abc import Hashable, Iterable, Mapping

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


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).lower()


def evident_margins(
    variables: Iterable[Hashable],
    names: Iterable[Hashable],
    descriptions: Mapping[Hashable, str],
) -> dict[Hashable, Hashable]:
    """The margins among ``names``, under their variables. A description counts too."""
    called = {c: [str(c), descriptions.get(c, str(c))] for c in names}
    columns = {_letters(text): c for c, texts in called.items() for text in texts}
    margins = {}
    for variable in variables:
        guesses = (
            re.sub(pattern, replacement, text)
            for pattern, replacement in _NAMES_OF_MARGINS
            for text in called[variable]
        )
        own = set(map(_letters, called[variable]))
        others = (letters for letters in map(_letters, guesses) if letters not in own)
        existing = (columns.get(letters, variable) for letters in others)
        if (margin := next((c for c in existing if c != variable), None)) is not None:
            margins[variable] = margin
    return margins
