"""What the user said about how to read the data."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import pandas as pd
import pyproj

from ..inputs.arguments import as_list, check_choice, check_flag, check_integer
from ..inputs.messages import advice, listing, option

FileName = str | os.PathLike[str]
FileOrFrame: TypeAlias = FileName | pd.DataFrame
Tables: TypeAlias = FileOrFrame | Sequence[FileOrFrame] | None
Keys = str | Sequence[str | Sequence[str]] | None
Crs = int | str | pyproj.CRS | None
Codes = str | float | Sequence[str | float]
Filters = Mapping[str, Any] | str | Sequence[str] | None
Names = str | Sequence[str]
Sums = Mapping[str, Names] | None
Labels = Mapping[str, str] | str | Sequence[str] | None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of :func:`read_data`, which describes them.

    Unless ``keep_codes`` is set, codes such as -999 are gaps without being declared.
    """

    join: Tables = None
    on: Keys = None
    time: str | None = None
    xy: Sequence[str] | None = None
    geometry: str | None = None
    crs: Any = None  # once checked, a pyproj.CRS or None
    layer: str | None = None
    sheet: Any = None  # the user's name or names; in one file's request, its sheet
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    na_values: Any = ()  # once checked, a tuple of texts
    where: Filters = None
    wide: bool | str = False
    label: Labels = None
    open_ends: str | None = None
    keep_codes: bool = True
    zero_values: Any = ()  # once checked, a tuple of texts
    absent: str | None = None
    sums: Any = None  # once checked, a dict of lists of names, or None
    crosswalk: Tables = None
    population: str | None = None
    counts: Any = ()  # once checked, a tuple of names
    rates: Any = ()  # the same

    def checked(self) -> Self:
        """These options in the forms that the readers expect, or else an error."""
        if self.header_row is not None:
            check_integer(self.header_row, option("header_row"))
        if (mark := self.decimal) not in (None, ".", ","):
            raise ValueError(f"{option('decimal')} must be '.' or ','; got {mark!r}.")
        if self.xy is not None and len(as_list(self.xy)) != 2:
            raise ValueError(f"Name two columns, as in {option('xy', 'X', 'Y')}.")
        if self.xy is not None and self.geometry is not None:
            raise ValueError(f"Give either {option('xy')} or {option('geometry')}.")
        if not isinstance(self.wide, bool | str):
            raise TypeError(
                f"{option('wide')} must be True or a name; got {self.wide!r}."
            )
        _check_encoding(self.encoding or "utf-8")
        na_values = _symbols(self.na_values)
        zero_values = _symbols(self.zero_values)
        if both := [symbol for symbol in zero_values if symbol in na_values]:
            raise ValueError(
                f"{listing(both)} cannot be both zero and a gap. Leave it out of "
                f"{option('zero_values')} or of {option('na_values')}."
            )
        self._check_what_needs_a_table()
        open_ends = (None, "gap", "bound")
        return replace(
            self,
            time=self.time or ("period" if self.wide else None),
            xy=None if self.xy is None else tuple(self.xy),
            crs=read_crs(self.crs),
            na_values=na_values,
            zero_values=zero_values,
            open_ends=check_choice(self.open_ends, option("open_ends"), open_ends),
            keep_codes=check_flag(self.keep_codes, option("keep_codes")),
            absent=check_choice(self.absent, option("absent"), (None, "zero")),
            sums=_read_sums(self.sums),
            counts=tuple(map(str, listed(self.counts))),
            rates=tuple(map(str, listed(self.rates))),
        )

    def _check_what_needs_a_table(self) -> None:
        for name in ("absent", "crosswalk"):
            if getattr(self, name) is not None and self.join is None:
                raise ValueError(
                    f"{option(name)} is for a table that is joined to shapes. Give the "
                    f"shapes first, and the table in {option('join')}."
                )
        if both := [name for name in listed(self.counts) if name in listed(self.rates)]:
            raise ValueError(
                f"{listing(both)} cannot be in both {option('counts')} and "
                f"{option('rates')}. Leave it out of one."
            )


def _read_sums(sums: Sums) -> dict[str, list[str]] | None:
    if sums is None:
        return None
    example = advice("sums={'old': ['65-74', '75+']}", "--sum old=65-74 75+")
    if not isinstance(sums, Mapping):
        raise TypeError(f"Give each sum's name and its parts, as in {example}.")
    parts = {str(name).strip(): list(map(str, listed(sums[name]))) for name in sums}
    if "" in parts or not all(parts.values()):
        raise ValueError(f"A sum needs a name and some columns, as in {example}.")
    return parts or None


def listed(values: Any) -> list[Any]:
    """The values of an option that takes none, one or several."""
    return [] if values is None else as_list(values)


def _symbols(values: Codes) -> tuple[str, ...]:
    return tuple(str(symbol).strip() for symbol in listed(values))


def switched_on(name: str) -> str:
    """A switch as its reader would type it: ``log=True`` or ``--log``."""
    return advice(option(name, True), option(name))


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)  # codecs.lookup also knows "hex" and "rot13"
    except (LookupError, UnicodeError) as error:
        raise ValueError(
            f"{option('encoding', encoding)} is not an encoding. Give one like utf-8, "
            "cp1252 or shift_jis."
        ) from error


def read_crs(crs: Crs) -> pyproj.CRS | None:
    """The user's coordinate reference system."""
    try:
        return None if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise ValueError(
            f"{option('crs', crs)} is not a CRS. Give one like EPSG:4326."
        ) from error
