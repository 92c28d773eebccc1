"""Signatures and docstrings are written out, and agree where they are shared."""

import ast
import inspect
import re
import textwrap
from collections import defaultdict
from pathlib import Path

import pytest
from catalogue import STATISTICS

import esda_mv as mv

TESTS = [*STATISTICS, mv.compare, mv.associations]
MODELS = [
    mv.LerouxCAR,
    mv.CARForest,
    mv.CARForestCV,
    mv.GeographicalForest,
    mv.IntervalForest,
    mv.IntervalLinearModel,
]
SHARED_BY_TESTS = """w ids seed n_jobs progress strata population covariates multiscale
max_permutations keep_simulations n_estimators grid max_tested center geoda_quads"""
SHARED_BY_MODELS = "decay family log_target linear linear_only grower progress"
SHARED_BY_FITS = "X y geometry w exposure bounds unit time ids"


def described(public):
    """The entry of each parameter in a numpydoc docstring, without its line breaks."""
    section = re.search(
        r"(?s)Parameters\n-+\n(.*?)(\n\n\w.*\n---|\Z)", inspect.getdoc(public)
    )
    entries = re.findall(r"(?m)^(\w[\w, ]*?)( : .*\n(?:    .*\n?)+)", section[1])
    return {
        name: " ".join(text.split())
        for names, text in entries
        for name in names.split(", ")
    }


@pytest.mark.parametrize(
    "calls, shared",
    [
        (TESTS, SHARED_BY_TESTS),
        (MODELS, SHARED_BY_MODELS),
        ([model.fit for model in MODELS], SHARED_BY_FITS),
    ],
)
def test_a_shared_parameter_has_one_type_default_and_description(calls, shared):
    versions = defaultdict(set)
    for public in calls:
        texts = described(public)
        for name, parameter in inspect.signature(public).parameters.items():
            if name in shared.split():
                versions[name].add(
                    (parameter.annotation, parameter.default, texts[name])
                )
    assert versions.keys() == set(shared.split())
    assert {name: each for name, each in versions.items() if len(each) > 1} == {}


@pytest.mark.parametrize("public", TESTS, ids=lambda public: public.__name__)
def test_each_parameter_stands_in_the_source_and_is_used(public):
    function = vars(public)["__init__"] if inspect.isclass(public) else public
    definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    written = [a.arg for a in definition.args.args + definition.args.kwonlyargs]
    written = [name for name in written if name != "self"]
    assert (
        written == list(inspect.signature(public).parameters) == list(described(public))
    )
    read = {node.id for node in ast.walk(definition) if isinstance(node, ast.Name)}
    assert set(written) <= read


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda X, w: mv.MultivariateGeary(X), r"^MultivariateGeary\..*'w'"),
        (lambda X, w: mv.FunctionalMoran(X, w, sed=0), r"^FunctionalMoran\..*'sed'"),
        (lambda X, w: mv.MultivariateGeary(X, w).local(permutation=9), r"\.local\(\)"),
    ],
)
def test_a_wrong_call_names_what_the_user_called(call, message, georgia, queen):
    with pytest.raises(TypeError, match=message):
        call(georgia, queen)


SCRIPT = """
import esda_mv as mv

def use(X: object, w: object) -> None:
    result = mv.Moran_MPSA(X, w, seed=0, population="people")
    result.p_sim + result.local().p_fdr.sum() + result.local().proximity
    mv.MultivariateGeary(X, w).local().localG
    mv.LerouxCAR().fit(X, w).filled_
    result.p_sin  # wrong
    result.local().localG  # wrong
    result.local(permutation=9)  # wrong
    mv.MultivariateGeary(X, w, max_permutations=999)  # wrong
    mv.FunctionalMoran(X, w).local().types().label  # wrong
    mv.SpaceTimeMPSA(X, w).periods[2020].local().Iss  # wrong
    mv.SpatialPCA(X, w).score  # wrong
    mv.CARForestCV().fit(X, w).filed_  # wrong
    mv.Moran_MSPA  # wrong
"""


@pytest.mark.slow
def test_mypy_refuses_each_misspelling_in_a_users_script(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(Path(mv.__file__).parents[1]))
    monkeypatch.chdir(tmp_path)
    Path("script.py").write_text(SCRIPT)
    printed = api.run(
        ["script.py", "--ignore-missing-imports", "--follow-imports=silent"]
    )[0]
    refused = {int(n) for n in re.findall(r"(?m)^script.py:(\d+): error", printed)}
    lines = enumerate(SCRIPT.split("\n"), 1)
    assert refused == {n for n, line in lines if line.endswith("# wrong")}
