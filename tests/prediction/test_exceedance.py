"""The probability of exceeding a threshold, against draws and a known truth."""

import numpy as np
import pandas as pd
import pytest

from esda_mv import CARForest, InputWarning, LerouxCAR
from esda_mv.datasets import load_sids, simulate_car

pytestmark = pytest.mark.filterwarnings("ignore:The data hardly tell noise")
SIDS = load_sids()
DEATHS = SIDS["deaths"]
BIRTHS = SIDS["births"]
CELLS = simulate_car(10, "linear", sigma2=0.5, seed=0)
X = CELLS[["x0", "x1", "x2", "geometry"]]
Y = CELLS["y"]
DRAWS = 4000
ERROR = 4.5 * 0.5 / DRAWS**0.5  # of a share of the draws, in any of some hundred rows


@pytest.fixture(scope="module", params=["poisson", "binomial"])
def counts(request):
    model = LerouxCAR(family=request.param, random_state=0)
    shown = DEATHS.mask(DEATHS < 5)
    return model.fit(None, shown, SIDS, exposure=BIRTHS, bounds=(0, 4))


def test_risks_rates_and_counts_follow_the_draws(counts):
    assert counts.exceedance(1).equals(counts.relative_risk()["exceedance"])
    risks = counts.sample_risk(DRAWS, 0)
    rates = counts.sample_risk(DRAWS, 0, reference=1)
    values = counts.sample_completed(DRAWS, 0)
    for of, draws, threshold in [
        ("level", risks, 1.3),
        ("rate", rates, 0.0025),
        ("value", values, 2),
    ]:
        above = counts.exceedance(threshold, of=of)
        np.testing.assert_allclose(above, (draws > threshold).mean(), atol=ERROR)
        assert above.index.equals(SIDS.index)
        assert above.attrs["smoothed"] == ["exceedance"]
    by_reference = counts.exceedance(1.25, reference=0.002)
    np.testing.assert_allclose(by_reference, counts.exceedance(0.0025, of="rate"))
    assert counts.exceedance(4, of="value").equals((DEATHS > 4) * 1.0)


@pytest.mark.parametrize("bounds", [None, (0.5, 3)])
def test_continuous_values_follow_the_draws(bounds):
    y = np.exp(Y / 3).mask(Y.index % 5 == 0)
    model = CARForest(7, 1, n_estimators=30, log_target=True, random_state=0)
    model.fit(X, y, bounds=bounds)
    draws = model.sample_completed(DRAWS, 0)
    for threshold in (0.4, 1.2, 3):
        above = model.exceedance(threshold, of="value")
        np.testing.assert_allclose(above, (draws > threshold).mean(), atol=ERROR)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:threshold=")
def test_the_level_has_the_smoothed_value_for_its_mean():
    """A mean is the integral of the chance to exceed each threshold."""
    y = np.exp(Y[:30]).mask(Y.index[:30] == 7)
    model = CARForest(5, 1, n_estimators=30, log_target=True, random_state=0)
    model.fit(X[:30], y)
    logs = np.linspace(-10, 10, 81)
    above = [model.exceedance(threshold) for threshold in np.exp(logs)]
    mean = logs[0] + np.trapezoid(above, logs, axis=0)
    known = y.notna()
    np.testing.assert_allclose(
        mean[known], np.log(model.fitted_values_[known]), atol=0.01
    )


@pytest.mark.parametrize(
    ("threshold", "of", "message"),
    [
        (0.002, "level", "read as a relative risk"),
        (10, "level", "read as a relative risk"),
        (200, "rate", "per 100,000"),
        (0.002, "value", "read as a count"),
    ],
)
def test_a_threshold_on_another_scale_is_warned_of(counts, threshold, of, message):
    with pytest.warns(InputWarning, match=message):
        counts.exceedance(threshold, of=of)


def test_bad_arguments_are_named(counts):
    prices = LerouxCAR(log_target=True).fit(X, 1e5 * np.exp(Y / 5))
    with pytest.warns(InputWarning, match="also under log_target"):
        prices.exceedance(12)
    for call, message in [
        (lambda: prices.exceedance(1, of="rate"), "needs a model of counts"),
        (lambda: prices.exceedance(1e5, reference=1), "reference is for"),
        (lambda: counts.exceedance(1, of="risk"), "of must be one of"),
        (lambda: counts.exceedance(-1), "threshold"),
        (lambda: counts.exceedance(np.nan, of="value"), "threshold"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.slow
def test_the_probabilities_of_a_continuous_level_come_true():
    tables = []
    for seed in range(30):
        cells = simulate_car(20, "linear", sigma2=1, missing=0.15, seed=seed)
        model = LerouxCAR(4, random_state=0).fit(cells[X.columns], cells["y"])
        truth = cells["signal"] + cells["effect"] > 0
        tables.append(pd.DataFrame({"p": model.exceedance(0), "truth": truth}))
    table = pd.concat(tables)
    means = table.groupby(np.digitize(table["p"], [0.05, 0.3, 0.7, 0.95])).mean()
    np.testing.assert_allclose(means["truth"], means["p"], atol=0.04)


@pytest.mark.filterwarnings("error")
def test_a_level_warns_only_if_the_noise_is_hardly_known():
    with pytest.warns(InputWarning, match="hardly tell noise"):
        LerouxCAR().fit(X, Y).exceedance(0)
    xy = np.random.default_rng(0).random((400, 2))
    y = np.sin(5 * xy[:, 0]) + np.random.default_rng(1).normal(0, 0.5, 400)
    assert LerouxCAR().fit(None, y, xy).exceedance(0).max() > 0.99
