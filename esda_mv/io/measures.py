"""Tell from a column's name whether it adds up over areas."""

import re
from enum import Enum

from .spellings import word_set


class Measure(Enum):
    """How the values of several areas give that of their whole."""

    COUNT = "count"  # they add up
    RATE = "rate"  # they are averaged, by population
    MEDIAN = "median"  # the same, but only roughly
    RANK = "rank"  # they do not, nor do extremes and the ends of intervals
    LABEL = "label"  # they are codes or categories


# Without accents. The first kind of which a name has a word decides.
_WORDS = {
    Measure.RANK: (
        "ranks?|ranking|rang|rango|deciles?|quintiles?|quartiles?|percentiles?|rpl|epl"
        "|min|max|minimum|maximum|lower|upper|lcl|ucl|lci|uci|ci|se|sd|cv|rse|moe"
        "|margin|error|deviation|variance|gini|lat|lon|lng|latitude|longitude"
    ),
    Measure.MEDIAN: "median[aeo]?|mediaan",
    Measure.RATE: (
        "rates?|ratios?|per|pct|perc|percent(age)?s?|shares?|proportions?|mean|average"
        "|avg|index|indice|scores?|density|prevalence|incidence|expectancy|smr|capita"
        r"|\w*quote|\w*anteil|\w*dichte|\w*durchschnitt\w*|\w*ziffer|prozent|je|pro"
        "|taux|moyen(ne)?|densite|pour|par|tasa|taxa|tasso|medi[ao]|promedio|densidade?"
        "|porcentaje|percentual|por|gemiddelde?|aandeel|andel"
    ),
    Measure.LABEL: "id|fid|objectid|code|codigo|key|fips|geoid|year|jahr|annee|ano",
    Measure.COUNT: (
        "counts?|numbers?|num|n|totals?|totale|totaal|sum|pop|totpop|population|people"
        "|persons|residents|inhabitants|males|females|men|women|households|dwellings"
        "|deaths|births|cases|events|admissions|votes|jobs|beds|anzahl|insgesamt"
        "|einwohner|bevolkerung|nombre|effectifs?|habitant(e?s|i)|poblacion|populacao"
        "|popolazione|numero|pessoas|personas|aantal|inwoners|antal"
    ),
}
_FORMS = {measure: re.compile(words) for measure, words in _WORDS.items()}
_SIGNS_OF_RATES = re.compile(r"[%‰]|/ ?(?:\d|km|ha)")
_CAPITAL_INSIDE = re.compile(r"(?<=[a-z])(?=[A-Z])")
# These may be totals, but a place that has no row hardly has none of them.
_LEVELS = re.compile("incomes?|rents?|prices?|wages?|salary|earnings|value|area")


def _words(name: object) -> frozenset[str]:
    return word_set(_CAPITAL_INSIDE.sub(" ", str(name)))


def measure_by_name(name: object) -> Measure | None:
    """What a name, or a file's description of the column, says that it holds."""
    words = _words(name)
    for measure, form in _FORMS.items():
        has_sign = measure is Measure.RATE and _SIGNS_OF_RATES.search(str(name))
        if has_sign or any(map(form.fullmatch, words)):
            return measure
    return None


def names_a_level(name: object) -> bool:
    """Whether a name is that of a price, an income or the like."""
    words = _words(name)
    # VALUE and OBS_VALUE hold whatever a long table is about.
    is_generic = words <= {"obs", "value"}
    return words == {"age"} or (any(map(_LEVELS.fullmatch, words)) and not is_generic)
