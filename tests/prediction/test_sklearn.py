"""scikit-learn's estimator checks.

The checks pass bare arrays, so geometry alone would rule out nearly all of them for a
spatial model. Instead, subclasses here place each unit by its features.
"""

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from esda_mv import (
    CARForest,
    CARForestCV,
    GeographicalForest,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
)
from esda_mv.inputs.per_unit import PerUnit
from esda_mv.inputs.samples import read_new_units, read_training

pytestmark = pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")


def locate(sample):
    values = np.nan_to_num(sample.frame.to_numpy(dtype=float))
    return np.c_[values.sum(axis=1), np.sin(values).sum(axis=1)]


class Located:
    def fit(self, X, y):
        return super().fit(X, y, locate(read_training(PerUnit(X=X, y=y))))

    def predict(self, X, geometry=None):
        return super().predict(X, locate(read_new_units(PerUnit(X=X))))


class LocatedCAR(Located, LerouxCAR):
    pass


class LocatedGeographical(Located, GeographicalForest):
    pass


class LocatedCARForest(Located, CARForest):
    pass


class LocatedSearch(Located, CARForestCV):
    pass


def exceptions(model):
    if not isinstance(model, Located):
        return {}
    reason = "With geometry, a table with no columns is not empty data."
    return {"check_estimators_empty_data_messages": reason}


@parametrize_with_checks(
    [
        IntervalLinearModel(),
        IntervalForest(n_estimators=15),
        LocatedGeographical(n_estimators=15),
    ],
    expected_failed_checks=exceptions,
)
def test_quick_models(estimator, check):
    check(estimator)


@pytest.mark.slow
@parametrize_with_checks(
    [
        LocatedCAR(3),
        LocatedCARForest(3, 1, n_estimators=15),
        LocatedSearch({"n_neighbors": [2], "n_iterations": [1]}, cv=2, n_estimators=15),
    ],
    expected_failed_checks=exceptions,
)
def test_car_models(estimator, check):
    check(estimator)
