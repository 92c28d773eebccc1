"""Pair the keys of two files that write them differently, where nothing is in doubt.

A pair is taken only if each of the two is the one key of its file in their common form.
"""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from enum import Enum
from functools import cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import spellings
from .keys import loosely, plain_partners

_SHORTEST_CHECKED = 4  # digits of a code that may have a check digit
_NEARLY_ALL = 0.9
_BARE_CODE = re.compile(r"[A-Z]{0,3}\d[A-Z\d]*")
_LEAST_PADDING = "00"
_MOST_COMPARED = 200_000  # pairs of names, among which near misses are sought
_WORDED = re.compile(r"[^\W\d_]|, ")  # a letter, or the comma of a compound key
# Such as ", City of" or " (borough)", but not ", Christchurch and Poole".
_TITLE = re.compile(r"(?:, \w+(?: \w+)?| ?\(.*\))$")
_NEAR = 0.85  # difflib's ratio


class Difference(Enum):
    """How two keys that are taken for one place differ. Each reads after "despite"."""

    SPELLING = "letter case, spaces or leading zeros"
    ACCENTS = "accents or punctuation"
    FOOTNOTE = "the mark of a footnote"
    WORD_ORDER = "the order of their words"
    CODE_AND_NAME = "a code and a name in one cell"
    CHECK_DIGIT = "a last digit that one file lacks"
    PADDING = "zeros at the end of one code"


class Partner(NamedTuple):
    """The key of the other file, and how it differs, if it does."""

    key: str
    difference: Difference | None


Pairs = dict[str, str]
Form = Callable[[str], Hashable]


def partners_of_rows(
    keys: pd.Series, known: pd.Series, owner: str, periods: pd.Series | None = None
) -> pd.DataFrame:
    """The ``key`` among ``known`` that each row stands for, and their ``difference``.

    Both are None for a row that has no partner. Each period may have its own spelling.
    """
    targets = known.dropna().unique().tolist()
    is_exact = keys.isin(targets).to_numpy()
    partner_keys = keys.where(is_exact, None).to_numpy(object, copy=True)
    differences = np.full(len(keys), None)
    strata = np.zeros(len(keys)) if periods is None else pd.factorize(periods)[0]
    texts = keys.to_numpy()

    @cache  # periods mostly have the same keys
    def partners_of(distinct: frozenset[str]) -> dict[str, Partner]:
        return partners(sorted(distinct), targets, owner)

    for rows in keys.groupby(strata).indices.values():
        if is_exact[rows].all():
            continue
        found = partners_of(frozenset(keys.iloc[rows].dropna()))
        pairs = [found.get(key, (None, None)) for key in texts[rows]]
        partner_keys[rows], differences[rows] = zip(*pairs, strict=True)
    columns = {"key": partner_keys, "difference": differences}
    return pd.DataFrame(columns, keys.index, dtype=object)


def partners(
    keys: Collection[str], known: Collection[str], owner: str
) -> dict[str, Partner]:
    """Those of the distinct ``keys`` that stand for one of ``known``, in ``owner``."""
    whole = _whole_partners(keys, known, owner)
    most = min(len(keys), len(known)) / 2
    best = whole
    if len(whole) <= most:
        for by_parts in _partners_by_parts(keys, known, owner):
            best = max(best, by_parts, key=len)
            if len(best) > most:
                break
    return _with_new(dict(whole), best)


def _with_new(
    found: dict[str, Partner], more: dict[str, Partner]
) -> dict[str, Partner]:
    """Add the pairs of which neither key has a partner yet."""
    taken = {partner.key for partner in found.values()}
    for key, partner in more.items():
        if key not in found and partner.key not in taken:
            found[key] = partner
    return found


def _whole_partners(
    keys: Collection[str], known: Collection[str], owner: str
) -> dict[str, Partner]:
    found = {
        key: Partner(other, None if key == other else Difference.SPELLING)
        for key, other in plain_partners(keys, known, owner).items()
    }
    if len(found) < _NEARLY_ALL * min(len(keys), len(known)):
        checked = _either_way(_by_check_digit)(keys, known)
        # A check digit belongs to all the codes, even to 010018, which is not 10018.
        if len(checked) > len(found):
            found = _with_difference(checked, Difference.CHECK_DIGIT)
    taken = {partner.key for partner in found.values()}
    spare = [key for key in keys if key not in found]
    bare = [key for key in known if key not in taken]
    if not (spare and bare):
        return found
    are_codes = all(map(_BARE_CODE.fullmatch, [*spare, *bare]))
    for difference, rule in _RULES_FOR_CODES if are_codes else _RULES:
        # The few that are left show quickly whether a rule has anything to offer.
        if rule(spare, bare):
            _with_new(found, _with_difference(rule(keys, known), difference))
    return found


def _with_difference(pairs: Pairs, difference: Difference) -> dict[str, Partner]:
    return {key: Partner(other, difference) for key, other in pairs.items()}


def _partners_by_parts(
    keys: Collection[str], known: Collection[str], owner: str
) -> Iterator[dict[str, Partner]]:
    """By the codes, and then by the names, of cells that hold both."""
    own = _parts(keys)
    others = _parts(known)
    for left, right in product(own, others):
        if left is own[-1] and right is others[-1]:
            return
        pairs = _whole_partners(left, right, owner)
        yield {
            left[part]: Partner(right[partner.key], Difference.CODE_AND_NAME)
            for part, partner in pairs.items()
        }


