import numpy as np
import pytest
from libpysal.graph import Graph

from esda_mv.datasets import load_baltimore, simulate_car


def test_baltimore():
    houses = load_baltimore()
    assert len(houses) == 211 and houses.index.is_unique
    assert houses["PRICE"].max() == 165
    assert not {"X", "Y", "STATION"} & set(houses)


def test_simulation_is_seeded_and_adds_up():
    cells = simulate_car(40, "linear", sigma2=0.25, missing=0.1, seed=3)
    assert cells.equals(simulate_car(40, "linear", sigma2=0.25, missing=0.1, seed=3))
    assert not cells["x0"].equals(simulate_car(40, seed=4)["x0"])
    assert cells["y"].equals(cells["complete"].where(cells["y"].notna()))
    assert cells["y"].isna().sum() == 160
    noise = cells["complete"] - cells["signal"] - cells["effect"]
    assert noise.std() == pytest.approx(0.5, rel=0.06)


@pytest.mark.parametrize("rho", [0.0, 0.6, 0.99])
def test_effect_has_the_leroux_precision(rho):
    cells = simulate_car(30, rho=rho, tau2=3.0, seed=0)
    W = Graph.build_contiguity(cells).sparse.toarray()
    values, vectors = np.linalg.eigh(np.diag(W.sum(axis=1)) - W)
    white = np.sqrt((rho * values + 1 - rho) / 3) * (vectors.T @ cells["effect"])
    for band in np.split(white, 3):
        assert band.var() == pytest.approx(1, abs=3.5 * np.sqrt(2 / 300))


@pytest.mark.parametrize("options", [{"rho": 1}, {"signal": "cubic"}, {"missing": 20}])
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate_car(**options)
