"""Draws are cut only at limits that a column is known to have."""

import numpy as np
import pandas as pd
import pytest

from esda_mv.inputs.parts import Parts
from esda_mv.inputs.side_by_side import SideBySide
from esda_mv.inputs.side_inputs import SideInputs
from esda_mv.inputs.uncertain import Errors


def draws_of(name, values, error, periods=None):
    """Forty draws of each value, in a table or in a panel."""
    tables = [pd.DataFrame({name: v}) for v in (values, np.full(len(values), error))]
    if periods:
        parts = [Parts.of_periods(dict.fromkeys(periods, t), "X") for t in tables]
    else:
        parts = [Parts.of_table(table, "X") for table in tables]
    places = parts[0].match(SideInputs()).places
    errors = Errors.read(*(SideBySide.of(each, places) for each in parts), seed=0)
    drawn = [errors[k][periods[0]] if periods else errors[k] for k in range(40)]
    return np.array(drawn).ravel()


@pytest.mark.parametrize("periods", [None, [2020, 2021]])
@pytest.mark.parametrize(
    ("name", "values", "limit"),
    [
        ("PctRural", [3, 50, 98], 100),
        ("EP_POV", [3, 50, 98], 100),
        ("DP03_0128PE", [3, 50, 98], 100),
        ("Owners (%)", [3, 50, 98], 100),
        ("rural", [3, 100, 100], 100),
        ("share_rural", [0.03, 0.5, 0.98], 1),
        ("rural", [0.03, 1, 1], 1),
    ],
)
def test_shares_and_percentages_stay_so(name, values, limit, periods):
    drawn = draws_of(name, values, limit / 5, periods)
    assert (drawn.min(), drawn.max()) == (0, limit)


@pytest.mark.parametrize(
    ("name", "top"),
    [("deaths per 100,000", 99), ("pct_change", 99), ("ratio", 0.99), (0, 100)],
)
def test_other_columns_may_pass_1_and_100(name, top):
    drawn = draws_of(name, top * np.linspace(0.99, 1, 25), top / 5)
    assert (drawn > top * 1.02).mean() == pytest.approx(0.45, abs=0.05)
