"""A user's names and labels, as figures write them."""

import io

import numpy as np
import pytest

from esda_mv import InputWarning, MultivariateGeary_Local
from esda_mv.plotting.components import score_classes
from esda_mv.plotting.labels import letter, relabelled
from esda_mv.plotting.maps import value_map


def test_dollars_and_underscores_stay_text(local, cells):
    name = r"$\broken{$ per_head"
    cells[name] = np.resize(["_low", "$5 to $9"], 100)
    ax = local.plot_combination(
        cells, name, quadrant=1, region_column=name, mask=["_low"]
    )[2]
    ax.figure.canvas.draw()  # raises if the title is parsed as a formula
    shown = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert shown == [r"\$5 to \$9 (50)", "_low (50)"]


def test_classes_of_close_values_have_labels_of_their_own(georgia, queen):
    close = 41.88 + np.random.default_rng(0).normal(0, 0.003, 159)
    local = MultivariateGeary_Local(georgia, queen, permutations=99)
    ax = local.plot_combination(georgia.assign(close=close), "close")[2]
    labels = [text.get_text().split() for text in ax.get_legend().get_texts()]
    limits = np.quantile(close, [0.2, 0.4, 0.6, 0.8, 1])
    assert [float(label[1]) for label in labels] == pytest.approx(limits, abs=6e-4)
    ax = value_map(georgia.geometry, close, scheme="quantiles")
    assert len({text.get_text() for text in ax.get_legend().get_texts()}) == 5
    scores = np.linspace(-1, 1, 50)
    for scale in (1e-200, 1e200):
        assert len(set(score_classes(scores * scale)[0])) == 7


def test_figures_use_plain_names_of_columns(georgia, queen):
    local = MultivariateGeary_Local(georgia, queen, permutations=99, seed=0)
    georgia.attrs["labels"] = {c: f"the {c[3:]}" for c in georgia.columns[:6]}
    for ax in [
        local.types(3).plot(georgia),
        *local.plot_combination(georgia, "PctFB")[1:],
    ]:
        said = ax.get_title() + str([*ax.get_legend().get_texts()])
        assert "Pct" not in said and "the " in said


def test_only_a_columns_place_in_a_phrase_is_relabelled(georgia):
    georgia.attrs["labels"] = {"a": "Age", "a b": "Both", "low": "Depth", "x": "Age"}
    said = relabelled("high a b, low low, low mostly a, very high a, no. 1", georgia)
    assert said == "high Both, low Depth, Depth mostly a, very high Age (a), no. 1"
    said = relabelled("more a b than its low and a predict; high x for its a", georgia)
    assert said == (
        "more Both than its Depth and Age (a) predict; high Age (x) for its Age (a)"
    )
    assert [letter(k) for k in (0, 25, 26, 701, 702)] == ["A", "Z", "AA", "ZZ", "AAA"]


def test_letters_that_the_font_lacks_get_another_or_one_warning(local, cells):
    # Of matplotlib's own fonts, only STIX has the first. The others are Khitan.
    local.plot(cells, title="\u24b6").figure.canvas.draw()  # a warning would fail here
    ax = local.plot(cells, title="\U00018b00 \U00018b01\U00016fe4")
    with pytest.warns(InputWarning, match="No installed font") as caught:
        ax.figure.savefig(io.BytesIO(), bbox_inches="tight")
    assert [warning.filename for warning in caught] == [__file__]


def test_dollar_signs_in_labels_start_no_formula(georgia, queen):
    local = MultivariateGeary_Local(georgia, queen, permutations=99, seed=0)
    georgia.attrs["labels"] = {c: f"{c[3:]} ($)" for c in georgia.columns[:6]}
    for ax in local.plot_combination(georgia)[:2]:
        assert ax.get_title().count("$") == ax.get_title().count(r"\$") > 0
