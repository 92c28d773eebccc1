"""The example data, against their published figures."""

from esda_mv import datasets


def test_the_loaders_give_the_published_values():
    assert datasets.load_sids()["deaths"].sum() == 667
    ohio = datasets.load_us_income().loc["Ohio", ["1929", "2009"]]
    assert ohio.tolist() == [771, 35018]
    assert datasets.load_baltimore().shape == (211, 15)
