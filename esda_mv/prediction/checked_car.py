"""Check a fitted CAR model, and ask it where a threshold is exceeded."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.stats import truncnorm

from .._parallel import serial_blas
from ..inputs.arguments import check_choice, check_real
from ..inputs.messages import deduplicate_warnings
from .base import mark_smoothed
from .car.hyperparameters import SIGMA2
from .car_model import CARModel
from .checked import CheckedPredictor
from .encoded import EncodedRows
from .forecast import FILLED_LEVEL
from .importances import ShuffleTrial
from .left_out import LeftOut, settles_a_term
from .linking import BY_DISTANCE
from .thresholds import (
    warn_of_count,
    warn_of_rate,
    warn_of_risk,
    warn_of_vague_noise,
    warn_of_value,
)
from .truncation import Truncation


class CheckedCAR(CARModel, CheckedPredictor):
    """A CAR model whose posterior says what the other rows make of each row."""

    @deduplicate_warnings()
    @serial_blas()
    def exceedance(
        self, threshold: float, *, of: str = "level", reference: float | None = None
    ) -> pd.Series:
        """Give the probability that each fitted row lies above a threshold.

        Returns a Series on the fitted index.

        Parameters
        ----------
        threshold : float
            On the scale that ``of`` names.
        of : {"level", "rate", "value"}
            "level" is what underlies the row's value, without its noise: the relative
            risk for counts, and else the smoothed value, in the units of y. "rate" is
            the underlying count for each unit of exposure, which for "binomial" is a
            share from 0 to 1. "value" is y itself: the answer is 0 or 1 where y is
            known, and a gap stays within its bounds.
        reference : float, optional
            The rate, in counts for each unit of exposure, at which the relative risk is
            1. By default it is the rate of all the rows, with the gaps filled. Pass 1
            if the exposure is an expected count from an outside standard.

        Notes
        -----
        For continuous values the data may hardly tell noise from the spatial effect.
        The probabilities of the level can then be too near 0 and 1, and a warning says
        so. A forest's part is taken as known.

        Examples
        --------
        >>> from esda_mv import LerouxCAR
        >>> from esda_mv.datasets import load_sids
        >>> sids = load_sids()
        >>> model = LerouxCAR(family="poisson", random_state=0)
        >>> model = model.fit(None, sids["deaths"], sids, exposure=sids["births"])
        >>> model.exceedance(3 / 1000, of="rate").shape
        (100,)
        """
        model = self._final_fit()
        of = check_choice(of, "of", ("level", "rate", "value"))
        threshold = check_real(threshold, "threshold")
        counts = model._family.counts
        if reference is not None and not (counts and of == "level"):
            raise ValueError(
                "reference is for the relative risk, which is of='level' in a model of "
                "counts. Leave it out."
            )
        if of == "value":
            above = model._value_above(threshold)
        elif of == "rate":
            above = model._rate_above(threshold)
        elif counts:
            above = model._risk_above(threshold, reference)
        else:
            above = model._smoothed_above(threshold)
        index = model._fitted_places.index
        return mark_smoothed(pd.Series(above, index, name="exceedance"))

    def _value_above(self, threshold: float) -> np.ndarray:
        if self._family.counts:
            warn_of_count(threshold)
        else:
            warn_of_value(threshold, self._completed(), self._scale)
        above = (self._y > threshold).astype(float)
        if (gaps := np.isnan(self._y)).any():
            query = self._query(self._gaps)
            above[gaps] = self._family.gaps_above(
                self._posterior, query, threshold, self._scale
            )
        if self._truncation is not None and self._truncation.bounded.any():
            bounded = np.flatnonzero(gaps)[self._truncation.bounded]
            above[bounded] = _cut_above(self._truncation, threshold)
        return above

    def _rate_above(self, threshold: float) -> np.ndarray:
        if not self._family.has_rates(self._exposure):
            raise ValueError(
                "of='rate' needs a model of counts that was fitted with exposure=. "
                "Use of='level' or of='value'."
            )
        rates, above = self._ratio_above(threshold, self._expected_counts(1))
        warn_of_rate(threshold, rates)
        return above

    def _risk_above(self, threshold: float, reference: float | None) -> np.ndarray:
        expected = self._expected_counts(reference)
        risks, above = self._ratio_above(threshold, expected)
        rates = None
        if self._family.has_rates(self._exposure):
            rates = risks * expected / self._expected_counts(1)
        warn_of_risk(threshold, risks, rates)
        return above

    def _ratio_above(
        self, threshold: float, expected: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each count's mean over the ``expected``, and its chance to be the higher."""
        check_real(threshold, "threshold", 0, ends="()")
        means = self._family.count_means(self._posterior, self._disconnected)
        ratios, _, _, above = means.risk(threshold * expected, FILLED_LEVEL).T
        return threshold * ratios, above

    def _smoothed_above(self, threshold: float) -> np.ndarray:
        """Under logarithms the level is the mean of y, which the noise raises."""
        scale = self._scale
        posterior = self._posterior
        warn_of_value(threshold, self._completed(), scale)
        _, _, lower, upper = posterior.hyperparameter_summaries(FILLED_LEVEL)[SIGMA2]
        warn_of_vague_noise(lower, upper)
        mean = posterior.fitted(scale.standardize(self._y))
        if (gaps := np.isnan(self._y)).any():
            query = self._query(self._gaps)
            mean[gaps] = (
                query.offset + query.X @ posterior.beta + posterior.effect[gaps]
            )
        if scale.log:
            mean += scale.spread * posterior.noise() / 2
        return posterior.deviations().above(scale.limits(np.array(threshold)) - mean)

    def _completed(self) -> np.ndarray:
        """The known values and the filled ones."""
        return np.r_[self._y[~np.isnan(self._y)], self.filled_["prediction"]]

    def _left_out(self, rows: np.ndarray) -> LeftOut:
        return self._family.left_out(
            self._posterior,
            self._y,
            self._scale,
            rows=rows,
            cut_off=self._cut_off_if_left_out(),
            exposure=self._exposure,
            truncation=self._truncation,
        )

    def _cut_off_if_left_out(self) -> np.ndarray:
        """Mark the rows whose part of the graph has no second known value."""
        if self.smoothness_ == BY_DISTANCE:
            return np.zeros(len(self._y), dtype=bool)
        _, part = connected_components(self._W, directed=False)
        if self._panel:
            part = part[self._panel.codes]
        return np.bincount(part, ~np.isnan(self._y))[part] < 2

    def _indispensable(self) -> np.ndarray:
        rows = self._posterior.informative
        alone = np.zeros(len(rows), dtype=bool)
        alone[rows] = settles_a_term(self._design(self._fitted_rows().features[rows]))
        return alone

    def _residual_links(self) -> sparse.csr_array:
        return self._W

    def _shuffle_trial(self, features: np.ndarray) -> ShuffleTrial:
        cavities = self._posterior.left_out(self._scale.standardize(self._y))
        betas = self._posterior.beta - cavities.influence
        units = self._panel.codes if self._panel else np.arange(len(features))

        def signal(rows: np.ndarray, features: np.ndarray) -> np.ndarray:
            encoded = EncodedRows(features=features, points=None, units=units[rows])
            linear = (self._design(features) * betas[rows]).sum(axis=1)
            return linear + self._offset(encoded, -1)

        weights = np.where(self._indispensable(), 0, cavities.weights)
        return ShuffleTrial(signal=signal, errors=cavities.errors, weights=weights)


def _cut_above(truncation: Truncation, threshold: float) -> np.ndarray:
    """The probability that each gap with bounds lies above the ``threshold``."""
    low, high = truncation.bounds.T
    above = (threshold < high).astype(float)
    inside = (low < threshold) & (threshold < high)
    limits = np.array([low, high, np.full(len(low), threshold)])
    z = (truncation.scale.limits(limits) - truncation.centre) / truncation.sd
    a, b, x = z[:, inside]
    above[inside] = truncnorm.sf(x, a, b)
    return above
