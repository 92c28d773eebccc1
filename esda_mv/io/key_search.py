"""Find the columns that link two files, by their values."""

import re
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option, quote
from .cells import is_text, matches, trimmed
from .keys import loosely, plain_partners, spelled
from .matching import partners
from .names import folded
from .source import Source
from .spellings import is_name

_SAMPLE = 200  # cells that show what kind of column it is
_AMOUNT = r"[-+(]?\d*(?:[.,] ?\d*[1-9]\d*|[, ]000)+\D{0,3}|-\d+"
_ROW_NUMBERS = re.compile(
    r"(ogc_|feature_)?fid_*|object_?id.*|oid_?|gid|index|rows?|n[or]?\.?|#|column_\d+"
)
_DENSE = 0.25  # the share of 1..max that ranks and row numbers take up, at least
_NAMES_LEAD = 1.1  # by which names must match more shapes than codes, to be preferred
_NEARLY_ALL = 0.8
_FEWEST_NAMES = 3
_MOST_OFFERED = 3

SharedKeys = Callable[[list[str], list[str]], dict[str, str]]


@dataclass(frozen=True, kw_only=True)
class KeyPair:
    """A column of each file, and the keys on which they agree."""

    left: Hashable
    right: Hashable
    partners: dict[str, str]  # the left file's key for each of the right's
    n_left: int  # how many different keys the left column has
    n_right: int
    is_by_name: bool
    may_be_chance: bool  # ranks and row numbers match any other such numbers

    @property
    def count(self) -> int:
        """How many of the left keys have a partner."""
        return len(set(self.partners.values()))

    @property
    def fits(self) -> bool:
        return 2 * self.count > self.n_left

    @property
    def is_perfect(self) -> bool:
        return self.count == self.n_left and not (self.is_by_name or self.may_be_chance)

    @property
    def merit(self) -> tuple[bool, float, int]:
        """A name often outlives a change of boundaries, so codes come first."""
        exact = sum(key == other for key, other in self.partners.items())
        lead = _NAMES_LEAD if self.is_by_name else 1
        return not self.may_be_chance, self.count / lead, exact

    @property
    def as_option(self) -> str:
        same = self.left == self.right
        return option("on", self.left if same else f"{self.left}={self.right}")


def find_key(shapes: Source, table: Source) -> KeyPair:
    """The pair of columns that fits most shapes, unless another contradicts it."""
    pairs = key_pairs(shapes.frame, table.frame, distinct=shapes.request.time is None)
    fitting = [pair for pair in pairs if pair.fits and not pair.may_be_chance]
    fitting = fitting or [pair for pair in pairs if pair.fits and _are_namesakes(pair)]
    if not fitting and shapes.request.absent:  # most shapes may then have no row
        sure = (pair for pair in pairs if not pair.may_be_chance)
        fitting = [pair for pair in sure if pair.count >= _NEARLY_ALL * pair.n_right]
    if not fitting:
        raise _no_key(shapes, table, pairs)
    best, *others = fitting
    if rivals := [
        pair for pair in others if _conflicts(best, pair, shapes, table).any()
    ]:
        raise ValueError(
            f"Several columns link {table.request.name} to {shapes.request.name}, and "
            f"they pair different rows. Choose one: {_offered([best, *rivals])}."
        )
    said = (
        f"The key is found by its values: {quote(best.right)} of {table.request.name} "
        f"matches {quote(best.left)} of {shapes.request.name}."
    )
    if best.may_be_chance:
        shapes.request.notes.warn(
            f"{said} But they are small numbers, which match even if each file counts "
            f"its own rows. If they are the areas' codes, say so with {best.as_option}."
        )
    elif names := _names_against(best, pairs, shapes, table):
        shapes.request.notes.warn(
            f"{said} But that pairs places with other names, by {quote(names.left)} "
            f"and {quote(names.right)}. Check that both files are of the same land, or "
            f"name the key with {option('on')}."
        )
    else:
        shapes.request.notes.add(said)
    return best


def key_pairs(
    left: pd.DataFrame, right: pd.DataFrame, distinct: bool = True
) -> list[KeyPair]:
    """Every pair of columns that share a key, the best first.

    With ``distinct``, most rows of ``left`` must have a key of their own.
    """
    least = len(left) / 2 if distinct else 0
    own = {name: keys for name, keys in key_columns(left) if len(keys) > least}
    others = dict(key_columns(right))

    def pairs_by(shared: SharedKeys) -> list[KeyPair]:
        pairs = []
        for (right_name, keys), (left_name, known) in product(
            others.items(), own.items()
        ):
            if found := shared(keys, known):
                pair = KeyPair(
                    left=left_name,
                    right=right_name,
                    partners=found,
                    n_left=len(left) if distinct else len(known),
                    n_right=len(keys),
                    is_by_name=_are_names(found.values()),
                    may_be_chance=_could_be_ranks(found, keys),
                )
                pairs.append(pair)
        return sorted(pairs, key=lambda pair: pair.merit, reverse=True)

    # Other spellings take far longer to try, and cannot better codes that all match.
    plain = pairs_by(_plainly_shared)
    return plain if plain and plain[0].is_perfect else pairs_by(shared_keys)


