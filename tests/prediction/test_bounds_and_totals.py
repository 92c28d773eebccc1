import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from scipy import stats

from esda_mv import CARForest, InputWarning, IntervalLinearModel, LerouxCAR
from esda_mv.datasets import simulate_car

CELLS = simulate_car(12, "linear", seed=0)
X = CELLS[["x0", "x1", "x2", "geometry"]]
TRUTH = CELLS["y"]
Y = TRUTH.mask(TRUTH.index % 12 < 2)


@pytest.mark.parametrize("log", [False, True])
def test_bounds_truncate_the_predictive_distribution(log):
    y = np.exp(Y / 4) if log else Y
    model = IntervalLinearModel(log_target=log)
    free = model.fit(X[["x0"]], y).filled_
    high = pd.Series(np.where(y.index % 2, 1.2, np.nan))
    cut = model.fit(X[["x0"]], y, bounds=(None, high)).filled_
    pd.testing.assert_frame_equal(cut[cut.index % 2 == 0], free[free.index % 2 == 0])
    for unit in cut.index[cut.index % 2 == 1]:
        ends = free.loc[unit, ["lower", "upper"]].to_numpy()
        ends = np.log(ends) if log else ends
        z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
        back = np.exp if log else np.asarray
        values = back(ends.mean() + np.ptp(ends) / 3.92 * z)
        interval = np.quantile(values[values <= 1.2], [0.025, 0.975])
        np.testing.assert_allclose(cut.loc[unit][1:], interval, atol=0.005)
        values = back(ends.mean() + model.sigma2_**0.5 * z)
        assert cut.loc[unit, "prediction"] == pytest.approx(
            values[values <= 1.2].mean(), abs=0.002
        )


@pytest.mark.parametrize("bounds", [(-1, 1), (500, 501), (-np.inf, -80), (2, 2)])
def test_predictions_and_draws_stay_in_any_range(bounds):
    model = LerouxCAR(random_state=0).fit(X, Y, bounds=bounds)
    filled = model.filled_
    draws = model.sample_filled(2000, 0)
    assert (
        filled.stack().between(*bounds).all() and draws.stack().between(*bounds).all()
    )
    assert (
        filled["prediction"]
        .between(filled["lower"] - 1e-6, filled["upper"] + 1e-6)
        .all()
    )
    assert (abs(draws.mean() - filled["prediction"]) <= 4 * draws.sem() + 1e-6).all()


def test_bounds_that_cannot_apply_are_pointed_out():
    with pytest.warns(InputWarning, match="there are none"):
        IntervalLinearModel().fit(X, TRUTH, bounds=(0, 1))
    with pytest.raises(ValueError, match="bounds of rows 0, 1, 12"):
        LerouxCAR(log_target=True).fit(X, np.exp(Y), bounds=(-2, 0))


@pytest.mark.parametrize(
    "model, y",
    [
        (LerouxCAR(random_state=0), Y),
        (
            CARForest(5, 1, n_estimators=30, log_target=True, random_state=0),
            np.exp(Y / 5),
        ),
        (LerouxCAR(family="poisson", random_state=0), np.round(50 * np.exp(Y / 4))),
    ],
    ids=["CAR", "log forest", "counts"],
)
def test_draws_have_the_margins_of_filled(model, y):
    draws = model.fit(X, y).sample_filled(6000, 0)
    filled = model.filled_
    assert draws.columns.equals(filled.index) and len(draws) == 6000
    of_draws = np.c_[draws.mean(), draws.quantile([0.025, 0.975]).T]
    assert (
        np.abs(of_draws - filled).div(draws.std(), axis=0) < [0.06, 0.25, 0.25]
    ).all(axis=None)
    assert model.sample_filled(5, 1).equals(model.sample_filled(5, 1))
    assert not model.sample_filled(5, 1).equals(model.sample_filled(5, 2))


def test_draws_have_the_covariance_of_dense_kriging():
    cells = simulate_car(30, "linear", rho=0.95, seed=0)
    W = Graph.build_contiguity(cells).sparse.toarray()
    gaps = np.arange(900) % 30 < 3
    gaps &= np.arange(900) < 120
    model = LerouxCAR().fit(None, (cells["y"] - cells["signal"]).mask(gaps), w=W)
    Q = model.rho_ * (np.diag(W.sum(axis=1)) - W) + (1 - model.rho_) * np.eye(900)
    joint = model.tau2_ * np.linalg.inv(Q) + model.sigma2_ * np.eye(900) + 1e4
    expected = np.linalg.inv(np.linalg.inv(joint)[np.ix_(gaps, gaps)])
    draws = model.sample_filled(3000, 0)
    assert expected.sum() > 2 * expected.trace()
    assert draws.sum(axis=1).var() == pytest.approx(expected.sum(), rel=0.1)
    np.testing.assert_allclose(draws.cov(), expected, atol=0.1 * expected.max())


def test_completed_draws_keep_the_known_values_and_risks_have_their_margins():
    y = np.round(50 * np.exp(Y / 4))
    model = LerouxCAR(family="poisson", random_state=0).fit(X, y)
    whole = model.sample_completed(20, 1)
    assert whole.columns.equals(y.index) and (whole == y).all()[y.notna()].all()
    np.testing.assert_array_equal(whole.loc[:, y.isna()], model.sample_filled(20, 1))
    draws = model.sample_risk(4000, 0)
    risk = model.relative_risk()
    of_draws = np.c_[draws.mean(), draws.quantile([0.025, 0.975]).T, (draws > 1).mean()]
    np.testing.assert_allclose(of_draws, risk, rtol=0.08, atol=0.03)
    assert risk.attrs["smoothed"] == list(risk)
    assert model.filled_.attrs["smoothed"] == list(model.filled_)


def test_draws_say_what_is_wrong():
    with pytest.raises(ValueError, match="Nothing was filled"):
        LerouxCAR().fit(X, TRUTH).sample_filled(5)
    model = LerouxCAR().fit(X, Y)
    with pytest.raises(ValueError, match="n must be at least 1"):
        model.sample_filled(0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["values", "forest", "counts"])
def test_district_totals_cover(kind):
    """Nine districts of 4 × 4 cells are hidden on each of 100 maps."""
    row, column = np.divmod(np.arange(576), 24)
    hidden = (row % 8 < 4) & (column % 8 < 4)
    district = row // 8 * 3 + column // 8
    joint = []
    apart = []
    for seed in range(100):
        cells = simulate_car(24, "linear", seed=seed)
        rng = np.random.default_rng(seed)
        y = (
            pd.Series(rng.poisson(8 * np.exp(0.3 * cells["y"])))
            if kind == "counts"
            else cells["y"]
        )
        model = LerouxCAR(family="poisson" if kind == "counts" else "gaussian")
        if kind == "forest":
            model = CARForest(n_iterations=2, n_estimators=30, random_state=0)
        model.fit(
            cells[["x0", "x1", "x2"]], y.mask(hidden), w=Graph.build_contiguity(cells)
        )
        draws = model.sample_filled(400, 0)
        totals = y[hidden].groupby(district[hidden]).sum()
        for covered, table in (joint, draws), (apart, draws.apply(rng.permutation)):
            ends = (
                table.T.groupby(district[hidden]).sum().quantile([0.025, 0.975], axis=1)
            )
            covered.extend(totals.between(*ends.to_numpy()))
    print(np.mean(joint), np.mean(apart))
    assert 0.91 <= np.mean(joint) <= 0.99 and np.mean(apart) < np.mean(joint)
