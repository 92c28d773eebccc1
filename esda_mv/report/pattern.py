"""Say whether there is a pattern, and how that was tested."""

from ..summary import GlobalTest
from .page import Block
from .wording import p_value, sentence

_MEANINGS = {
    "MPSA": "MPSA (multivariate proximity-based spatial autocorrelation) is the share "
    "of a random forest's trees that put two neighbours in the same leaf.",
    "Geary's C": "Geary's C measures how far apart the values of neighbours are.",
    "neighbor match": "Neighbor match is the share of a unit's nearest neighbours that "
    "are also among the units most like it.",
    "functional Moran's I": "Functional Moran's I measures how much the curves of "
    "neighbours depart from the mean curve in the same way.",
}


def pattern_answer(test: GlobalTest, opening: str | None = None) -> str:
    """One sentence on whether there is a pattern, perhaps after an ``opening``."""
    return sentence(f"{_finding(test)} ({p_value(test.p)})", opening)


def _finding(test: GlobalTest) -> str:
    if test.pair is not None:
        x, y = test.pair
        between = f"between a unit's {x} and its neighbours' {y}"
        if not test.significant:
            return f"there is no evidence of an association {between}"
        sign = "positive" if test.alike else "negative"
        return f"there is a {sign} association {between}"
    if not test.significant:
        return f"the test finds no evidence of a spatial pattern beyond {test.chance}"
    degree = "more" if test.alike else "less"
    return f"neighbouring units are {degree} alike than {test.chance} would make them"


def pattern_paragraphs(test: GlobalTest) -> list[Block]:
    """The answer with the figures behind it, and then what it does not show."""
    figures = (
        f"{pattern_answer(test)} {_MEANINGS.get(test.statistic, '')} The statistic is "
        f"{test.I:.3g} on this map, and {test.EI:.3g} would be expected with no "
        f"pattern. The test is {test.sides}, and rests on {test.permutations:,} random "
        f"maps in which {test.drawn}."
    )
    tails = 2 if test.sides == "two-sided" else 1
    if test.p * (test.permutations + 1) < tails + 0.5:
        figures += " None was as extreme, so the p-value is the least that they allow."
    if not test.significant:
        return [figures, "That does not show that there is none: it may be too weak."]
    limit = "The test says that there is a pattern, and nothing of its cause."
    if test.caveat:
        limit += f" {test.caveat}"
    return [figures, limit]