def _plainly_shared(keys: list[str], known: list[str]) -> dict[str, str]:
    with suppress(ValueError):
        return plain_partners(keys, known, "")
    return {}


def shared_keys(keys: list[str], known: list[str]) -> dict[str, str]:
    """Those of ``keys`` that have a partner; none at all if some are in doubt."""
    with suppress(ValueError):
        return {key: found.key for key, found in partners(keys, known, "").items()}
    return {}


def _are_names(keys: Collection[str]) -> bool:
    sample = list(islice(keys, _SAMPLE))
    return 2 * sum(map(is_name, sample)) > len(sample)


def key_columns(frame: pd.DataFrame) -> Iterator[tuple[Any, list[str]]]:
    """Each column of text or whole numbers, with its different keys."""
    for name, values in frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.astype(object)
        sample = values.dropna().iloc[:_SAMPLE]
        if values.dtype.kind not in "iuf" and not is_text(sample):
            continue
        cells = trimmed(spelled(sample))
        if len(cells) and matches(cells, _AMOUNT).mean() < 0.5:
            yield name, list(spelled(values.drop_duplicates()).dropna().unique())


def _could_be_ranks(found: dict[str, str], keys: list[str]) -> bool:
    """Whether the keys that match are small numbers, which the column holds densely."""
    if any(other in key and other != loosely(other) for key, other in found.items()):
        return False  # both files write 01, or 2A
    numbers = [loosely(other) for other in found.values()]
    if not all(number.isdecimal() for number in numbers):
        return False
    largest = max(map(int, numbers))
    within = sum(key.isdecimal() and int(key) <= largest for key in map(loosely, keys))
    return max(within, len(found)) > _DENSE * largest


def _are_namesakes(pair: KeyPair) -> bool:
    return folded(pair.left) == folded(pair.right) and not names_row_numbers(pair.left)


def names_row_numbers(name: Hashable) -> bool:
    """Whether programs give this name to a column that merely counts the rows."""
    return _ROW_NUMBERS.fullmatch(folded(name)) is not None


def _names_against(
    best: KeyPair, pairs: list[KeyPair], shapes: Source, table: Source
) -> KeyPair | None:
    """The best columns of names, if they show that local codes match only by chance."""
    own_names = (p for p in pairs if p.is_by_name and 2 * p.n_right > best.n_right)
    names = next(own_names, None)
    if names is None or names.count < _FEWEST_NAMES:
        return None
    conflicts = _conflicts(best, names, shapes, table)
    return names if 2 * conflicts.sum() > len(conflicts) else None


def _conflicts(
    first: KeyPair, second: KeyPair, shapes: Source, table: Source
) -> np.ndarray:
    """For each row that both pairs give a shape, whether those differ."""
    places = []
    for pair in (first, second):
        keys = spelled(shapes.frame[pair.left])
        sole = keys[~keys.duplicated(keep=False)].dropna()
        if shapes.request.time is not None and 2 * len(sole) < keys.nunique():
            sole = keys.drop_duplicates().dropna()  # a long file of shapes
        position = dict(zip(sole, sole.index, strict=True))
        rows = spelled(table.frame[pair.right]).map(pair.partners).map(position)
        places.append(rows.to_numpy(float))
    differences = places[0] - places[1]
    return differences[~np.isnan(differences)] != 0


def _offered(pairs: list[KeyPair]) -> str:
    return "; ".join(
        f"{pair.as_option} ({pair.count:,} of {counted(pair.n_left, 'shape')})"
        for pair in pairs[:_MOST_OFFERED]
    )


def _no_key(shapes: Source, table: Source, pairs: list[KeyPair]) -> ValueError:
    start = f"No column of {table.request.name} plainly names most of the shapes."
    if pairs:
        pairs = sorted(pairs, key=lambda pair: not pair.fits)
        caution = ""
        if any(pair.may_be_chance for pair in pairs[:_MOST_OFFERED]):
            caution = " Ranks and row numbers match by chance."
        return ValueError(
            f"{start} The best pairs are: {_offered(pairs)}.{caution} Name the right "
            f"one. A key may have several columns, as in {option('on', 'TOWN+STATE')}, "
            f"and older codes need {option('crosswalk')}."
        )
    return ValueError(
        f"{start} {_first_keys(shapes)} {_first_keys(table)} Name two columns with the "
        f"same codes, as in {option('on', 'SHAPES_KEY=TABLE_KEY')}. A key may have "
        f"several columns, as in {option('on', 'GEOID=STATE+COUNTY')}, and other codes "
        f"need {option('crosswalk')}."
    )


def _first_keys(source: Source) -> str:
    columns = [
        f"{quote(name)} ({listing(keys[:2])})"
        for name, keys in islice(key_columns(source.frame), 4)
    ]
    return f"{source.request.name} has {', '.join(columns) or 'no codes or names'}."
