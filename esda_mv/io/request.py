"""What the user said about a file, and what the reader has to say in return."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyproj

from ..inputs.arguments import as_list, check_choice, check_integer
from ..inputs.messages import listing, option, warn

FileName = str | os.PathLike[str]
Tables = FileName | Sequence[FileName] | None
Keys = str | Sequence[str | Sequence[str]] | None


@dataclass
class Notes:
    """Plain sentences on what was read and what was left out."""

    sentences: list[str] = field(default_factory=list)  # in the order they came up
    warnings: list[str] = field(default_factory=list)  # those also raised as warnings

    def add(self, sentence: str) -> None:
        """Record something that the file left no doubt about."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record a guess or a loss, and warn of it."""
        if sentence not in self.warnings:
            self.add(sentence)
            self.warnings.append(sentence)
            warn(sentence)


@dataclass
class Request:
    """How to read one file. The options, checked here, are those of :func:`read_data`.

    ``name`` is the file's name in quotes, for messages. ``paired`` says that other
    files share these options. The user chooses this file's layer by ``layer_option``.
    Unless ``keep_codes`` is set, codes such as -999 are gaps without being declared.
    ``named`` has the words of the command, any of which may be a column.
    """

    time: str | None = None
    xy: Sequence[str] | None = None
    geometry: str | None = None
    crs: Any = None
    layer: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    na_values: Any = ()
    where: Any = None
    wide: bool | str = False
    label: Any = None
    open_ends: str | None = None
    keep_codes: bool = True
    named: Sequence[str] = ()
    name: str = "The file"
    paired: bool = False
    layer_option: str = "layer"
    notes: Notes = field(default_factory=Notes)

    def __post_init__(self) -> None:
        if self.header_row is not None:
            check_integer(self.header_row, option("header_row").rstrip("="))
        if (mark := self.decimal) not in (None, ".", ","):
            raise ValueError(f"{option('decimal')} must be '.' or ','; got {mark!r}.")
        if self.xy is not None and (isinstance(self.xy, str) or len(self.xy) != 2):
            raise ValueError(f"Name two columns, as in {option('xy', 'X', 'Y')}.")
        if self.xy is not None and self.geometry is not None:
            raise ValueError(f"Give either {option('xy')} or {option('geometry')}.")
        if not isinstance(self.wide, bool | str):
            raise TypeError(f"wide must be True or a name; got {self.wide!r}.")
        self.time = self.time or ("period" if self.wide else None)
        ends = None, "gap", "bound"
        self.open_ends = check_choice(self.open_ends, "open_ends", ends)
        _check_encoding(self.encoding or "utf-8")
        self.crs = read_crs(self.crs)
        self.na_values = tuple(str(code).strip() for code in listed(self.na_values))

    @property
    def sole_encoding(self) -> str | None:
        """The user's encoding, if it can be meant for no other file."""
        return None if self.paired else self.encoding or None

    def ambiguous(self, parts: str, names: list[str], likely: str = "") -> ValueError:
        """The error for a file with several layers or sheets, and none named."""
        alone = parts == "sheets" and not self.paired
        keyword = "sheet" if alone else self.layer_option
        return ValueError(
            f"{self.name} has the {parts} {listing(names, 40)}. Choose one, as in "
            f"{option(keyword, likely or names[0])}."
        )


def listed(given: Any) -> list[Any]:
    """The values of an option that takes none, one or several."""
    return [] if given is None else as_list(given)


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)  # codecs.lookup also knows "hex" and "rot13"
    except (LookupError, UnicodeError) as error:
        raise ValueError(
            f"{option('encoding', encoding)} is not an encoding. Give one like utf-8, "
            "cp1252 or shift_jis."
        ) from error


def read_crs(crs: Any) -> pyproj.CRS | None:
    """The user's coordinate reference system."""
    try:
        return None if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise ValueError(
            f"{option('crs', crs)} is not a CRS. Give one like EPSG:4326."
        ) from error
