"""The advice on permutations is enough, and not far more than enough."""

import re
import warnings

import dense
import numpy as np
import pytest
from lattice_panel import BLOCK, fit, noise
from libpysal.weights import lat2W
from scipy.ndimage import gaussian_filter

import esda_mv as mv
from esda_mv.inference.labels import corrected


def warning_of(local, correction="fdr"):
    with warnings.catch_warnings(record=True, action="always") as caught:
        local.get_cluster_labels(correction=correction)
    return " ".join(str(warning.message) for warning in caught)


def advised(message):
    return int(re.search(r"max_permutations=(\d+)", message)[1])


def n_passing(result, draws, correction="fdr"):
    local = result.local(max_permutations=draws, keep_simulations=False)
    with warnings.catch_warnings(action="ignore"):
        return np.sum(local.get_cluster_labels(0.05, correction) != "Insignificant")


def block(side, size, permutations):
    """Noise, with a square so far above it that no random map comes near."""
    x = np.random.default_rng(0).normal(size=(side, side))
    x[1 : size + 1, 1 : size + 1] += 8
    w = lat2W(side, side, rook=False)
    return mv.FunctionalMoran(x.ravel(), w, permutations=permutations, seed=0)


@pytest.mark.parametrize(
    "side, size, permutations, correction",
    [
        (20, 7, 99, "fdr"),
        (30, 10, 199, "fdr"),
        (30, 4, 499, "fdr"),
        (12, 4, 99, "bonferroni"),
        (12, 4, 19, None),
    ],
)
def test_the_advised_number_finds_a_planted_cluster(
    side, size, permutations, correction
):
    result = block(side, size, permutations)
    assert n_passing(result, permutations, correction) == 0
    draws = advised(warning_of(result.local(), correction))
    assert n_passing(result, draws, correction) >= (size - 2) ** 2
    assert n_passing(result, max(permutations, draws // 10), correction) == 0


def test_a_near_miss_needs_only_a_few_times_as_many():
    """600 of 15,800 units at 0.002 miss FDR by 5%. One alone would need 633 times."""
    p = np.r_[np.full(600, 0.002), np.linspace(0.01, 1, 15_200)]
    with pytest.warns(mv.InputWarning, match="the 600 units.*Use 3 times as many"):
        corrected(p, 0.002, 0.05, "fdr")


def test_so_does_one_of_tied_units_just_above_the_least_p_value():
    p = np.r_[np.full(10, 0.002), np.full(450, 0.008), np.linspace(0.1, 1, 2540)]
    with pytest.warns(mv.InputWarning, match="Use 3 times as many"):
        corrected(p, 0.002, 0.05, "fdr")


def test_on_noise_it_promises_nothing():
    x = np.random.default_rng(0).normal(size=900)
    local = mv.FunctionalMoran_Local(x, dense.rook(30), permutations=99, seed=0)
    assert "that may not help" in warning_of(local)
    assert "may not help" not in warning_of(block(20, 7, 99).local())


def test_a_panel_is_told_once_what_its_neediest_period_needs():
    panel = {t: noise(t) + t * BLOCK[:, None] for t in (1, 2, 3)}
    years = fit(panel, 49, n_estimators=20)
    each = [advised(warning_of(result.local())) for result in years.periods.values()]
    with pytest.warns(mv.InputWarning) as caught:
        years.histories(correction="fdr")
    assert len(set(each)) > 1
    assert [advised(str(warning.message)) for warning in caught] == [max(each)]


@pytest.mark.slow
def test_on_varied_maps_it_mostly_suffices_and_is_seldom_ten_times_too_much():
    suffices = []
    is_wasteful = []
    for seed in range(1000, 1100):
        rng = np.random.default_rng(seed)
        side = rng.choice([15, 25])
        field = gaussian_filter(rng.normal(size=(side, side)), rng.uniform(1, 3))
        x = rng.uniform(0.5, 2) * field / field.std() + rng.normal(size=field.shape)
        w = lat2W(side, side, rook=False)
        result = mv.FunctionalMoran(x.ravel(), w, permutations=99, seed=seed)
        message = warning_of(result.local())
        if message and n_passing(result, 19_999):
            draws = advised(message)
            suffices.append(n_passing(result, draws) > 0)
            is_wasteful.append(n_passing(result, max(99, draws // 10)) > 0)
    assert len(suffices) > 30
    assert np.mean(suffices) > 0.8
    assert np.mean(is_wasteful) < 0.1
