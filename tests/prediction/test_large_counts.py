"""Very large counts, bounds and exposures either work or are refused in plain words."""

import numpy as np
import pytest

from esda_mv import CARForest, CARForestCV, LerouxCAR, datasets
from esda_mv.command import main

XY = np.c_[np.divmod(np.arange(64), 8)].astype(float)
X = np.random.default_rng(0).normal(size=(64, 2))
GAPS = np.arange(64) % 8 == 3
SMALL = np.where(GAPS, np.nan, np.random.default_rng(1).poisson(20, 64))


def with_one(values, row, value):
    return np.where(np.arange(64) == row, value, values)


@pytest.mark.parametrize("model", [LerouxCAR, CARForest, CARForestCV])
@pytest.mark.parametrize(
    ("family", "y", "options", "message"),
    [
        ("poisson", with_one(SMALL, 5, 1e15), {}, "none above .* rows 5\\."),
        ("poisson", SMALL, {"bounds": (1e15, None)}, "lower bound.* rows 3, 11"),
        ("poisson", SMALL, {"exposure": with_one(1, 3, 1e15)}, "rows 3 .* near 2e.16"),
        ("poisson", SMALL, {"exposure": with_one(1, 5, 1e300)}, "beyond .* rows 5\\."),
        ("binomial", with_one(SMALL, 5, 1e15), {"exposure": 2e15}, "none above"),
        ("binomial", SMALL, {"exposure": with_one(99, 5, 1e30)}, "trials .* rows 5,"),
        ("gaussian", with_one(SMALL, 5, 1e300), {}, "beyond .* rows 5\\."),
        ("gaussian", SMALL, {"bounds": (None, -1e300)}, "beyond .* rows 3, 11"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_row(model, family, y, options, message):
    with pytest.raises(ValueError, match=message):
        model(family=family).fit(X, y, XY, **options)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("poisson", {"bounds": (0, 1e15)}),
        ("poisson", {"bounds": (0, 1e300)}),
        ("poisson", {"exposure": 1e15}),
        ("binomial", {"exposure": 1e15}),
    ],
)
def test_a_vast_ceiling_or_common_exposure_changes_nothing(family, options):
    plain = LerouxCAR(family="poisson", random_state=0).fit(X, SMALL, XY).filled_
    model = LerouxCAR(family=family, random_state=0).fit(X, SMALL, XY, **options)
    # An end is a whole number, and so may fall to either side.
    np.testing.assert_allclose(model.filled_, plain, atol=1)
    assert model.sample_filled(5, random_state=0).to_numpy().max() < 100


def test_a_new_unit_with_a_vast_exposure_gets_an_interval_about_its_rate():
    model = LerouxCAR(family="poisson", random_state=0).fit(X, SMALL, XY, exposure=1)
    large, vast = (
        model.predict_frame(X[:3], XY[:3] + 0.5, exposure=size) / size
        for size in (1e8, 1e18)
    )
    np.testing.assert_allclose(vast, large, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The CAR model did not settle")
@pytest.mark.parametrize("side", [1, -1])
def test_large_counts_that_are_cut_off_at_either_end_are_filled(side):
    noise = np.random.default_rng(2).normal(size=64)
    truth = np.round(1e6 * np.exp(0.3 * np.sin(XY[:, 0] / 2) + 0.2 * noise))
    end = np.quantile(truth, 0.5 + 0.3 * side)
    hidden = side * truth > side * end
    bounds = (end, None) if side > 0 else (0, end)
    model = LerouxCAR(family="poisson", random_state=0)
    model.fit(X, np.where(hidden, np.nan, truth), XY, bounds=bounds)
    _, lower, upper = model.filled_.to_numpy().T
    # Of 13 intervals at 95%, more than 3 miss less than once in 100 times.
    assert np.sum((truth[hidden] < lower) | (upper < truth[hidden])) <= 3
    assert (upper < 2.5 * lower).all()


def test_the_command_names_the_row_and_its_own_flags(tmp_path, capsys):
    cells = datasets.simulate_table(8, 1, seed=0).set_crs(3857, allow_override=True)
    cells["n"] = with_one(SMALL, 5, 1e15)
    path = tmp_path / "cells.gpkg"
    cells.to_file(path)
    arguments = ["--fill", "n", "--family", "poisson", "--output", str(tmp_path)]
    assert main([str(path), *arguments]) != 0
    said = " ".join(capsys.readouterr().err.split())
    assert "above that in rows 6." in said  # the rows of a file count from 1
    assert "--na-values" in said
    assert "--family gaussian" in said
