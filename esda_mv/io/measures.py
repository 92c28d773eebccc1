"""Tell from a column's name whether it adds up over areas."""

import re
from enum import Enum

from .spellings import words_of


class Measure(Enum):
    """How the values of several areas give that of their whole."""

    COUNT = "count"  # they add up
    TOTAL = "total"  # they probably do, though they need not be whole
    RATE = "rate"  # they are averaged, by population
    MEDIAN = "median"  # the same, but only roughly
    RANK = "rank"  # they do not, nor do extremes and the ends of intervals
    LABEL = "label"  # they are codes or categories


# Whole words, in small letters and without accents. The first kind that fits decides.
_PHRASES = {
    Measure.RANK: (
        "ranks?|ranking|rang|rango|deciles?|quintiles?|quartiles?|percentiles?|rpl|epl"
        "|min|max|minimum|maximum|lcl|ucl|lci|uci|ci|sd|cv|rse|moe|margin|error"
        "|deviation|variance|gini|lat|lon|lng|latitude|longitude"
        r"|(lower|upper|se)$|(lower|upper) (\d+|confidence|limit|bound)"
    ),
    Measure.MEDIAN: "median[aeo]?|mediaan",
    Measure.RATE: (
        "rates?|ratios?|pct|perc|percent(age)?s?|shares?|proportions?|mean|avg|index"
        "|(?<!below )(?<!above )average|indice|scores?|dens(ity|idade?|ite)?|prevalence"
        r"|incidence|expectancy|smr|asr|asmr|standardi[sz]ed|adjusted|\w*quote|\w*anteil"
        r"|\w*dichte|\w*durchschnitt\w*|\w*ziffer|prozent|taux|moyen(ne)?|tasa|taxa|tasso"
        r"|media|promedio|porcentaje|percentual|gemiddelde?|aandeel|andel|100 ?k"
        # "Deaths per 1,000", but not "Morti per tumore" or "per 1 januari".
        r"|(per|por|par|pour|je|pro) (cada )?(10+|1 000|cent|mil\w*|capita|head"
        r"|person|hab\w*|abitante|inhabitant|resident|einwohner|inwoner|household|sq\w*"
        r"|q?km|ha)"
    ),
    Measure.LABEL: (
        r"(id|fid|objectid|code|codigo|key|fips|geoid)( \d+)?$|^(year|jahr|annee|ano)$"
    ),
    Measure.TOTAL: "expected|area|aland|awater|surface|superficie|flache|oppervlakte",
    Measure.COUNT: (
        "counts?|numbers?|num|n|totals?|totale|totaal|sum|pop|totpop|population|people"
        "|persons|residents|inhabitants|males|females|men|women|households|dwellings"
        "|deaths|births|cases|events|admissions|votes|jobs|beds|anzahl|insgesamt"
        "|einwohner|bevolkerung|sterbefalle|nombre|effectifs?|deces|habitant(e?s|i)"
        "|poblacion|populacao|popolazione|numero|pessoas|personas|obitos|defunciones"
        "|morti|aantal|inwoners|bevolking|antal"
    ),
}
_FORMS = {kind: re.compile(rf"\b(?:{phrases})\b") for kind, phrases in _PHRASES.items()}
_SIGNS_OF_RATES = re.compile(r"[%‰]|/ ?(?:10|1[,. ]0|q?km|ha\b)")
_CAPITAL_INSIDE = re.compile(r"(?<=[a-z])(?=[A-Z])")
# These may be totals, but a place that has no row hardly has none of them.
_LEVELS = re.compile(
    r"\b(?:incomes?|rents?|prices?|wages?|pay|salary|earnings|(?<!obs )(?<!^)value)\b"
    r"|^age$"
)


def _words(name: object) -> str:
    return " ".join(words_of(_CAPITAL_INSIDE.sub(" ", str(name))))


def measure_by_name(name: object) -> Measure | None:
    """What a name, or a file's description of the column, says that it holds."""
    words = _words(name)
    for measure, form in _FORMS.items():
        has_sign = measure is Measure.RATE and _SIGNS_OF_RATES.search(str(name))
        if has_sign or form.search(words):
            # "Total income" may be that of an area, or of its typical household.
            return None if measure is Measure.COUNT and names_a_level(name) else measure
    return None


def names_a_level(name: object) -> bool:
    """Whether it is a price or an income, and no count of those who have one."""
    words = _words(name)
    return bool(_LEVELS.search(words)) and not re.search(
        r"\b(?:with|below|above)\b", words
    )
