"""Programs written for a release still run, and what it stored still opens.

Each release's source is taken from git and surveyed in this environment.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import survey

import esda_mv as mv

# One commit for each stored format, and the arguments that give its results today.
RELEASES = {
    "be0e0bd": {
        "forest": {"grower": "scikit-learn"},
        "bivariate": {"null": "permutation"},
    }
}
# Answers that were wrong in a release, which a new fit need not repeat. New units
# counted seven neighbours whatever the graph; tests/prediction checks today's values.
CORRECTED = {
    "be0e0bd": {"CAR on w": ["predict", "predict_frame", "predict_interval", "score"]}
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    repository = os.environ.get("ESDA_MV_REPOSITORY", Path(__file__).parents[2])
    archive = subprocess.check_output(
        ["git", "archive", request.param, "esda_mv"], cwd=repository
    )
    with tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(folder, filter="data")
    env = {**os.environ, "PYTHONPATH": str(folder)}
    subprocess.run([sys.executable, survey.__file__, folder], env=env, check=True)
    found = pickle.loads((folder / "survey.pickle").read_bytes())
    assert Path(found["source"]).is_relative_to(folder)
    corrected = CORRECTED.get(request.param, {})
    return {**found, "arguments": RELEASES[request.param], "corrected": corrected}


def assert_holds(now, then, where):
    """All of ``then`` is in ``now``, which may have more keys, columns or entries."""
    if isinstance(then, Exception):
        return
    assert not isinstance(now, Exception), f"{where}: {now!r}"
    if isinstance(then, dict | pd.DataFrame):
        for key in then:
            assert key in now, f"{where} has lost {key!r}"
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, pd.Series) and not now.index.equals(then.index):
        assert_holds(now.to_dict(), then.to_dict(), where)
    elif not where.endswith("seconds"):
        assert np.shape(now) == np.shape(then), where
        for new, old in zip(*map(_cells, (now, then)), strict=True):
            if isinstance(old, float):
                assert new == pytest.approx(old, 1e-9, 1e-11, nan_ok=True), where
            else:
                assert new == old, where


def _cells(value):
    return np.asarray(value, dtype=object).ravel()


def test_the_survey_covers_every_public_class(release):
    classes = {type(pickle.loads(stored)) for stored in release["pickles"].values()}
    for name in release["signatures"].keys() & set(mv.__all__):
        public = getattr(mv, name)
        if isinstance(public, type) and public is not mv.InputWarning:
            assert any(issubclass(cls, public) for cls in classes), name


def test_every_name_and_argument_is_still_there(release):
    today = survey.signatures()
    for name, then in release["signatures"].items():
        now = today[name]
        positional = [parameter for parameter in then if parameter[1] in POSITIONAL]
        assert now[: len(positional)] == positional, name
        defaults = {argument: default for argument, _, default in now}
        for argument, _, default in then:
            assert defaults.pop(argument) == default, f"{name}({argument})"
        assert not any("_empty" in default for default in defaults.values()), name


def test_the_same_calls_give_the_same_attributes_columns_and_numbers(release):
    for name, value in survey.objects(**release["arguments"]).items():
        now, then = survey.answers(value), dict(release["answers"][name])
        for key in release["corrected"].get(name, []):
            assert np.shape(now[key]) == np.shape(then.pop(key)), f"{name}.{key}"
        assert_holds(now, then, name)
    assert_holds(survey.tables(), release["tables"], "tables")


def test_the_command_keeps_its_flags_files_and_columns(release, tmp_path):
    for kind, now in survey.command(tmp_path / "command").items():
        assert release["command"][kind] <= now, kind


@pytest.mark.parametrize("kind", ["pickles", "used pickles"])
def test_stored_objects_hold_the_same_numbers_and_their_methods_work(release, kind):
    for name, stored in release[kind].items():
        value = pickle.loads(stored)
        if kind == "used pickles":  # these are also saved again, in today's format
            value = pickle.loads(pickle.dumps(value))
        assert_holds(survey.answers(value), release["answers"][name], name)


@pytest.mark.parametrize("name", ["MPSA", "curves", "CAR", "tuned"])
def test_a_stored_object_opens_in_a_process_that_imported_nothing(release, name):
    script = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    stored = release["pickles"][name]
    printed = subprocess.check_output([sys.executable, "-c", script], input=stored)
    assert printed.decode().strip() == type(pickle.loads(stored)).__name__
