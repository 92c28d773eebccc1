"""Say which way each variable goes with each covariate."""

from geopandas import GeoDataFrame

from ..plotting.labels import label_of
from ..summary import FEWEST_IN_CLASS, CovariatesSummary, Relation
from .page import Block, TextTable
from .wording import joined_with_and, number, paragraph, sentence

_MOST_IN_SENTENCES = 6  # relations; more are left to the table
_WIDEST_TABLE = 4  # covariates
_MOST_NAMES = 6
_MOST_LEVELS = 3
_WORDS = {
    "rises": "higher",
    "falls": "lower",
    "dips": "first lower, then higher",
    "peaks": "first higher, then lower",
    "wavers": "up and down",
}
_UNCLEAR = "no clear direction"
_NOT_CAUSES = "These are associations between areas, not causes."
_NOT_PEOPLE = "They need not hold for the people who live there."
_MEANINGS = {
    "dips": "“First lower, then higher” is a U: lowest at middling values.",
    "peaks": "“First higher, then lower” is an arch: highest at middling values.",
    "differs": f"A category with fewer than {FEWEST_IN_CLASS} areas is not named.",
    "unclear": (
        "“No clear direction” means that any link is small or uncertain, or cannot be "
        "told apart from that of another covariate."
    ),
}
_REVERSES = "* The direction is the opposite if the other covariates are ignored."


def relation_lines(
    covariates: CovariatesSummary, gdf: GeoDataFrame, scope: str | None = None
) -> list[str]:
    """An opening, a sentence for each covariate, and a caution; none for curves."""
    if not covariates.relations:
        return []
    return [
        _opening(covariates, scope),
        *(_on_covariate(relations, gdf) for relations in _by_covariate(covariates)),
        _NOT_CAUSES,
    ]


def relations_answer(
    covariates: CovariatesSummary, gdf: GeoDataFrame, scope: str | None
) -> str:
    """The directions for the top of the page, or, if many, where they are."""
    if len(covariates.relations) > _MOST_IN_SENTENCES:
        return "“Beyond what?” shows which way each variable goes with each covariate."
    return paragraph(*relation_lines(covariates, gdf, scope))


def relation_blocks(
    covariates: CovariatesSummary, gdf: GeoDataFrame, scope: str | None
) -> list[Block]:
    """Tables with a row for each variable, and how to read them; none for curves."""
    if not covariates.relations:
        return []
    columns = _by_covariate(covariates)
    caption = sentence(
        f"how each variable differs between areas{_held_equal(covariates)}", scope
    )
    tables = [
        _table(columns[start : start + _WIDEST_TABLE], caption, gdf)
        for start in range(0, len(columns), _WIDEST_TABLE)
    ]
    shapes = {relation.shape for relation in covariates.relations}
    notes = [meaning for shape, meaning in _MEANINGS.items() if shape in shapes]
    if any(relation.reverses for relation in covariates.relations):
        notes.insert(0, _REVERSES)
    return [*tables, paragraph(*notes, _NOT_CAUSES, _NOT_PEOPLE)]


def _by_covariate(covariates: CovariatesSummary) -> list[list[Relation]]:
    """For each covariate, the relation of each variable."""
    count = len(covariates.names)
    return [list(covariates.relations[j::count]) for j in range(count)]


def _held_equal(covariates: CovariatesSummary) -> str:
    within = " of the same stratum" if covariates.within_strata else ""
    if len(covariates.names) == 1:
        return within
    return f"{within}, with the other covariates held equal"


def _opening(covariates: CovariatesSummary, scope: str | None) -> str:
    clause = f"this is how the values differ between areas{_held_equal(covariates)}"
    return sentence(clause, scope)


def _heading(relation: Relation, gdf: GeoDataFrame) -> str:
    label = label_of(relation.covariate, gdf)
    return f"By {label}" if relation.is_category else f"Where {label} is higher"


def _words(relation: Relation) -> str:
    if relation.shape == "differs":
        highest, lowest = (
            joined_with_and((f"“{number(level)}”" for level in levels), _MOST_LEVELS)
            for levels in (relation.highest, relation.lowest)
        )
        return f"highest for {highest}, lowest for {lowest}"
    return _WORDS.get(relation.shape, _UNCLEAR)


def _on_covariate(relations: list[Relation], gdf: GeoDataFrame) -> str:
    """Such as "Where age is higher, a and b are lower; c has no clear direction."."""
    names_by_words: dict[str, list[str]] = {}
    for relation in sorted(relations, key=lambda one: one.shape == "unclear"):
        words = _words(relation)
        if relation.reverses:
            words += " (but the opposite if the other covariates are ignored)"
        names_by_words.setdefault(words, []).append(label_of(relation.variable, gdf))
    clauses = []
    for words, names in names_by_words.items():
        singular, plural = ("has", "have") if words == _UNCLEAR else ("is", "are")
        verb = singular if len(names) == 1 else plural
        clauses.append(f"{joined_with_and(names, _MOST_NAMES)} {verb} {words}")
    return sentence("; ".join(clauses), _heading(relations[0], gdf))


def _table(columns: list[list[Relation]], caption: str, gdf: GeoDataFrame) -> TextTable:
    return TextTable(
        caption=caption,
        header=["Variable", *(_heading(column[0], gdf) for column in columns)],
        rows=[
            [label_of(row[0].variable, gdf), *map(_cell, row)]
            for row in zip(*columns, strict=True)
        ],
    )


def _cell(relation: Relation) -> str:
    return f"{_words(relation)}*" if relation.reverses else _words(relation)
