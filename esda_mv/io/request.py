"""How to read one file, and what the reader has to say in return."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..inputs.messages import listing, option, warn
from .options import ReadOptions


class AmbiguityError(ValueError):
    """A file has several sheets or layers. This ``keyword`` would choose one."""

    def __init__(self, message: str, keyword: str = "", likely: str = "") -> None:
        super().__init__(message)
        self.keyword = keyword
        self.likely = likely


@dataclass
class Notes:
    """Plain sentences on what was read and what was left out."""

    sentences: list[str] = field(default_factory=list)  # in the order they came up
    warnings: list[str] = field(default_factory=list)  # those also raised as warnings
    heeded: set[str] = field(default_factory=set)  # options that some file could use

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


@dataclass(frozen=True, kw_only=True)
class Request(ReadOptions):
    """How to read one file: the checked options, and its place among the files."""

    name: str = "The file"  # the file's name in quotes, for messages
    paired: bool = False  # whether other files share the options
    layer_option: str = "layer"  # the option by which the user chooses its layer
    in_use: Sequence[str] | None = None  # a study's words, any of which may be a column
    most_listed: int = 5  # keys with no partner, in a warning
    notes: Notes = field(default_factory=Notes)  # shared by all the files

    @property
    def sole_encoding(self) -> str | None:
        """The user's encoding, if it can be meant for no other file."""
        return None if self.paired else self.encoding or None

    def heed(self, *names: str) -> None:
        """Record that this file's format has a use for these options."""
        for name in names:
            if getattr(self, name) is not None:
                self.notes.heeded.add(self.layer_option if name == "layer" else name)

    @property
    def symbols(self) -> tuple[str, ...]:
        """The user's words for cells that stand in the place of a number."""
        return (*self.na_values, *self.zero_values)

    def ambiguous(self, parts: str, names: list[str], likely: str = "") -> ValueError:
        """The error for a file with several layers or sheets, and none named."""
        alone = parts == "sheets" and not self.paired
        keyword = "sheet" if alone else self.layer_option
        choice = likely or names[0]
        several = ", or several" if parts == "sheets" else ""
        return AmbiguityError(
            f"{self.name} has the {parts} {listing(names, 40)}. Choose one, as in "
            f"{option(keyword, choice)}{several}.",
            keyword,
            choice,
        )
