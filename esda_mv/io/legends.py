"""Read what the notes around a table say of its symbols, as in "- = nil"."""

import re
from collections.abc import Iterable
from enum import Enum

from .cells import DASH

BRACKETS = "()"  # stands for brackets around a number


class Meaning(Enum):
    """What a symbol stands for."""

    ZERO = "zero"
    GAP = "a gap"
    SUPPRESSED = "a suppressed value"
    NEGATIVE = "a negative number"
    UNRELIABLE = "a value of limited reliability"


SUPPRESSION = (
    r"sup+ress|confiden[tc]ial|confidentiel|withh[eo]ld|masked|redacted|censored"
    r"|disclos|too few|geheim|secret|segret|riservat|sigilo|inibido"
    r"|individualização"
)
_SMALL = r"(?:less than|fewer than|under|below|<) ?(?:[2-9]|\d\d|three|five|ten)\b"
_GAP = (
    r"\b(?:not? |un|non[ -])(?:yet )?(?:availab|applicab|known|report|publish|collect"
    r"|data|information|disponib|reliable)|missing|\bn/a\b|unbekannt|keine (?:angabe"
    r"|daten)|nicht (?:verfügbar|bekannt)|onbekend|sin datos|manquant"
    r"|indisponible|pas lieu de figurer|não (?:disponível|se aplica)|nicht sinnvoll"
    r"|logical reasons"
)
# "Zero counts are left out" and "Growth in Bremen was zero" explain no symbol.
_ZERO = (
    r"(?:^|[^\w .,-] ?|\b(?:means?|denotes?|represents?|indicates?|signifies|for|to|or"
    r"|exactly|absolute|true|magnitude|value|quantity|an?|bedeutet|oder|résultat) )"
    r"(?:zeros?|zéro|cero|nil|nihil|nul|néant|genau null|nichts vorhanden|none"
    r"|no (?:cases|events)|non-occurrence|0(?![.,]?\d))"
    r"(?=(?: values?| absolu(?:to)?)? *(?:$|[^\w ]|(?:or|oder|ou|o|(?<!none )of"
    r"|não resultante|(?:is|are) (?:shown|written|denoted|represented|replaced|marked))"
    r"\b))"
)
_NOT_ZERO = (
    r"(?:\bnot|n['’]t|\bnever|\bnicht|\bpas|\bnão) (?:(?!or |oder |ou )\w+ ){0,4}"
    r"(?:z[eé]ro|nil|null|0)"
)
_REMARK = re.compile(r"\d{4}|\w: |(?:\S+ ){12}")  # an item of a list, after its dash
_CELLS = r"(?:values?|counts?|cells?|figures?|numbers?|data|estimates?|rates?|cases)"
# A dash with no "=" may be a bullet, before words on something other than the cells.
_OTHER_SUBJECT = re.compile(
    rf"{DASH} (?!indicat|denot|mean|represent|signif|(?:\w+ ){{0,2}}{_CELLS}\b)"
    r"(?:\w+ [\w ]+ (?:is|are|was|were|has|have)\b|missing (?!or\b)\w)"
)
_NEGATIVE = r"n[eé]gati|\bminus\b|\bloss|deficit|decrease"
_UNRELIABLE = (
    r"reliab|fiab|aussage|unsicher|caution|limited|based on|sample|provisional"
)
_CLAUSES = re.compile(r"[;\n]|(?<=[a-z)])\.(?: |$)|(?<=\w), (?=[^\w\s]{1,3} )")
_SYMBOL = rf"{DASH}|\( ?(?:number|zahl)? ?\)|[.·*x/#]|\.\.\.?|…"
_HEADING = (
    r"(?:symbol )?legend[ae]?|légende(?: des symboles)?|(?:explanation of )?symbols?"
    r"|signes conventionnels|zeichenerklärung|convenções"
    r"|sina(?:l|is) convenciona(?:l|is)(?: utilizados?)?"
)
_FIRST = re.compile(rf"(?:(?:not[ae]s?|key|{_HEADING}) ?: ?)?({_SYMBOL})[ =:]+(.+)")
_QUOTED = re.compile(rf"""(?<!\w)["'‘“„«(\[] ?({_SYMBOL}) ?["'’”“»)\]]""")
_NAMED = {
    "-": re.compile(r"\b(?:dash(?:es)?|hyphens?|strich|tiret)\b"),
    BRACKETS: re.compile(r"brackets|parenth[eè]ses|klammer"),
}


def read_legend(lines: Iterable[str]) -> dict[str, Meaning]:
    """The symbols that these lines explain, and in only one way."""
    meanings: dict[str, set[Meaning]] = {}
    for clause in _CLAUSES.split("\n".join(lines).lower()):
        if (entry := _entry(" ".join(clause.split()))) is not None:
            symbol, words = entry
            meanings.setdefault(symbol, set()).update(_meanings(symbol, words))
    return {symbol: said.pop() for symbol, said in meanings.items() if len(said) == 1}


def meaning_in(legend: dict[str, Meaning], cell: str) -> Meaning | None:
    """What a cell stands for. A legend may be set with another dash than its table."""
    if cell in legend or not re.fullmatch(DASH, cell):
        return legend.get(cell.lower().strip("[]"))
    alike = {
        meaning
        for symbol, meaning in legend.items()
        if re.fullmatch(DASH, symbol) and len(symbol) == len(cell)
    }
    return alike.pop() if len(alike) == 1 else None


def _entry(clause: str) -> tuple[str, str] | None:
    """The one symbol that a clause is about, and its words for it."""
    quoted = set(_QUOTED.findall(clause))
    named = [symbol for symbol, name in _NAMED.items() if name.search(clause)]
    if len(quoted) > 1:
        return None
    if quoted or named:
        return [*quoted, *named][0], clause
    first = _FIRST.fullmatch(clause)
    if first is None or _REMARK.search(first[2]) or _OTHER_SUBJECT.match(clause):
        return None
    return BRACKETS if first[1].startswith("(") else first[1], first[2]


def _meanings(symbol: str, words: str) -> set[Meaning]:
    patterns = {Meaning.ZERO: _ZERO, Meaning.GAP: _GAP}
    if re.search(_NOT_ZERO, words):
        del patterns[Meaning.ZERO]
    if symbol == BRACKETS:
        patterns = {Meaning.NEGATIVE: _NEGATIVE, Meaning.UNRELIABLE: _UNRELIABLE}
    elif re.search(f"{SUPPRESSION}|{_SMALL}", words):
        return {Meaning.SUPPRESSED}
    return {meaning for meaning, form in patterns.items() if re.search(form, words)}
