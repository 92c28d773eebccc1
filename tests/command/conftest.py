import functools

import matplotlib.pyplot as plt
import pytest

import esda_mv
from esda_mv.command import filling, one_period, over_time
from esda_mv.report import page


@pytest.fixture(autouse=True)
def small_forests_in_a_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    users = {"compare": one_period, "SpaceTimeMPSA": over_time, "CARForest": filling}
    for name, module in users.items():
        small = functools.partial(getattr(esda_mv, name), n_estimators=10)
        monkeypatch.setattr(module, name, small)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(page, "as_png", lambda figure: plt.close(figure) or b"")
