"""The family that a column gets when none is named."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from esda_mv.study.target import default_family


@pytest.mark.parametrize(("low", "family"), [(20, "poisson"), (500_001, "gaussian")])
def test_top_coded_whole_prices_are_not_counts(low, family):
    choices = SimpleNamespace(exposure=None, log=False, bounds=(low, np.inf))
    known = pd.Series([low - 2, low - 1])
    assert default_family(choices, known, pd.Series([np.inf])) == family
