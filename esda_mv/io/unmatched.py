"""Say which shapes have no row and which rows no shape, and what may be the cause."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ..inputs.messages import Verbatim, counted, listing, option
from .cells import is_text
from .matching import near_misses
from .request import Request
from .spellings import is_name


def pairs_in_words(pairs: Mapping[str, str], between: str, most: int = 5) -> str:
    """Such as "'1' to '01', '2' to '02' and 3 more"."""
    words = (Verbatim(f"{a!r} {between} {b!r}") for a, b in pairs.items())
    return listing(words, most)


@dataclass(frozen=True, kw_only=True)
class Unmatched:
    """What is left over on both sides of a join."""

    shapes: str  # the name of their file
    table: Request
    shape_keys: pd.Series  # of all the shapes
    bare: pd.DataFrame  # the attributes of those with no row, on the same index
    spare: pd.DataFrame  # the numbers in the rows with no shape, on their keys

    def sentences(self) -> list[str]:
        """None, if nothing is left over."""
        parts = [self._of_bare(), self._of_spare(), self._of_names(), self._of_codes()]
        return list(filter(None, parts))

    @property
    def _bare_keys(self) -> pd.Series:
        return self.shape_keys[self.bare.index].fillna("")

    def _of_bare(self) -> str:
        if not len(self.bare):
            return ""
        keys = self._bare_keys.drop_duplicates()
        return (
            f"{self.table.name} has no row for {counted(len(self.bare), 'shape')}, "
            f"which will be Undefined: {listing(keys)}{self._names_of(keys[:5])}."
        )

    def _names_of(self, keys: pd.Series) -> str:
        """Such as " (Kent, Essex)", if the keys are codes and the shapes have names."""
        if any(map(is_name, keys)):
            return ""
        for _, values in self.bare.loc[keys.index].items():
            names = values.dropna()
            is_full = len(names) == len(keys) and is_text(names) and names.is_unique
            if is_full and all(is_name(str(name)) and len(name) < 50 for name in names):
                return f" ({'; '.join(names)})"
        return ""

    def _of_spare(self) -> str:
        if not len(self.spare):
            return ""
        keys = self.spare.index.unique()
        count = counted(len(self.spare), "row")
        if self.table.time:
            count = counted(len(keys), "area")
        return (
            f"{self.shapes} has no shape for {count} of the table, left out: "
            f"{listing(keys)}."
        )

    def _of_names(self) -> str:
        misses = near_misses(self._bare_keys.unique(), self.spare.index.unique())
        if not misses:
            return ""
        return (
            "These names are near, but not matched: "
            f"{pairs_in_words(misses, 'and', 10)}. If they are the same places, write "
            "a CSV file with the columns old and new, and a line for each shape with "
            f"the table's name and then its own. Pass it in {option('crosswalk')}, and "
            "the table's own shapes too if they are older."
        )

    def _of_codes(self) -> str:
        """Find the rows that are no totals, and no areas beyond the map."""
        if not len(self.spare):
            return ""
        has_values = self.spare.fillna(0).ne(0).any(axis=1) | (not self.spare.shape[1])
        starts = set(map(_start, self.shape_keys.dropna()))
        codes = self.spare.index[has_values].unique()
        alike = [code for code in codes if not is_name(code) and _start(code) in starts]
        crosswalk = option("crosswalk")
        older = f"pass those shapes, or a table of old and new codes, in {crosswalk}"
        if alike:
            return (
                f"Of those, {listing(alike, 10)} may lie on the map, by the code. A "
                "shape that has since taken one in has too low counts. If the table is "
                f"for other boundaries, {older}."
            )
        if len(self.bare) and self.table.crosswalk is None:
            return f"If the table is for other boundaries, {older}."
        return ""


def _start(code: str) -> tuple[str, int]:
    """What the codes of one level have in common, within one region."""
    return code[: (len(code) + 1) // 2], len(code)
