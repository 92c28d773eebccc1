"""One feature's effect, under adjustments that grow more and more flexible."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigvalsh

from ...adjustment.terms import Terms
from ...inputs.tables import Table
from .outcome import CLEAR, UNITS_PER_TERM, Outcome
from .pattern import pattern_projection
from .projection import Projection, orthonormal
from .regression import Errors, Estimates, Regression
from .search import TermSearch

# Each adjustment includes those before it.
ADJUSTMENTS = ["none", "lines", "location", "curves", "steps", "own_pattern"]

# The nominal p-value of a term that may matter. A needless term costs a little
# precision, but a missing one biases the effect.
_POSSIBLE = 0.02
# The degrees of freedom that a term costs by being chosen, as Friedman (1991) found.
_COST_OF_SEARCH = 2
_LEAST_WITHIN = 0.01  # the share of the information that lies within units
_NOTHING = 1e-8  # the share of a column's variance that is no more than rounding


def linear_terms(table: Table) -> np.ndarray:
    """Each number standardised, and a 0/1 column for each level but the first."""
    parts = [np.empty((len(table), 0))]
    for j, x in enumerate(table.values.T[:, :, None]):
        if j in table.levels:
            parts.append((x == np.arange(1, len(table.levels[j]))).astype(float))
        else:
            parts.append((x - x.mean()) / x.std())
    return np.hstack(parts)


def commonest_first(table: Table) -> Table:
    """Recode the categories, so that the user's order of levels sways no search."""
    values = table.values.copy()
    levels = {}
    for j, labels in table.levels.items():
        codes = values[:, j].astype(int)
        order = np.lexsort([labels.to_numpy(str), -np.bincount(codes)])
        values[:, j] = np.argsort(order)[codes]
        levels[j] = labels[order]
    return replace(table, values=values, levels=levels)


def is_identified(outcome: Outcome, X: np.ndarray, others: Table) -> bool:
    """Whether the periods and the other features leave some of every mix of X."""
    basis = orthonormal(outcome.within_periods(linear_terms(others)))
    within = outcome.within_periods(X) / X.std(axis=0)
    residuals = within - basis @ (basis.T @ within)
    return np.linalg.eigvalsh(residuals.T @ residuals / len(X))[0] > _NOTHING


