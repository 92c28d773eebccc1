"""Each unit's history of clustering, and its moves between types."""

import pickle

import numpy as np
import pytest
from lattice_panel import BLOCK, CELLS, FAR, INNER, ROW, W, fit, noise
from numpy.testing import assert_array_equal


@pytest.fixture(scope="module")
def story():
    """The block is a cluster from 2004 on, and the last rows always are."""
    panel = {2000 + t: noise(t) - 4 * (ROW > 10)[:, None] for t in (0, 1, 3, 4, 5, 9)}
    return {t: x + 4 * BLOCK[:, None] * (t >= 2004) for t, x in panel.items()}


def test_a_new_cluster_is_emerging_and_in_reverse_fading(story):
    histories = fit(story).histories()
    table = histories.to_frame()
    assert table.index.equals(CELLS.index) and list(table) == ["history", "since"]
    assert (table[INNER] == ["Emerging", 2004]).all(axis=1).mean() >= 0.8
    assert (table[ROW > 11] == ["Persistent", 2000]).all(axis=1).mean() >= 0.8
    # The block takes the top ranks, which does bring the others' ranks closer.
    assert histories.labels[FAR].isin(["Emerging", "Fading"]).mean() < 0.1
    assert (
        histories.since[histories.labels.isin(["Never", "Intermittent"])].isna().all()
    )
    back = fit({-t: x for t, x in story.items()}).histories().to_frame()
    assert (back[INNER] == ["Fading", -2003]).all(axis=1).mean() >= 0.8
    legend = [text.get_text() for text in histories.plot(CELLS).legend_.get_texts()]
    assert f"Emerging ({(histories.labels == 'Emerging').sum()})" in legend
    assert pickle.loads(pickle.dumps(histories)).to_frame().equals(table)


def test_histories_of_two_periods_and_of_absent_units(story):
    two = fit({1: noise(0), 2: noise(9) + 4 * BLOCK[:, None]}).histories()
    assert (two.labels[INNER] == "Emerging").mean() >= 0.8
    panel = {t: x if t == 2009 else x.drop("c100") for t, x in story.items()}
    panel[2005] = panel[2005].drop("c60")
    years = fit(panel)
    table = years.histories().to_frame()
    assert table.loc["c100"].tolist() == ["Undefined", None]
    ever = (years.types(2).labels >= 0).any(axis=1).drop("c100")
    assert_array_equal(table["history"].drop("c100") != "Never", ever)
    with pytest.raises(ValueError, match="needs two periods"):
        fit({1: noise(0)}).histories()
    with pytest.raises(ValueError, match="permutations=0"):
        fit(story, 0).histories()


@pytest.mark.slow
def test_a_unit_that_is_absent_from_one_period_is_still_dated(story):
    """The share is that asked of a panel with no gap. No single unit is sure.

    A unit is Emerging only if it was clearly out, at p > 0.2, in two of the three
    earlier periods. Noise alone denies that to about a tenth of the units, and since
    a gap changes the forest, it also changes which units those are.
    """
    dated = []
    for unit in CELLS.index[INNER]:
        panel = story | {2005: story[2005].drop(unit)}
        history = fit(panel).histories().to_frame().loc[unit]
        dated.append(history.tolist() == ["Emerging", 2004])
    assert np.mean(dated) >= 0.8


def test_clusters_that_come_and_go_in_a_steady_process_are_intermittent():
    smooth = {
        t: noise(t).apply(lambda x: W.lag(W.lag(x))) + 9 * noise(9 + t)
        for t in range(4)
    }
    labels = fit(smooth).histories().labels
    assert (labels == "Intermittent").mean() > 0.4
    assert labels[labels != "Never"].isin(["Emerging", "Fading"]).mean() <= 0.03


def test_strict_transitions_count_no_flicker(story):
    years = fit(story)
    types = years.types(2)
    ends = (2004, 2005)
    before, after = (years.periods[t].local().to_frame() for t in ends)
    out = [((x["p_sim"] > 0.2) | (x["q"] % 2 == 0)) for x in (before, after)]
    typed = [types.labels[t] >= 0 for t in ends]
    plain, strict = (
        types.transitions(*ends, strict=s).to_numpy() for s in (False, True)
    )
    assert strict[-1, :-1].sum() == (out[0] & typed[1]).sum() < plain[-1, :-1].sum()
    assert strict[:-1, -1].sum() == (typed[0] & out[1]).sum() < plain[:-1, -1].sum()
    assert strict.sum() == 196 and strict[-1, -1] == plain[-1, -1]
