"""The words for the course of a group's curves agree with each other."""

import numpy as np
import pandas as pd

from esda_mv.grouping.variables import _trends
from esda_mv.inputs.curves.layouts import Variable


def test_a_larger_shared_fall_is_not_steady_beside_a_falling_one():
    starts = np.repeat([0.05, 0.25, 0.15], 10)
    changes = np.r_[[-0.010] * 10, [-0.013] * 10, [-0.002] * 10]
    values = np.c_[starts, starts + changes]
    variable = Variable("score", values, pd.Index([2015, 2019]))
    codes = np.repeat([0, 1, 2], 10)
    assert _trends(variable, starts.std(), codes) == ["falling", "falling", "steady"]