@dataclass(frozen=True)
class Adjusted:
    """All that is allowed for, in estimating the effect of one feature."""

    outcome: Outcome
    lines: np.ndarray  # the other features
    controls: np.ndarray  # those, and all the terms that are made of them
    # The outcome's projections, each with more controls than the last.
    with_lines: Projection
    with_curves: Projection
    with_steps: Projection
    with_all: Projection
    # Those of the feature's own CAR model.
    of_feature_with_steps: Projection
    of_feature: Projection
    n_searched: int  # the controls that the search found

    @classmethod
    def of(cls, outcome: Outcome, X: np.ndarray, others: Table) -> "Adjusted":
        """Choose the controls for a feature with the columns X."""
        lines = linear_terms(others)
        curves, steps, possible = _further_controls(outcome, X, others)
        with_lines = outcome.projection().allowing_for(lines)
        with_curves = with_lines.allowing_for(curves)
        with_steps = with_curves.allowing_for(steps)
        # The many other controls would take up some of the pattern, and so hide it.
        few = np.c_[np.ones(len(X)), lines, steps]
        residuals = X - few @ np.linalg.lstsq(few, X)[0]
        # A category's levels share one model, which is that of the commonest.
        commonest = residuals[:, residuals.var(axis=0).argmax()]
        controls = np.hstack([lines, curves, steps, possible])
        of_feature = pattern_projection(outcome, commonest)
        of_feature = of_feature.allowing_for(np.hstack([lines, curves, steps]))
        return cls(
            outcome=outcome,
            lines=lines,
            controls=controls,
            with_lines=with_lines,
            with_curves=with_curves,
            with_steps=with_steps,
            with_all=with_steps.allowing_for(possible),
            of_feature_with_steps=of_feature,
            of_feature=of_feature.allowing_for(possible),
            n_searched=steps.shape[1] + possible.shape[1],
        )

    def for_curves(self) -> "Adjusted":
        """The same, without the terms that only may matter.

        The search took the effect to be a line. So those terms were partly chosen for
        fitting its bends by chance, and they would flatten it.
        """
        return replace(
            self, with_all=self.with_steps, of_feature=self.of_feature_with_steps
        )

    def instruments(self, X: np.ndarray) -> np.ndarray:
        """What is each row's own in some functions of the feature.

        The best prediction from the neighbours is shrunk, and so leaves some of a
        smooth pattern in. A second pass takes most of that out.
        """
        P = self.of_feature
        left_out_errors = P(X) / P.precisions[:, None]
        return P(left_out_errors) / P.precisions[:, None]

    def regression(self, X: np.ndarray) -> Regression:
        """Regress the outcome on some functions of the feature."""
        return Regression.of(self.with_all, X, self.instruments(X), self.outcome.values)

    def within_units(self, X: np.ndarray) -> Estimates | None:
        """The coefficients from how each unit of a long table changes, if X does."""
        outcome = self.outcome
        if not outcome.is_panel:
            return None
        P = outcome.projection_within_units().allowing_for(self.controls)
        kept = eigvalsh(X.T @ P(X), X.T @ self.with_all(X))
        if kept[0] < _LEAST_WITHIN:
            return None
        regression = Regression.of(P, X, self.instruments(X), outcome.values)
        errors = Errors.of(P.allowing_for(X), outcome.values)
        return regression.estimates(np.eye(X.shape[1]), errors, outcome.units)

    def errors(self, X: np.ndarray) -> Errors:
        """Those without the terms that only may matter, which fit some of the noise."""
        errors = Errors.of(self.with_steps.allowing_for(X), self.outcome.values)
        spent = _COST_OF_SEARCH * self.n_searched / self.with_all.freedom()
        return errors._replace(inflation=1 + spent)

    def estimates(self, X: np.ndarray, contrasts: np.ndarray) -> Estimates:
        """Some combinations of the coefficients of X."""
        regression = self.regression(X)
        return regression.estimates(contrasts, self.errors(X), self.outcome.units)

    def remaining(self, X: np.ndarray) -> np.ndarray:
        """The share of each column's variance that controls and neighbours leave."""
        P = self.of_feature
        squares = (X * P(X)).sum(axis=0) / P.freedom()
        return np.clip(squares / P.precisions.mean() / X.var(axis=0), 0, 1)

    def lesser(self, X: np.ndarray) -> dict[str, np.ndarray]:
        """The coefficients of X under each of the ``ADJUSTMENTS`` but the last."""
        plain = self.outcome.plain
        z = self.outcome.values
        return {
            "none": plain.slopes(X),
            "lines": plain.slopes(np.c_[X, self.lines])[: X.shape[1]],
            "location": Regression.of(self.with_lines, X, X, z).theta,
            "curves": Regression.of(self.with_curves, X, X, z).theta,
            "steps": Regression.of(self.with_all, X, X, z).theta,
        }


def _further_controls(
    outcome: Outcome, X: np.ndarray, others: Table
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Standard curves and products, terms that clearly matter, and terms that may.

    A term matters if it predicts the outcome or the feature, as in the double selection
    of Belloni, Chernozhukov and Hansen (2014).
    """
    lines = linear_terms(others)
    if not lines.size:
        return lines, lines, lines
    n_units = len(np.unique(outcome.units))
    terms = Terms.of(others, n_units)
    curves = terms.columns[:, lines.shape[1] : terms.n_core]
    targets = np.c_[outcome.signal.mean, outcome.within_periods(X)]
    # A confounder may act through a weighted sum of features, which no product has.
    centred = lines - lines.mean(axis=0)
    index = centred @ np.linalg.lstsq(centred, targets[:, 1])[0]
    weights = 1 / outcome.signal.variance
    search = TermSearch(np.c_[lines, index], lines, targets, weights, outcome.units)
    most = n_units // UNITS_PER_TERM
    # The curves come later: they would leave of a step only slivers, too thin to find.
    steps = search.take(CLEAR, most)
    possible = search.take(_POSSIBLE, most // 2)
    search.allow_for(curves)
    return curves, steps, np.c_[possible, search.take(_POSSIBLE, most)]
