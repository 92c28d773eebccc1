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

import differences
import numpy as np
import pandas as pd
import pytest
import specimens
import survey

import esda_mv as mv

pytestmark = pytest.mark.filterwarnings("ignore:The slopes of CAR-Forest")

# One commit for each release, and so at least one for each stored format.
#   arguments: those that give its results today.
#   fill: the flags that do the same for --fill.
#   exact: whether today's results equal its own bit for bit, the command's too.
#   corrected: answers that were wrong in it, which a new fit need not repeat.
RELEASES = {
    "be0e0bd": {
        "arguments": {
            "forest": {"grower": "scikit-learn"},
            "bivariate": {"null": "permutation"},
        },
        "fill": [],
        "exact": False,
        # New units counted seven neighbours whatever the graph. tests/prediction
        # checks today's values.
        "corrected": {
            "CAR on w": ["predict", "predict_frame", "predict_interval", "score"]
        },
    },
    "668e03b": {
        "arguments": {},
        "fill": ["--linear", "none"],
        "exact": True,
        # Bounds on continuous values were left out of the likelihood. None stands for
        # all the answers. tests/prediction/test_shares.py checks today's values.
        "corrected": {"logs, bounds": None, "linear part only, bounds": None},
    },
    "4861661": {
        "arguments": {},
        "fill": [],
        "exact": True,
        # Its classes of precision were too wide, and followed the values themselves.
        # tests/comparison/test_stability.py checks today's.
        "corrected": {"stability": None},
    },
    "5cfb1c0": {"arguments": {}, "fill": [], "exact": True, "corrected": {}},
    "2be9b25": {"arguments": {}, "fill": [], "exact": True, "corrected": {}},
    "b36d1c8": {"arguments": {}, "fill": [], "exact": True, "corrected": {}},
    "6bc97cc": {"arguments": {}, "fill": [], "exact": True, "corrected": {}},
}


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
    return found | RELEASES[request.param]


def assert_none(found):
    found = list(found)
    assert not found, "\n".join(found)


def unsurveyed(names, objects):
    """The public classes among ``names`` of which ``objects`` has no instance."""
    public = [getattr(mv, name) for name in mv.__all__ if name in names]
    classes = [c for c in public if isinstance(c, type) and not issubclass(c, Warning)]
    bases = {mv.GlobalResult, mv.LocalResult, mv.SpatialComponents}
    made = {type(value) for value in objects}
    made |= {base for base in bases for cls in made if issubclass(cls, base)}
    made.add(mv.Study)  # it refuses to be stored, and its results have specimens
    return [cls.__name__ for cls in classes if cls not in made]


def test_every_public_class_of_today_has_a_specimen():
    assert_none(
        unsurveyed(mv.__all__, [make() for make in specimens.makers().values()])
    )


def test_the_release_stored_every_public_class_that_it_had(release):
    stored = map(pickle.loads, release["pickles"].values())
    assert_none(unsurveyed(release["signatures"], stored))


def test_every_name_argument_and_flag_is_still_there(release):
    assert_none(differences.in_signatures(survey.signatures(), release["signatures"]))
    assert release["flags"] <= survey.flags()


def test_the_same_calls_give_the_same_attributes_columns_and_numbers(release):
    makers, exact = specimens.makers(**release["arguments"]), release["exact"]
    found = [*differences.in_answers(survey.tables(), release["tables"], "", exact)]
    for name, answers in release["answers"].items():
        now, then = survey.answers(makers[name](), only=answers), dict(answers)
        corrected = release["corrected"].get(name, [])
        for key in answers if corrected is None else corrected:
            old = then.pop(key)
            new = now[key][old.columns] if isinstance(old, pd.DataFrame) else now[key]
            assert np.shape(new) == np.shape(old), f"{name}.{key}"
        found += differences.in_answers(now, then, name, exact)
    assert_none(found)


def test_the_command_writes_and_prints_the_same(release, tmp_path):
    found = []
    for name, then in release["commands"].items():
        now = survey.run(name, tmp_path, release["fill"] * name.startswith("fill"))
        found += differences.in_command(now, then, name, release["exact"])
    assert_none(found)


@pytest.mark.parametrize("kind", ["pickles", "used pickles"])
def test_stored_objects_hold_the_same_numbers_and_their_methods_work(release, kind):
    found = []
    for name, stored in release[kind].items():
        value, then = pickle.loads(stored), release["answers"][name]
        if kind == "used pickles":  # these are also saved again, in today's format
            value = pickle.loads(pickle.dumps(value))
        now = survey.answers(value, only=then)
        found += differences.in_answers(now, then, name, release["exact"])
    assert_none(found)


@pytest.mark.parametrize("name", ["MPSA", "curves", "CAR", "tuned"])
def test_a_stored_object_opens_in_a_process_that_imported_nothing(release, name):
    script = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    stored = release["pickles"][name]
    printed = subprocess.check_output([sys.executable, "-c", script], input=stored)
    assert printed.decode().strip() == type(pickle.loads(stored)).__name__


@pytest.mark.parametrize(
    "now",
    [{}, {"I": [0.3]}, {"I": [0.3, 0.0]}, {"I": [0.1 + 0.2, np.nan]}, {"I": OSError()}],
)
def test_the_comparison_sees_a_loss_and_a_last_bit(now):
    then = {"I": [0.3, np.nan]}
    assert list(differences.in_answers(now, then, ""))
    assert_none(differences.in_answers(then | {"new": 1}, then, ""))
