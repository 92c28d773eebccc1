"""Parts of the graph whose data bound their level on one side only."""

import numpy as np
import pandas as pd
import pytest
from libpysal.weights import lat2W
from scipy.linalg import block_diag

from esda_mv import InputWarning, LerouxCAR

# A mainland of 15 × 15 cells with a smooth trend, so that ρ is near 1, and three
# islands in a row, of which the first is nearest to cell 0.
XY = np.r_[np.indices((15, 15)).reshape(2, -1).T, [[-2, 0], [-3, 0], [-4, 0]]]
W = block_diag(lat2W(15, 15).full()[0], lat2W(1, 3).full()[0])
ISLANDS = np.arange(228) >= 225
PEOPLE = np.where(np.arange(228) >= 225, 100, 2000)
TREND = np.sin(XY[:, 0] / 4) / 2 + np.cos(XY[:, 1] / 4) / 2 - 0.5
COUNTS = pd.Series(np.random.default_rng(0).poisson(0.03 * PEOPLE * np.exp(TREND)))
HIDDEN = {"exposure": PEOPLE, "bounds": (0, 9)}
CASES = {
    "hidden counts": ("poisson", COUNTS.mask(ISLANDS), HIDDEN),
    "hidden shares": ("binomial", COUNTS.mask(ISLANDS), HIDDEN),
    "zeros": ("poisson", COUNTS.mask(ISLANDS, 0), {"exposure": PEOPLE}),
    "all successes": ("binomial", COUNTS.mask(ISLANDS, 100), {"exposure": PEOPLE}),
    "top-coded": ("gaussian", pd.Series(TREND).mask(ISLANDS), {"bounds": (0, None)}),
}


def fit(family, y, options, w=W, geometry=XY):
    model = LerouxCAR(family=family, random_state=0)
    return model.fit(None, y, geometry, w=w, **options)


@pytest.mark.parametrize("case", CASES)
def test_they_get_the_link_that_a_user_would_add(case):
    with pytest.warns(InputWarning, match="values of 225, 226, 227 have only an upper"):
        mended = fit(*CASES[case])
    linked = W.copy()
    linked[0, 225] = linked[225, 0] = 1
    expected = fit(*CASES[case], w=linked)
    # The compiled inverse sums in an order that can depend on where its arrays lie.
    np.testing.assert_allclose(
        mended.spatial_effect_, expected.spatial_effect_, 0, 1e-7
    )


@pytest.mark.parametrize("geometry", [XY, None])
@pytest.mark.filterwarnings("ignore:The values of")
def test_their_risks_stay_among_those_of_the_mainland(geometry):
    model = fit(*CASES["hidden counts"], geometry=geometry)
    risk = model.relative_risk()["relative_risk"]
    assert risk[ISLANDS].between(risk[~ISLANDS].min(), risk[~ISLANDS].max()).all()
    assert model.sample_filled(200, 0).mean().between(1, 6).all()
    zeros = fit(*CASES["zeros"], geometry=geometry).relative_risk()[ISLANDS]
    assert zeros["relative_risk"].between(0.1, 1).all()


def test_in_a_panel_one_period_with_a_count_is_enough():
    long = pd.concat([COUNTS.mask(ISLANDS)] * 2, ignore_index=True)
    options = {"exposure": np.tile(PEOPLE, 2), "bounds": (0, 9)}
    options |= {"unit": np.tile(np.arange(228), 2), "time": np.repeat([1, 2], 228)}
    with pytest.warns(InputWarning, match="values of 225, 226, 227 have"):
        model = fit("poisson", long, options, geometry=None)
    assert model.filled_["prediction"].between(1, 6).all()
    model = fit("poisson", long.mask(long.index == 455, 12), options, geometry=None)
    np.testing.assert_array_equal(model._W.toarray(), W)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_with_no_data_at_all_their_draws_have_the_spread_of_their_intervals(family):
    with pytest.warns(InputWarning, match="No chain of neighbours"):
        model = fit(family, COUNTS.mask(ISLANDS), {"exposure": PEOPLE})
    ends = model.sample_risk(4000, 0).loc[:, ISLANDS].quantile([0.025, 0.975]).T
    expected = model.relative_risk().loc[ISLANDS, ["lower", "upper"]]
    np.testing.assert_allclose(ends, expected, rtol=0.08)
