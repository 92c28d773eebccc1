import functools
import re

import matplotlib.pyplot as plt
import pytest

import esda_mv
from esda_mv import command
from esda_mv.report import page
from esda_mv.study.kinds import filling, one_period, over_time


@pytest.fixture(autouse=True)
def small_forests_in_a_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    users = {
        "compare": one_period,
        "Stability": one_period,
        "SpaceTimeMPSA": over_time,
        "CARForest": filling,
    }
    for name, module in users.items():
        small = functools.partial(getattr(esda_mv, name), n_estimators=10)
        monkeypatch.setattr(module, name, small)


QUOTED = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")|--[\w-]+ \S+""")
PYTHON = re.compile(
    r"\b[a-z_]+=|\.[a-z_]+\(|\b(pandas|geopandas|numpy|np|libpysal|gdf)\.[a-z_]"
    r"|\b(X|w|NaN|None|known y|n_[a-z]+)\b"
)


@pytest.fixture(autouse=True)
def no_message_holds_python(monkeypatch):
    """Every error and warning of every test of the command is looked at."""
    said = []
    one_line = command._one_line
    monkeypatch.setattr(command, "_one_line", lambda m: said.append(m) or one_line(m))
    yield
    # The small forests of these tests set n_estimators, which the command cannot.
    bare = [QUOTED.sub("", str(m)) for m in said if "n_estimators=10" not in str(m)]
    assert not [text for text in bare if PYTHON.search(text.replace("--xy X", ""))]


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(page, "as_png", lambda figure: plt.close(figure) or b"")
