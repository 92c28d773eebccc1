"""Messages speak of keywords in Python, and of flags in the shell."""

import ast
import inspect
import re
from contextlib import nullcontext
from pathlib import Path

import pytest

import esda_mv
from esda_mv.inputs.messages import in_shell

PACKAGE = Path(esda_mv.__file__).parent
FILES = sorted([*PACKAGE.glob("study/**/*.py"), *PACKAGE.glob("io/**/*.py")])
KEYWORDS = list(inspect.signature(esda_mv.analyze).parameters)[1:]
FLAG = re.compile(r"(?<![\w-])--[a-z]|\besda-mv ")
KEYWORD = re.compile(rf"\b({'|'.join(KEYWORDS)})=|\b(read_data|astype)\(")
# Functions that take the name of an option, and the position of that argument.
NAMING = {"option": 0, "switched_on": 0, "read_name": 1, "read_names": 1}


def texts(node):
    """The strings below a node, but for docstrings and what ``advice`` is given."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif getattr(getattr(node, "func", None), "id", None) != "advice":
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def faults(source):
    """Each text that one of the two kinds of reader should not be shown."""
    tree = ast.parse(source)
    yield from (t for t in texts(tree) if FLAG.search(t) or KEYWORD.search(t))
    for call in ast.walk(tree):
        function = getattr(getattr(call, "func", None), "id", None)
        if function == "advice":
            python, shell = call.args
            yield from filter(FLAG.search, texts(python))
            yield from filter(KEYWORD.search, texts(shell))
        elif function in NAMING:
            name = call.args[NAMING[function]]
            if isinstance(name, ast.Constant) and name.value not in KEYWORDS:
                yield name.value


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_no_text_names_an_option_in_just_one_form(path):
    assert not list(faults(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "source",
    [
        "warn(f'Add --multiscale to {x}.')",
        "raise ValueError('Pass open_ends=1.')",
        "advice('--fill', '--fill')",
        "advice('fill=', 'fill=')",
        "option('n_jobs')",
    ],
)
def test_the_search_finds_each_kind_of_fault(source):
    assert len(list(faults(source))) == 1


AB = {"columns": ["a", "b"]}
# Keywords that cannot work, and what the error says in Python and in the shell.
ERRORS = [
    ({}, "with columns=, leaving", "with --columns, leaving"),
    ({"columns": ["a", "A"]}, "columns= names", "--columns names"),
    ({"columns": "t.csv"}, "in join=", "after --join"),
    ({"permutations": 0}, "permutations= must", "--permutations must"),
    ({"max_permutations": 9}, "max_permutations= must", "--max-permutations must"),
    ({"seed": -1}, "seed= must", "--seed must"),
    ({"jobs": 0}, "jobs= must", "--jobs must"),
    ({"jobs": 1.5}, "jobs= must", "--jobs must"),
    ({"missing": "skip"}, "missing= must", "--missing must"),
    ({"correction": "holm"}, "correction= must", "--correction must"),
    ({"multiscale": "no"}, "multiscale= must", "--multiscale must"),
    ({"keep_codes": "no"}, "keep_codes= must", "--keep-codes must"),
    ({"open_ends": "low"}, "open_ends= must", "--open-ends must"),
    ({"header_row": 0}, "header_row= must", "--header-row must"),
    ({"types": "many"}, "types= must", "--types must"),
    ({"types": -1}, "types= must", "--types must"),
    (AB | {"types": 99}, "types=99 is more", "--types 99 is more"),
    ({"regions": 0}, "regions= must", "--regions must"),
    ({"regions": "max"}, "min_size=50000", "--min-size 50000"),
    ({"min_size": 5}, "needs regions=", "needs --regions"),
    ({"regions": 2, "min_size": 1.5}, "add size='NAME'", "add --size NAME"),
    ({"margins": {"a": "moe"}}, "margins= takes", "--margins takes"),
    ({"margin_level": 0.5}, "add margins=", "add --margins"),
    (AB | {"margins": "moe"}, "margins= names 1", "--margins names 1"),
    (AB | {"margins": [0, 0]}, "margins= names no", "--margins names no"),
    (AB | {"weights": "bishop"}, "knn:K, a Graph or a", "knn:K or a"),
    (AB | {"weights": "knn:0"}, "weights='knn:K' needs", "--weights knn:K needs"),
    (AB | {"weights": 6}, "weights= cannot", None),
    (AB | {"time": "side"}, "add on='KEY'", "add --on KEY"),
    (AB | {"wide": True}, "wide= needs", "--wide needs"),
    (AB | {"where": "side=east"}, "For where=,", "For --where,"),
    ({"log": True}, "add fill='NAME'", "add --fill NAME"),
    ({"fill": "price", "types": 0}, "types= has no use", "--types has no use"),
    ({"fill": "price", "strata": "side"}, "Add clusters=True", "Add --clusters."),
    ({"fill": "price", "bounds": (9, 1)}, "bounds=(1, 9)", "--bounds 1 9"),
    ({"fill": "price", "bounds": 9}, "bounds=(1, 9)", "--bounds 1 9"),
    ({"fill": "price", "family": "normal"}, "family= must", "--family must"),
    ({"fill": "price", "linear": "some"}, "linear= must", "--linear must"),
    ({"fill": "price", "columns": "price"}, "from columns=", "from --columns"),
    ({"fill": "price", "log": True, "exposure": "people"}, "out log=True", "out --log"),
    ({"fill": "loss", "log": True}, "log=True needs", "--log needs"),
    ({"fill": "side"}, "fill= needs numbers", "--fill needs numbers"),
    ({"fill": "a"}, "with na_values=", "with --na-values"),
    (
        {"fill": "b", "columns": "price", "missing": "raise"},
        "missing='keep'",
        "--missing keep",
    ),
]


@pytest.mark.parametrize(("keywords", "python", "shell"), ERRORS)
def test_an_error_is_worded_for_its_reader(cells, keywords, python, shell):
    readers = [(nullcontext, python, FLAG)]
    if shell is not None:
        readers.append((in_shell, shell, KEYWORD))
    for reader, expected, foreign in readers:
        with reader(), pytest.raises((ValueError, TypeError)) as caught:
            esda_mv.analyze(cells.assign(loss=-cells["price"]), **keywords)
        assert expected in str(caught.value)
        assert not foreign.search(str(caught.value))
