"""The models know a posterior only through its protocol, so a new one is one file."""

import numpy as np
import pandas as pd
import pytest

from esda_mv import LerouxCAR
from esda_mv.datasets import simulate_car
from esda_mv.prediction.car.families import FAMILIES
from esda_mv.prediction.car.posteriors import Posterior, PosteriorOfCounts

CELLS = simulate_car(8, missing=0.1, seed=0)
X = CELLS[["x0", "geometry"]]
COUNTS = np.round(20 / (1 + np.exp(-CELLS["y"] / 3)))
YEARS = pd.concat(
    [X.assign(id=X.index, year=year) for year in (1, 2)], ignore_index=True
)
# Each has a family, the protocol that it needs, and the arguments of a fit.
CASES = {
    "exact": ("gaussian", Posterior, {"X": X, "y": CELLS["y"]}),
    "bounded": ("gaussian", Posterior, {"X": X, "y": CELLS["y"], "bounds": (0, None)}),
    "counts": ("poisson", PosteriorOfCounts, {"X": X, "y": COUNTS}),
    "shares": ("binomial", PosteriorOfCounts, {"X": X, "y": COUNTS, "exposure": 20}),
    "panel": (
        "poisson",
        PosteriorOfCounts,
        {"X": YEARS, "y": np.r_[COUNTS, COUNTS[::-1]], "unit": "id", "time": "year"},
    ),
}


class Stranger:
    """A posterior of no known class, which has nothing but what a protocol lists."""

    def __init__(self, posterior, protocol):
        for name in dir(protocol):
            if not name.startswith("_"):
                setattr(self, name, getattr(posterior, name))


def with_strangers(family, protocol):
    """The same family, but every posterior that it fits is a stranger."""

    class Disguising(type(family)):
        def fitter(self, sample, scale, domain):
            fitter = super().fitter(sample, scale, domain)
            fit = fitter.fit
            fitter.fit = lambda X: Stranger(fit(X), protocol)
            return fitter

    return Disguising()


def answers(family, arguments):
    """All that a model can be asked, of its own rows and of new, remote ones."""
    model = LerouxCAR(family=family, random_state=0).fit(**arguments)
    new = arguments["X"][:5]
    new = new.set_geometry(new.translate(30))
    if "unit" in arguments:
        new = new.assign(id=new["id"] + 1000)
    tables = [
        model.filled_,
        model.fitted_values_,
        model.spatial_effect_,
        model.summary(),
        model.sample_filled(3, 0),
        model.predict_frame(new, exposure=arguments.get("exposure")),
    ]
    if family != "gaussian":
        tables += [model.relative_risk(), model.sample_risk(3, 0)]
    return np.concatenate([np.ravel(table) for table in tables])


@pytest.mark.parametrize("case", CASES)
def test_a_posterior_of_another_class_gives_the_same_answers(case, monkeypatch):
    family, protocol, arguments = CASES[case]
    expected = answers(family, arguments)
    assert np.isfinite(expected).all()
    monkeypatch.setitem(FAMILIES, family, with_strangers(FAMILIES[family], protocol))
    np.testing.assert_array_equal(answers(family, arguments), expected)


def test_variances_follow_the_units_of_y_and_correlations_do_not():
    y = np.r_[CELLS["y"], CELLS["y"][::-1]]
    model = LerouxCAR(random_state=0)
    small = model.fit(YEARS, y, unit="id", time="year").summary()
    large = model.fit(YEARS, 4 * y, unit="id", time="year").summary()
    ratios = large / small
    variances = ["sigma2", "tau2", "unit_sigma2", "period_sigma2"]
    np.testing.assert_allclose(ratios.loc[variances], 16)
    np.testing.assert_allclose(ratios.loc[["rho", "alpha"]], 1)
