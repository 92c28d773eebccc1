from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from esda_mv import CARForest, Stability, compare, datasets
from esda_mv.report import page
from esda_mv.study.kinds import filling, one_period


@pytest.fixture(autouse=True)
def in_a_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_pixels(monkeypatch):
    monkeypatch.setattr(page, "as_png", lambda figure: plt.close(figure) or b"")


@pytest.fixture
def small_forests(monkeypatch):
    monkeypatch.setattr(one_period, "compare", partial(compare, n_estimators=10))
    monkeypatch.setattr(one_period, "Stability", partial(Stability, n_estimators=10))
    monkeypatch.setattr(filling, "CARForest", partial(CARForest, n_estimators=30))


@pytest.fixture
def cells():
    """36 squares, with a key, two clustered variables and what each study needs."""
    rng = np.random.default_rng(0)
    cells = datasets.simulate_table(6, 2, seed=0).set_crs(3857, allow_override=True)
    cells.columns = ["a", "b", "geometry"]
    cells.insert(0, "key", [f"c{number:02}" for number in rng.permutation(36)])
    cells["a"] += cells.centroid.x
    cells["side"] = np.where(cells.centroid.y > 3, "north", "south")
    cells["people"] = rng.integers(900, 1100, 36)
    cells["moe"] = rng.uniform(0.1, 0.12, 36)
    cells["price"] = np.exp(cells["a"] / 5).mask(cells.index % 7 == 0)
    return cells


@pytest.fixture
def years(cells):
    """A long table of three years, with counts from 1 to 9 as a range."""
    rng = np.random.default_rng(1)
    long = pd.concat([cells[["key", "a"]].assign(year=y) for y in (2010, 2011, 2012)])
    counts = rng.poisson(12, len(long)) + 1
    return pd.DataFrame(
        {
            "key": long["key"],
            "year": long["year"],
            "u": (long["a"] + rng.normal(size=len(long))).round(3),
            "v": rng.normal(size=len(long)).round(3),
            "u_error": 0.25,
            "births": 1000,
            "deaths": np.where(counts < 10, "1-9", counts.astype(str)),
        }
    ).reset_index(drop=True)
