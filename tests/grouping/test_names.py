"""The words for groups, and for what High means."""

import dense
import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import esda_mv as mv
from esda_mv.grouping.names import group_names
from esda_mv.grouping.variables import TableVariables
from esda_mv.inputs.tables import Table

ROOK = dense.rook(24)


def test_every_word_of_a_name_is_true_of_its_profile(local):
    profile = local.types(6).profile
    for name, row in profile[:-1].iterrows():
        for phrase in name.split(", "):
            *_, level, variable = phrase.split()
            assert (row[variable] > profile.loc["overall", variable]) == (
                level == "high"
            )


@given(arrays(float, (12, 2), elements=st.integers(-2, 2)), st.integers(1, 12))
def test_names_are_distinct_whatever_the_groups(values, count):
    traits = TableVariables(Table(values, ["a", "b"], None)).traits(
        np.arange(12) % count
    )
    assert len(set(group_names(traits))) == count


def test_categories_and_curves_are_put_in_words():
    north = np.arange(576) < 288
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"land": np.where(north, "farm", "town")})
    table["rent"] = rng.normal(size=576) + 9 * north
    types = mv.Moran_Local_MPSA(table, ROOK, "r", 199, n_estimators=50, seed=0).types(2)
    assert sorted(sorted(name.split(", ")) for name in types.names) == [
        ["high rent", "land mostly farm"],
        ["land mostly town", "low rent"],
    ]
    assert set(types.profile["land"][:2]) == {"farm", "town"}
    t = np.linspace(0, 1, 5)
    income = np.where(north[:, None], 20 - 4 * t, 10 + 4 * t) + rng.normal(
        size=(576, 1)
    )
    curves = mv.FunctionalMoran_Local({"income": income}, ROOK, "r", 199, seed=0)
    types = curves.types(2, crit_value=0.2)
    assert sorted(types.names) == ["high income, falling", "low income, rising"]
    assert_allclose(types.profile.loc["high income, falling", "income change"], -4)
    assert len(types.plot_profile()[0].lines) == 3


def test_high_is_explained_wherever_it_is_shown(local, georgia, queen):
    r = georgia.drop(columns="geometry").corrwith(pd.Series(local.z, georgia.index))
    leading = r.sort_values(key=abs)[::-1][:3].items()
    meaning = ", ".join(f"{'more' if v > 0 else 'less'} {name}" for name, v in leading)
    assert local.summary()["High"] == meaning
    for ax in (local.plot(georgia), local.plot_scatter()):
        assert f"High: {meaning}" in ax.get_title()
    turned = mv.MultivariateGeary(georgia, queen, permutations=0, orient="PctPov")
    assert turned.summary()["High"] == "more PctPov"
    legend = local.plot(georgia, kind="similarity").get_legend()
    assert "like its neighbours" in legend.get_texts()[0].get_text()
    pair = mv.FunctionalMoran_Local_BV(georgia["PctBach"], georgia["PctPov"], queen)
    assert "PctPov" in pair.plot_scatter().get_ylabel()
    assert "PctBach against neighbours' PctPov" in pair.plot(georgia).get_title()
