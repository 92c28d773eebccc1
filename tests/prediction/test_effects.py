"""effects(), against dense least squares and simulations with a known truth."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from dense_car import nearest_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import PoissonRegressor

from esda_mv import InputWarning, LerouxCAR, effects
from esda_mv.prediction.car.moments import Moments
from esda_mv.prediction.car.priors.leroux import LerouxPrior
from esda_mv.prediction.car.site_model import SiteModel
from esda_mv.prediction.car.space_time import PanelRows
from esda_mv.prediction.effect.projection import Projection
from esda_mv.prediction.effect.regression import Regression

pytestmark = pytest.mark.filterwarnings("ignore:The effect of .* is fragile")

CONFOUNDERS = {
    "linear": lambda a, b, c: a - b,
    "curved": lambda a, b, c: np.cos(2 * a) + 0.4 * b**2 + 0.6 * a * c,
    "steps": lambda a, b, c: 1.5 * (a > 0.4) - 2 * (b > -0.3) * (c > 0),
}


class World:
    """Scattered places, with three confounders that are partly spatial."""

    def __init__(self, n=150, seed=0, confounder="linear"):
        self.n = n
        self.rng = np.random.default_rng(seed)
        self.xy = self.rng.random((n, 2))
        columns = {name: 0.6 * self.field() + 0.8 * self.noise() for name in "abc"}
        self.g = CONFOUNDERS[confounder](*columns.values())
        self.x = 0.7 * self.g + self.noise()
        self.X = pd.DataFrame(columns).assign(x=self.x)
        self.phi = self.field()
        self.rest = self.g + self.phi + 0.5 * self.noise()
        self.y = pd.Series(0.5 * self.x + self.rest, name="y")

    def noise(self):
        return self.rng.normal(size=self.n)

    def field(self):
        waves = self.xy @ self.rng.normal(0, 6, (2, 30)) + 7 * self.rng.random(30)
        return np.cos(waves).sum(axis=1) / np.sqrt(15)

    def effects(self, X=None, y=None, **options):
        X = self.X if X is None else X
        y = self.y if y is None else y
        return effects(X, y, self.xy, **{"of": "x", "random_state": 0} | options)


@pytest.fixture(scope="module")
def world():
    return World()


@pytest.fixture(scope="module")
def found(world):
    return world.effects(of=None)


@given(st.integers(0, 1000), st.floats(-2, 3), st.sampled_from([1, 2]))
@settings(max_examples=20)
def test_the_regression_is_dense_generalised_least_squares(seed, logit, smoothness):
    rng = np.random.default_rng(seed)
    W = nearest_matrix(rng.random((40, 2)), 3)
    known = np.arange(40) % 8 > 0
    variances = np.where(known, rng.random(40), np.inf)
    model = SiteModel(
        prior=LerouxPrior(sparse.csr_array(W), smoothness),
        rows=PanelRows(X=np.ones((40, 1)), units=np.arange(40), times=np.zeros(40)),
        names=["sigma2", "tau2", "rho"],
        sites=Moments(mean=np.zeros(40), variance=variances),
    )
    x, z, *controls = rng.normal(size=(5, known.sum()))
    Q = expit(logit) * (np.diag(W.sum(axis=1)) - W) + expit(-logit) * np.eye(40)
    C = np.linalg.inv(np.linalg.matrix_power(Q, smoothness))[known][:, known]
    inverse = np.linalg.inv(2 * C + np.diag(0.3 + variances[known]))
    design = np.column_stack([x, np.ones(len(x)), *controls])
    covariance = np.linalg.inv(design.T @ inverse @ design)

    P = Projection.of(model, np.r_[np.log([0.3, 2]), logit])
    repeated = np.column_stack([*controls, controls[0] - controls[1]])
    P = P.allowing_for(repeated)
    regression = Regression.of(P, x[:, None], x[:, None], z)
    assert regression.theta[0] == pytest.approx(covariance[0] @ design.T @ inverse @ z)
    assert regression.covariance[0, 0] == pytest.approx(covariance[0, 0])
    np.testing.assert_allclose(P.diagonal(), P(np.eye(len(x))).diagonal(), atol=1e-9)
    assert P.freedom() == len(x) - 4


def test_the_table_has_the_truths_and_the_plain_slopes(world, found):
    table = found.to_frame()
    first = ["effect", "lower", "upper", "p_value", "unadjusted"]
    assert list(table)[:5] == first
    truths = pd.Series({"a": 1, "b": -1, "c": 0, "x": 0.5})
    assert ((table["effect"] - truths).abs() < 3 * table["std_error"]).all()
    assert ((table["p_value"] < 0.05) == (table["lower"] * table["upper"] > 0)).all()
    slopes = [np.polyfit(world.X[name], world.y, 1)[0] for name in world.X]
    np.testing.assert_allclose(table["unadjusted"], slopes)


def test_the_adjustments_pass_through_the_usual_models(world, found):
    steps = found.by_adjustment()
    least_squares = np.linalg.lstsq(np.c_[world.X, np.ones(world.n)], world.y)[0]
    np.testing.assert_allclose(steps["lines"], least_squares[:-1])
    model = LerouxCAR(smoothness="auto").fit(world.X, world.y, world.xy)
    np.testing.assert_allclose(steps["location"], model.coef_, atol=0.01)
    np.testing.assert_array_equal(steps.iloc[:, -1], found.to_frame()["effect"])


def test_the_plain_slope_of_counts_is_that_of_poisson_regression(world):
    people = np.ceil(world.rng.lognormal(3, 1, world.n))
    counts = world.rng.poisson(people * np.exp(world.y / 4))
    result = world.effects(y=counts, family="poisson", exposure=people)
    plain = PoissonRegressor(alpha=0, tol=1e-10)
    plain.fit(world.X[["x"]], counts / people, sample_weight=people)
    assert result.link == "log"
    assert result.to_frame()["unadjusted"].item() == pytest.approx(plain.coef_[0], 1e-3)


def test_units_of_measure_only_rescale_an_effect(world, found):
    X = world.X.assign(x=1000 * world.x + 5e6, a=world.X["a"] / 1e4)
    table = world.effects(X, 3 * world.y - 100).to_frame()
    columns = ["effect", "lower", "upper", "unadjusted"]
    expected = found.to_frame().loc[["x"], columns] * 3 / 1000
    np.testing.assert_allclose(table[columns], expected, rtol=1e-4)


def test_logarithms_levels_threads_and_storing(world, found):
    logged = world.effects(y=np.exp(world.y), log_target=True, level=0.5).to_frame()
    plain = found.to_frame().loc[["x"]]
    assert logged["effect"].item() == pytest.approx(plain["effect"].item(), 1e-4)
    ratio = (logged["upper"] - logged["lower"]) / (plain["upper"] - plain["lower"])
    assert ratio.item() == pytest.approx(0.674 / 1.96, abs=0.01)
    again = pickle.loads(pickle.dumps(world.effects(of=None, n_jobs=2)))
    pd.testing.assert_frame_equal(again.to_frame(), found.to_frame())
    pd.testing.assert_frame_equal(again.curve("a"), found.curve("a"))


def test_a_category_has_a_row_for_each_level_but_the_first(world):
    kind = pd.cut(world.x, [-np.inf, -1, 1, np.inf], labels=["low", "mid", "high"])
    y = np.array([0, 2, -1])[kind.codes] + world.rest
    result = world.effects(world.X.assign(x=kind), y)
    table = result.to_frame()
    assert list(table.index) == ["x[mid]", "x[high]"]
    assert (abs(table["effect"] - [2, -1]) < 3 * table["std_error"]).all()
    assert table["std_error"].max() < 0.3
    with pytest.raises(ValueError, match="'x' is a category"):
        result.curve("x")


def test_a_u_shape_is_not_passed_off_as_no_effect(world):
    y = (world.x - world.x.mean()) ** 2 / 2 + world.rest
    with pytest.warns(InputWarning, match="'x' is far from a straight line"):
        result = world.effects(y=y)
    curve = result.curve("x")["effect"]
    assert result.to_frame()["curved"].item()
    assert abs(curve.idxmin() - world.x.mean()) < 0.7


def test_a_feature_that_the_others_almost_determine_is_fragile(world):
    X = world.X.assign(x=world.X["a"] ** 2 + 0.05 * world.noise())
    with pytest.warns(InputWarning, match="Little is left of 'x'"):
        row = world.effects(X).to_frame().loc["x"]
    assert row["fragile"]
    assert row["remaining"] == pytest.approx(0.05**2 / X["x"].var(), rel=0.3)


def test_shares_that_add_up_to_a_whole_have_no_estimate(world):
    X = world.X.assign(rest=100 - world.X["a"] - world.X["b"])
    with pytest.warns(InputWarning, match="no estimate for 'a', 'b', 'rest'"):
        table = world.effects(X, of=None).to_frame()
    assert list(table.dropna().index) == ["c", "x"]


def test_a_row_that_lacks_a_feature_is_left_out_and_not_imputed(world):
    lacking = np.arange(world.n) < 5
    X = world.X.assign(a=world.X["a"].mask(lacking))
    with pytest.warns(InputWarning, match="leave out 5 rows of 150, with gaps in 'a'"):
        result = world.effects(X, world.y.mask(lacking, 1e3))
    with pytest.warns(InputWarning, match="'y' is not known in 5 of 150 rows"):
        hidden = world.effects(y=world.y.mask(lacking))
    assert result.n == 145
    pd.testing.assert_frame_equal(result.to_frame(), hidden.to_frame())


def test_the_order_of_levels_and_rows_changes_only_the_baseline(world):
    kind = pd.cut(world.x, [-np.inf, -1, 1, np.inf], labels=["low", "mid", "high"])
    X = world.X.assign(x=kind, c=world.X["c"].round())
    forward = world.effects(X).to_frame().loc["x[high]"]
    order = world.rng.permutation(world.n)
    X["x"] = X["x"].cat.reorder_categories(["high", "mid", "low"])
    X = X.iloc[order].reset_index(drop=True)
    backward = effects(X, world.y.to_numpy()[order], world.xy[order], of="x")
    backward = backward.to_frame().loc["x[low]"]
    assert backward["effect"] == pytest.approx(-forward["effect"], rel=1e-3)
    assert backward["p_value"] == pytest.approx(forward["p_value"], rel=1e-2)


@pytest.mark.filterwarnings("ignore:The rows that sway")
def test_a_stray_level_that_sorts_first_is_no_baseline(world):
    kind = np.where(world.x > 0.5, "town", "farm")
    kind[0] = "Farm"
    with pytest.warns(InputWarning, match="set against the commonest, 'farm'"):
        table = world.effects(world.X.assign(x=kind)).to_frame()
    assert table["fragile"].to_dict() == {"x[Farm]": True, "x[town]": False}


def test_a_mistyped_value_is_named(world):
    X = world.X.assign(x=np.where(np.arange(world.n) == 7, 400, world.x))
    with pytest.warns(InputWarning) as caught:
        assert world.effects(X).to_frame()["fragile"].item()
    assert any("sway such an effect most: 7." in str(w.message) for w in caught)


def test_a_group_with_no_events_has_no_size_of_effect(world):
    group = np.arange(world.n) % 4 == 0
    counts = np.where(group, 0, world.rng.poisson(5, world.n))
    with pytest.warns(InputWarning, match="one side of the comparison has no events"):
        world.effects(world.X.assign(x=group * 1), counts, family="poisson")


def panel_effects(world, x, y):
    """x and y have a row for each period."""
    long = pd.concat([world.X.assign(x=row, year=k) for k, row in enumerate(x)])
    long = long.rename_axis("place").reset_index()
    xy = np.tile(world.xy, (len(x), 1))
    found = effects(long, y.ravel(), xy, of="x", unit="place", time="year")
    return found.to_frame().loc["x"]


def test_a_lasting_confounder_shows_beside_the_effect_within_units():
    world = World(80)
    size = 2 * world.noise()
    x, y = size + world.rng.normal(size=(2, 4, 80))
    with pytest.warns(InputWarning, match="each unit only with itself"):
        row = panel_effects(world, x, y)
    x, y = (v - v.mean(axis=0) - v.mean(axis=1)[:, None] + v.mean() for v in (x, y))
    assert row["fragile"]
    assert row["within_units"] == pytest.approx((x * y).sum() / (x * x).sum(), abs=0.03)


def test_a_feature_that_never_changes_has_no_effect_within_units(world):
    y = world.y.to_numpy() + 0.3 * world.rng.normal(size=(3, world.n))
    row = panel_effects(world, np.tile(world.x, (3, 1)), y)
    assert np.isnan(row["within_units"])
    assert not row["fragile"]
    assert abs(row["effect"] - 0.5) < 3 * row["std_error"] < 0.25


def test_regional_shocks_in_each_period_are_removed():
    world = World(300)
    shocks = np.array([world.field() for _ in range(4)])
    x, y = shocks + world.rng.normal(size=(2, 4, 300))
    assert np.polyfit(x.ravel(), y.ravel(), 1)[0] > 0.4
    assert abs(panel_effects(world, x, y)["effect"]) < 0.15


def test_one_feature_and_an_array_will_do(world):
    y = 0.5 * world.x + world.phi + 0.3 * world.noise()
    row = effects(world.x[:, None], y, world.xy, of=0).to_frame().loc[0]
    assert abs(row["effect"] - 0.5) < 3 * row["std_error"] < 0.1


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda w: {"of": "z"}, "of must name features in X .* got 'z'"),
        (lambda w: {"of": []}, "of must name features"),
        (lambda w: {"level": 95}, "level must lie"),
        (lambda w: {"X": w.X.assign(x=1.0)}, "constant .* 'x'"),
        (lambda w: {"X": w.X[[]]}, "X has no features"),
        (lambda w: {"X": w.X.assign(y=w.y)}, "X contains the target"),
        (lambda w: {"X": w.X.assign(a=np.nan)}, "gaps in 'a'"),
        (
            lambda w: {"X": w.X.assign(k=(w.X.index // 2).map("k{}".format))},
            "75 levels",
        ),
        (lambda w: {"y": 0 * w.y + 100}, "does not vary"),
    ],
)
@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
def test_bad_input_is_refused_by_name(world, change, message):
    with pytest.raises(ValueError, match=message):
        world.effects(**change(world))


def simulated(runs, make):
    """The rows for x, from ``make(seed)``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return pd.concat([make(seed).to_frame() for seed in range(runs)])


