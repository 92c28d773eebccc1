"""Turn the words of a command line into a file, a folder and keywords."""

import argparse
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, NoReturn

from ..io.suffixes import is_file_name
from .flags import DESCRIPTION, EXAMPLES, add_flags

_OUTPUT = Path("esda_mv_output")
_EXPONENT = re.compile(r"-[\d.]+[eE][+-]?\d+")
_NEED_A_FILE = [
    "join",
    "on",
    "xy",
    "geometry",
    "sheet",
    "header_row",
    "time",
    "wide",
    "fill",
    "list",
    "crosswalk",
    "absent",
]
# Version 0.1.0 took any start of these that only one of them has, such as --o.
_FIRST_FLAGS = (
    "--columns --categories --weights --id --layer --encoding --missing --correction "
    "--permutations --seed --jobs --output --version --help"
)
_LATER_FLAGS = "--max-permutations"  # the one of 0.2.0 whose start is now shared
_LATER_STARTS = {"--cr": "--crs", "--li": "--linear"}  # as those of 0.4.0 are
_PER_NUMBER = (
    "--per with a number is short for --permutations, and divides nothing. To test "
    "rates, give it the name of the column to divide by."
)


@dataclass(frozen=True, kw_only=True)
class Invocation:
    """What a command line asks for."""

    file: Path | None
    output: Path
    keywords: dict[str, Any]  # those of ``analyze`` that were typed
    cautions: list[str]  # on words that may have been meant otherwise
    only_lists: bool  # whether to show what is read, and stop


class _LoseNoValue(argparse.Action):
    """If a flag is given twice, lists add up, and other values must agree."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        before = getattr(namespace, self.dest, None)
        if before is not None and self.nargs in ("+", "*"):
            values = before + values
        elif before is not None and values != before:
            parser.error(
                f"{option_string} is given twice, with different values. Keep one"
            )
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see esda-mv --help)")


def new_parser() -> argparse.ArgumentParser:
    """A parser that raises ValueError where argparse would exit."""
    parser = _Parser(
        prog="esda-mv",
        usage="esda-mv [FILE --columns NAME ...] [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
    )
    parser.register("action", None, _LoseNoValue)
    add_flags(parser)
    return parser


def parse(argv: Sequence[str]) -> Invocation:
    """Read the arguments. A space keeps argparse from taking -3.4e38 for a flag."""
    words = [f" {word}" if _EXPONENT.fullmatch(word) else word for word in argv]
    pairs = list(zip_longest(words, words[1:], fillvalue=""))
    keywords = vars(new_parser().parse_args([_written_out(*pair) for pair in pairs]))
    file = keywords.pop("file")
    output = keywords.pop("output", _OUTPUT).expanduser()
    file = file or _file_after_a_list(keywords)
    if file is None:
        _check_no_file_is_meant(keywords)
    only_lists = keywords.pop("list", False)
    if "sums" in keywords:
        keywords["sums"] = _as_sums(keywords["sums"])
    if "on" in keywords:
        keywords["on"] = _as_keys(keywords["on"])
    cautions = [_PER_NUMBER for pair in pairs if _is_per_number(*pair)]
    return Invocation(
        file=file,
        output=output,
        keywords=keywords,
        cautions=cautions,
        only_lists=only_lists,
    )


def _file_after_a_list(keywords: dict[str, Any]) -> Path | None:
    """FILE may be typed after the sheet or the table."""
    sheets = keywords.get("sheet", [])
    if len(sheets) > 1 and (is_file_name(sheets[-1]) or Path(sheets[-1]).exists()):
        return Path(sheets.pop())
    return keywords["join"].pop() if len(keywords.get("join", [])) > 1 else None


def _as_sums(typed: list[list[str]]) -> dict[str, list[str]]:
    """Each sum's parts, from the words "old=65-74" and "75+"."""
    sums: dict[str, list[str]] = {}
    for first, *others in typed:
        name, equals, part = first.partition("=")
        if not equals or name in sums:
            raise ValueError(
                "Give each --sum a name of its own and then its parts, as in --sum "
                f"old=65-74 75+; got {first!r}."
            )
        sums[name] = [part, *others] if part else others
    return sums


def _written_out(word: str, following: str) -> str:
    """A shortened flag keeps its meaning when newer flags start in the same way."""
    start, equals, value = word.partition("=")
    if start == "--per" and not _is_per_number(word, following):
        return word
    if start in _LATER_STARTS:
        return _LATER_STARTS[start] + equals + value
    for released in _FIRST_FLAGS, _LATER_FLAGS:
        fitting = [flag for flag in released.split() if flag.startswith(start)]
        if len(fitting) == 1 and start.strip("-"):  # "-" and "" are values
            return fitting[0] + equals + value
    return word


def _is_per_number(word: str, following: str) -> bool:
    """Before a number, --per is short for --permutations, as it always was."""
    start, _, value = word.partition("=")
    return start == "--per" and (value or following).isdecimal()


def _as_keys(typed: list[str]) -> str | list[list[str]]:
    """Two keys in Python may be the halves of a pair. Two flags never are."""
    return typed[0] if len(set(typed)) == 1 else [[key] for key in typed]


def _flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def _check_no_file_is_meant(keywords: dict[str, Any]) -> None:
    """A flag that takes a list, and --wide, also take a FILE typed after them."""
    for keyword, value in keywords.items():
        if keyword == "wide":
            value = [value]
        for word in value if isinstance(value, list) else []:
            if isinstance(word, str) and is_file_name(word):
                raise ValueError(
                    f"{word!r} looks like a file, but is read as part of "
                    f"{_flag(keyword)}. Put it first: esda-mv {shlex.quote(word)} "
                    f"{_flag(keyword)} ..."
                )
    for keyword in _NEED_A_FILE:
        if keyword in keywords:
            raise ValueError(
                f"{_flag(keyword)} needs a FILE of shapes or points. Put it first: "
                "esda-mv FILE ..."
            )
