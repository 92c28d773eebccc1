"""The flags are the keywords of ``analyze``, however they are typed."""

import inspect
import re
import shlex
from pathlib import Path

import pytest

from esda_mv import Study, analyze, read_data
from esda_mv.command.parsing import new_parser, parse
from esda_mv.study import running

FLAGS = {
    action.dest: action
    for action in new_parser()._actions
    if action.dest not in ("help", "version", "file", "output", "list")
}
DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(analyze).parameters.items()
    if name != "data"
}
# What the help says of the defaults that depend on the data, or on another flag.
DEFAULTS_IN_WORDS = {
    "jobs": (-1, "all cores"),
    "weights": (None, "queen for polygons, knn:6 otherwise"),
    "open_ends": (None, "bound"),
    "size": (None, "units"),
    "margin_level": (None, "0.9, as in the ACS"),
    "family": (None, "poisson, given --exposure, or bounds on whole numbers"),
    "linear": (None, "auto"),
    "smoothness": (None, "1, or auto with --clusters"),
}
# Between them, these give every flag a value that is not its default.
READING = (
    "--join t.csv --on k --where a=1 --wide v --label a=A --sheet s --header-row 2 "
    "--decimal , --layer l --encoding cp1252 --crs 4326 --na-values x --keep-codes "
    "--open-ends gap --time t --zero-values - --absent zero --crosswalk c.csv "
    "--counts n --rates r --sum s=a b"
)
LINES = [
    f"{READING} --xy x y --columns a --categories b --weights rook --id i "
    "--missing drop --correction fdr --permutations 9 --seed 3 --jobs 2 --types 4 "
    "--regions 5 --min-size 6 --size c --strata d --population e --covariates f "
    "--margins g --margin-level 0.95 --multiscale --max-permutations 99 --name h "
    "--title words "
    "--per p",
    "--geometry w --fill y --clusters --log --family poisson --linear all "
    "--exposure n --bounds 1 9 --smoothness 2 --columns a --effects a",
]


@pytest.fixture
def choices_of(monkeypatch):
    """The choices that a line of flags ends up as, by keyword."""
    monkeypatch.setattr(running, "run_study", lambda data, choices, call: choices)
    return lambda line: analyze("f", **parse(["f", *line.split()]).keywords).keywords


def test_each_flag_is_a_keyword_and_each_keyword_a_flag():
    assert FLAGS.keys() == DEFAULTS.keys()
    for name, action in FLAGS.items():
        flag = "sum" if name == "sums" else name.replace("_", "-")
        assert action.option_strings == [f"--{flag}"]


def test_each_keyword_of_read_data_is_one_of_analyze_with_the_same_default():
    for name, parameter in list(inspect.signature(read_data).parameters.items())[1:]:
        assert DEFAULTS[name] == parameter.default, name


def test_the_command_has_no_defaults_of_its_own():
    invocation = parse(["a.gpkg"])
    assert invocation.keywords == {}
    folder = inspect.signature(Study.write).parameters["folder"].default
    assert invocation.output == Path(folder)


@pytest.mark.parametrize("name", FLAGS)
def test_the_help_gives_the_keywords_default(name):
    stated = re.search(r"default: ([^;]+)", FLAGS[name].help)
    if name in DEFAULTS_IN_WORDS:
        assert (DEFAULTS[name], stated[1]) == DEFAULTS_IN_WORDS[name]
    elif stated:
        assert str(DEFAULTS[name]) == stated[1]
    else:
        assert DEFAULTS[name] in (None, False, ())


def test_each_flag_reaches_the_choice_of_its_name(choices_of):
    typed = {}
    kept = {}
    for line in LINES:
        keywords = parse(["f", *line.split()]).keywords
        typed |= keywords
        kept |= {name: choices_of(line)[name] for name in keywords}
    assert typed.keys() == FLAGS.keys() == choices_of("").keys()
    for name, value in typed.items():
        assert value != DEFAULTS[name], name
        assert kept[name] == value or list(kept[name]) == value, name


def test_each_value_that_the_help_offers_is_accepted(choices_of):
    offering = {name: flag.choices for name, flag in FLAGS.items() if flag.choices}
    assert "missing" in offering
    for name, values in offering.items():
        for value in values:
            flag = FLAGS[name].option_strings[0]
            line = f"--join t --fill y --clusters {flag} {value}"
            assert choices_of(line)[name] == value


def test_no_flag_given_twice_loses_a_value():
    line = "f --columns a --columns b c --join s --join t --seed 1 --seed 1"
    keywords = parse(line.split()).keywords
    assert keywords["columns"] == ["a", "b", "c"]
    assert keywords["join"] == [Path("s"), Path("t")]
    for twice in ("--seed 0 --seed 1", "--xy a b --xy c d", "--wide --wide v"):
        with pytest.raises(ValueError, match="given twice"):
            parse(["f", *twice.split()])
    assert parse(["--join", "t.csv", "a.gpkg"]).file == Path("a.gpkg")


def test_short_forms_of_the_first_flags_keep_their_meaning():
    invocation = parse(["--o=out", "--p", "9", "--s", "4", "--m", "drop", "--jo", "1"])
    assert invocation.output == Path("out")
    expected = {"permutations": 9, "seed": 4, "missing": "drop", "jobs": 1}
    assert invocation.keywords == expected


def test_per_takes_a_column_and_is_still_short_for_permutations_before_a_number():
    for words in ["--per", "people"], ["--per=people"]:
        assert parse(words).keywords == {"per": "people"}
        assert not parse(words).cautions
    for words in ["--per", "1000"], ["--per=1000"]:
        assert parse(words).keywords == {"permutations": 1000}
        assert "divides nothing" in parse(words).cautions[0]


def test_a_dash_or_an_empty_word_is_no_short_form():
    invocation = parse(["--na-values", "-", "", "--", "a.csv"])
    assert invocation.keywords == {"na_values": ["-", ""]}
    assert invocation.file == Path("a.csv")


def test_every_example_in_the_help_passes_the_checks(choices_of):
    text = new_parser().format_help().partition("examples:")[2]
    shown = set()
    for line in re.findall(r"(?m)^ +esda-mv (.*)", text.replace("\\\n", "")):
        invocation = parse(shlex.split(line))
        analyze(invocation.file, **invocation.keywords)
        shown |= invocation.keywords.keys()
    assert {"regions", "strata", "population", "multiscale", "time"} <= shown
    assert {"fill", "exposure", "bounds"} <= shown


def test_flags_that_now_share_their_start_keep_their_short_forms():
    keywords = parse(["f", "--cr", "4326", "--li=all"]).keywords
    assert keywords == {"crs": "4326", "linear": "all"}


def test_the_file_may_still_follow_one_sheet():
    invocation = parse(["--sheet", "2019", "towns.xlsx"])
    assert invocation.file == Path("towns.xlsx")
    assert invocation.keywords == {"sheet": ["2019"]}


def test_each_sum_has_a_name_and_parts():
    line = "f --sum old=65-74 75+ --sum young= 0-4 5..9"
    sums = {"old": ["65-74", "75+"], "young": ["0-4", "5..9"]}
    assert parse(line.split()).keywords == {"sums": sums}
    for wrong in ("--sum a b", "--sum a=b --sum a=c"):
        with pytest.raises(ValueError, match="a name of its own"):
            parse(["f", *wrong.split()])