def _parts(keys: Collection[str]) -> list[Pairs]:
    """The keys under their codes and their names, if most have both; then as such."""
    whole = {key: key for key in keys}
    worded = [key for key in keys if not key.isalnum()]
    split = {key: parts for key in worded if (parts := spellings.code_and_name(key))}
    if 2 * len(split) <= len(keys):
        return [whole]
    codes = _sole(split, lambda key: split[key].code)
    names = _sole(split, lambda key: split[key].name)
    return [codes, names, whole]


def _sole(keys: Iterable[str], form: Form) -> dict:
    """Each key under its form, unless another has the same."""
    forms = {key: form(key) for key in keys}
    counts = Counter(forms.values())
    return {each: key for key, each in forms.items() if each and counts[each] == 1}


def _paired(
    keys: Iterable[str], form: Form, known: Iterable[str], known_form: Form
) -> Pairs:
    others = _sole(known, known_form)
    own = _sole(keys, form) if others else {}
    return {key: others[each] for each, key in own.items() if each in others}


def _worded(keys: Iterable[str]) -> list[str]:
    """Leave out bare numbers, whose points and dashes may well matter."""
    return [key for key in keys if not key.isdigit() and _WORDED.search(key)]


def _by_forms(
    form: Form, known_form: Form
) -> Callable[[Collection[str], Collection[str]], Pairs]:
    return lambda keys, known: _paired(_worded(keys), form, _worded(known), known_form)


def _by_word_order(keys: Collection[str], known: Collection[str]) -> Pairs:
    """Only a comma or a bracket on one side shows that a name was turned round."""
    pairs = _by_forms(spellings.word_set, spellings.word_set)(keys, known)
    return {
        key: other
        for key, other in pairs.items()
        if spellings.inversions(key) != spellings.inversions(other)
    }


def _either_way(
    rule: Callable[[list[str], list[str]], Pairs],
) -> Callable[[Collection[str], Collection[str]], Pairs]:
    """A rule from short codes to long ones, for whichever file has the long."""

    def both(keys: Collection[str], known: Collection[str]) -> Pairs:
        own = [key for key in keys if key.isalnum()]
        others = [key for key in known if key.isalnum()]
        backwards = {long: short for short, long in rule(others, own).items()}
        return backwards | rule(own, others)

    return both


def _by_check_digit(short: list[str], long: list[str]) -> Pairs:
    """If two long codes differ only in their last digit, it is no check digit."""
    short = [key for key in short if key.isdigit() and len(key) >= _SHORTEST_CHECKED]
    long = [key for key in long if key.isdigit() and len(key) > _SHORTEST_CHECKED]
    stems = _sole(long, lambda key: loosely(key[:-1])) if short else {}
    if len(stems) < len(long):
        return {}
    pairs = {
        k: stems[stem] for stem, k in _sole(short, loosely).items() if stem in stems
    }
    return pairs if 2 * len(pairs) > min(len(short), len(long)) else {}


def _by_padding(short: list[str], long: list[str]) -> Pairs:
    """The state 02 is the district 02000, if neither file has another in it."""
    padded = [key for key in long if key.endswith(_LEAST_PADDING)]
    present = set(short)
    pairs = {}
    for key in padded:
        lengths = range(len(key) - len(_LEAST_PADDING), len(key.rstrip("0")) - 1, -1)
        stems = (key[:length] for length in lengths if length > 1)
        if stem := next((stem for stem in stems if stem in present), None):
            pairs[stem] = key
    shapes = {(len(stem), len(key)) for stem, key in pairs.items()}
    relatives = Counter(
        (key[:start], length)
        for start, length in shapes
        for key in {*short, *long}
        if len(key) == length
    )
    return {stem: key for stem, key in pairs.items() if relatives[stem, len(key)] == 1}


_RULES_FOR_CODES = [(Difference.PADDING, _either_way(_by_padding))]
_RULES = [
    (Difference.ACCENTS, _by_forms(spellings.plain, spellings.plain)),
    (Difference.ACCENTS, _by_forms(spellings.transcribed, spellings.transcribed)),
    # On one side only, or else "Ward1" would be "Ward2".
    (Difference.FOOTNOTE, _by_forms(spellings.unmarked, spellings.plain)),
    (Difference.FOOTNOTE, _by_forms(spellings.plain, spellings.unmarked)),
    (Difference.WORD_ORDER, _by_word_order),
    *_RULES_FOR_CODES,
]


def near_misses(bare: Iterable[str], spare: Iterable[str]) -> Pairs:
    """For names that found no partner, one of the ``spare`` names that is like each."""
    offered = list(islice(filter(spellings.is_name, spare), _MOST_COMPARED // 20))
    if not offered:
        return {}
    by_letters = {spellings.plain(key): key for key in offered}
    words = {key: spellings.word_set(key) for key in offered}
    misses = {}
    for key in islice(filter(spellings.is_name, bare), _MOST_COMPARED // len(offered)):
        own = spellings.word_set(key)
        main_part = spellings.plain(_TITLE.sub("", key))
        fuller = [other for other in offered if own <= words[other]]
        spelt = difflib.get_close_matches(spellings.plain(key), by_letters, 1, _NEAR)
        if spelt or main_part in by_letters:
            misses[key] = by_letters[spelt[0] if spelt else main_part]
        elif fuller:
            misses[key] = min(fuller, key=len)
    return misses
