"""Turn the analyst's warnings into what the reader of a report must know.

A warning reaches the reader, less its remedies, unless it is listed here. So a new one
is shown, rather than lost. All of them stand in full at the end of the page.
"""

import re
from collections.abc import Iterable

from ..plotting.labels import Labelled, label_of

# The page says these in its own words, or they bear only on parts further down.
_NOT_FOR_THE_READER = re.compile(
    "|".join(
        [
            r"^Isolates",
            r"^In some periods these units have no neighbour",
            r"^Units (whose population|with a gap in a covariate|with no location)",
            r" is unknown or zero in ",
            r" has no shape for ",
            r"^(Both files have|With one variable, MPSA)",
            r" of nothing but dashes ",
            r"^The coordinates have no CRS",
            r" so the curves are Undefined",
            r"^Rows with missing features",
            r"^(Methods other than MPSA|Only (space-time )?MPSA|Neighbor match)",
            r"^(Geary|Moran), .* is left out",
            r"^The (spatial components are|check on held-out blocks is) left out",
            r"^There are too few permutations",
            r"^(Each change is ranked|Categories neither rise)",
            r"^(Self-weights|A GeoPackage|Rows .* are not polygons)",
            r"Ties among their neighbours are broken",
            r"There are fewer types\.$",
            r" has no effect, since ",
            r" is taken for a code and read as missing",
            r" does not state its encoding",
            r"^No installed font",
            r"^(The effect of|Little is left of|There is no estimate for) ",
            r"^The rows that sway such an effect",
        ]
    )
)
_IN_PLAIN_WORDS = {
    r"^The links of .* do not fit the shapes": "The places do not seem to fit the "
    "shapes on the map, so the names and the map on this page may be wrong.",
    r"^Over a tenth of the units share one value": "Many places share one value, "
    "which can make this method find clusters that are not there.",
    r"^A few extreme values dwarf the rest of (?P<names>.*?)\. A forest": "A few "
    "places have extreme values of {names}, which can make this method find clusters "
    "that are not there.",
    r"^A few extreme values dwarf the rest of (?P<names>.*?)\. Geary": "A few places "
    "have extreme values of {names}, which can make this method miss clusters.",
    r"^Strata of fewer than": "Some places have almost no others in their group to be "
    "compared with, so clusters can be missed there.",
    r"^No cluster can have p <": "Too few random maps were drawn for any cluster to "
    "be found.",
    r"^Values vary much more where .* as rates do: (?P<names>.*?)\. Small": "The "
    "figures for {names} swing more in small places, and this was not allowed for. A "
    "cluster of small places may come from that alone.",
    r"and so are no totals: (?P<areas>.*?)\. If one": "These areas of the data have no "
    "shape on the map, and are left out: {areas}.",
    r"^Values are missing in": "Some places lack a value. Those that lack the same "
    "ones count as more alike.",
}
_CLAUSE_END = re.compile(r"(?<=\.) (?=[A-Z'\d-])|; (?=--|\w+=)")
_REMEDY = re.compile(
    r"^(If|To|Add|Pass|Use|Try|Give|Leave|Name|Check|Choose|Confirm|Merge|Raise|Export)"
    r"\b|(^|\s)--[a-z]|\b[a-z_]+=|which will be Undefined"
)
_QUOTED = re.compile(r"(?<!\w)'([^']+)'(?!\w)")


def for_the_reader(warnings: Iterable[str], labelled: Labelled) -> list[str]:
    """What the warnings say of the data, with labels in place of columns' names."""
    told = [_statement(warning) for warning in warnings]

    def with_label(match: re.Match[str]) -> str:
        return f"“{label_of(match[1], labelled)}”"

    return [_QUOTED.sub(with_label, text) for text in dict.fromkeys(told) if text]


def _statement(warning: str) -> str:
    for pattern, words in _IN_PLAIN_WORDS.items():
        if match := re.search(pattern, warning):
            return words.format_map(match.groupdict())
    if _NOT_FOR_THE_READER.search(warning):
        return ""
    clauses = [c for c in _CLAUSE_END.split(warning) if not _REMEDY.search(c)]
    return " ".join(f"{clause.rstrip('.')}." for clause in clauses)