def held(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).mean()


@pytest.mark.slow
@pytest.mark.parametrize("confounder", CONFOUNDERS)
def test_the_bias_is_small_and_the_intervals_hold(confounder):
    table = simulated(80, lambda seed: World(200, seed, confounder).effects())
    assert abs(table["effect"].mean() - 0.5) < 0.04
    assert held(table, 0.5) >= 0.9
    assert table["std_error"].mean() < 1.3 * table["effect"].std()


@pytest.mark.slow
def test_a_field_that_drives_both_sides_is_removed_and_shown():
    steps = []

    def make(seed):
        world = World(300, seed)
        x = world.x + 2 * world.phi
        result = world.effects(world.X.assign(x=x), 0.5 * x + world.rest)
        steps.append(result.by_adjustment())
        return result

    table = simulated(30, make)
    biases = pd.concat(steps).mean() - 0.5
    assert biases["lines"] > 0.3
    assert abs(biases["own_pattern"]) < min(biases["location"] / 2, 0.05)
    assert table["fragile"].mean() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hidden counts", "shares", "top-coded", "panel"])
def test_every_kind_of_target_has_its_effect(kind):
    def make(seed):
        world = World(200, seed, "curved")
        eta = 0.5 * world.x + (world.g + world.phi) / 2
        if kind == "hidden counts":
            counts = pd.Series(world.rng.poisson(10 * np.exp(eta)))
            options = {"family": "poisson", "bounds": (0, 9)}
            return world.effects(y=counts.mask(counts < 10), **options)
        if kind == "shares":
            successes = world.rng.binomial(30, expit(eta - 1))
            return world.effects(y=successes, family="binomial", exposure=30)
        if kind == "top-coded":
            top = world.y.quantile(0.7)
            return world.effects(y=world.y.mask(world.y > top), bounds=(top, None))
        years = []
        for year in range(3):
            x = world.x + year + 0.5 * world.noise()
            y = 0.5 * x + world.rest + year**2 + 0.5 * world.noise()
            years.append(world.X.assign(x=x, y=y, year=year, place=world.X.index))
        long = pd.concat(years, ignore_index=True)
        xy = np.tile(world.xy, (3, 1))
        return effects(long, long.pop("y"), xy, of="x", unit="place", time="year")

    table = simulated(30, make)
    assert abs(table["effect"].mean() - 0.5) < 0.04
    assert held(table, 0.5) >= 0.85  # of 30 runs; the benchmark has more


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
@pytest.mark.parametrize("shape", [np.sin, np.abs, np.tanh])
def test_the_band_holds_a_planted_curve(shape):
    inside = []
    widths = []
    for seed in range(20):
        world = World(300, seed, "curved")
        curve = world.effects(y=shape(world.x) + world.rest).curve("x")
        truth = shape(curve.index) - shape(world.x).mean()
        inside.append((curve["lower"] <= truth) & (truth <= curve["upper"]))
        widths.append(curve["upper"] - curve["lower"])
    assert np.mean(inside) >= 0.9
    assert np.median(widths) < 0.7
