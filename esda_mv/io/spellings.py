"""The forms of a place's name or code in which two files may agree on it."""

import re
import unicodedata
from typing import NamedTuple

# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "ħ": "h", "þ": "th"}
    | {"æ": "ae", "œ": "oe", "&": " and "}
)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
_ACCENTS = re.compile("[\u0300-\u036f]")
# The vowel signs of South and East Asian scripts belong to their words.
_WORD = re.compile(r"\d+|(?:[^\W\d_]|[\u0900-\u0eff\u3099\u309a])+")
_FOOTNOTE = re.compile(
    r"(?: ?(?:[*†‡§¹²³⁴-⁹⁰⁽⁾]+|\((?:\d\d?|[a-z])\)|\[(?:note )?(?:\d\d?|[a-z])\]"
    r"|(?<= )\d\d?\))"
    r"|(?<=[^\W\d_]{4})\d\d?(?:,\d\d?)*\)?)+(?=$|, )",
    re.IGNORECASE,
)
_WORDS_OF_A_NAME = re.compile(r"[^\W\d_]{3}|[^\W\d_\0-\u024f]{2}")
_SHORT_CODE = re.compile(r"[A-Z]{1,3}|[A-Z]{2}-[A-Z]+|[!-~]*\d[!-~]*")

_CODE = r"(?P<code>[A-Z]{0,4}-?\d(?:[\d.]*\d)?[A-Z]{0,2}\d*)"
_ANY_CODE = r"(?P<code>[A-Z\d][A-Z\d._-]*)"
_NAME = r"(?P<name>.*?[^\W\d_].*?)"
_CODE_AND_NAME = [
    re.compile(form)
    for form in (
        rf"[\[(]{_ANY_CODE}[\])] *{_NAME}",
        rf"{_NAME} *[\[(]{_ANY_CODE}[\])]",
        rf"{_CODE}(?: *[-–:|_.,] *| +)(?=[^\d]){_NAME}",
        rf"{_ANY_CODE}(?: ?: ?| [-–|] ){_NAME}",
        rf"{_NAME}(?:,| [-–|])? (?=\D*\d{{3}}){_CODE}",
    )
]


def words_of(key: str) -> list[str]:
    """Its words and numbers, in small letters and without accents."""
    letters = unicodedata.normalize("NFKD", key.casefold().translate(_PLAIN_LETTERS))
    return _WORD.findall(_ACCENTS.sub("", letters))


def _words(key: str) -> list[str]:
    words = words_of(key)
    # The brackets keep 1-23 apart from 12-3.
    return [f"<{word.lstrip('0')}>" if word.isdigit() else word for word in words]


def plain(key: str) -> str:
    """Without letter case, accents, punctuation and spaces."""
    return "".join(_words(key))


def transcribed(key: str) -> str:
    """The same, but "Köln" is "koeln"."""
    return plain(unicodedata.normalize("NFC", key).casefold().translate(_UMLAUTS))


def unmarked(key: str) -> str:
    """The plain form, without a footnote's mark such as "*", "(a)" or a last digit."""
    return plain(_FOOTNOTE.sub("", key))


def word_set(key: str) -> frozenset[str]:
    """The plain words of a name, without a footnote's mark."""
    return frozenset(_words(_FOOTNOTE.sub("", key)))


def inversions(key: str) -> int:
    """How often a name could have been turned round, as "Havre (Le)" has."""
    return sum(map(key.count, ",‚("))


def is_name(key: str) -> bool:
    """Whether a key is in words, and so is no code such as 01001, DE11 or GA."""
    return bool(_WORDS_OF_A_NAME.search(key)) and not _SHORT_CODE.fullmatch(key)


class CodeAndName(NamedTuple):
    """The two parts of a cell such as "01001 Autauga" or "Austria (AT)"."""

    code: str
    name: str


def code_and_name(key: str) -> CodeAndName | None:
    """The parts of a key, if it has both. Points may indent it, to show its level."""
    for form in _CODE_AND_NAME:
        if parts := form.fullmatch(key.lstrip(". ")):
            return CodeAndName(code=parts["code"], name=parts["name"].strip())
    return None
