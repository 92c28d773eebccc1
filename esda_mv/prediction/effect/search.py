"""Find the steps, bends and products of features that some targets depend on.

This is a forward search, as in Friedman's (1991) adaptive regression splines. A *term*
is a product of up to three *factors*, each a simple function of one feature. When a
term is taken, the terms that refine it become candidates.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.stats import chi2

from ..._parallel import stop_if_abandoned
from .projection import orthonormal

_LEVELS = 256  # quantiles at which a step or a bend may lie
_FIRST_SPACING = 16  # between those that are candidates from the start
_MOST_FACTORS = 3
_MOST_CANDIDATES = 4000
_MOST_ROWS = 8000  # on which the search is run
_BEARING = 2.0  # the least t of a term, for the outcome
_TIED = 1e-6  # the share by which two gains may differ, and count as equal
_NEW = 1e-6  # the share of a candidate's squares that must be its own


class _Factor(NamedTuple):
    feature: int
    shape: Literal["line", "step", "bend"]
    level: int = 0  # of the quantile at which it steps or bends


_Term = tuple[_Factor, ...]


class _Features:
    """Standardised features, from which terms are made."""

    def __init__(self, features: np.ndarray) -> None:
        centred = features - features.mean(axis=0)
        spread = centred.std(axis=0)
        self.values = np.asfortranarray(centred / np.where(spread > 0, spread, 1))
        self.quantiles = np.quantile(
            self.values, np.linspace(0, 1, _LEVELS + 1), axis=0
        )
        distinct = [len(np.unique(column)) for column in self.values.T]
        self.graded = [j for j, count in enumerate(distinct) if count > 2]
        self.lines = [_Factor(j, "line") for j in range(features.shape[1])]

    def columns(self, terms: list[_Term], rows: np.ndarray | slice) -> np.ndarray:
        values = np.asfortranarray(self.values[rows])
        columns = np.ones((len(values), len(terms)), order="F")
        for column, term in zip(columns.T, terms, strict=True):
            for feature, shape, level in term:
                x = values[:, feature]
                if shape == "line":
                    column *= x
                elif shape == "step":
                    column *= x > self.quantiles[level, feature]
                else:
                    column *= np.maximum(x - self.quantiles[level, feature], 0)
        return columns

    def first_terms(self) -> Iterator[_Term]:
        for j in self.graded:
            for level in range(_FIRST_SPACING, _LEVELS, _FIRST_SPACING):
                yield (_Factor(j, "step", level),)
                yield (_Factor(j, "bend", level),)
        # Those of numbers come first, in case there is no room for all.
        lines = sorted(self.lines, key=lambda line: line.feature not in self.graded)
        for k, line in enumerate(lines):
            yield from ((line, other) for other in lines[: k + 1])

    def refinements(self, term: _Term, taken: list[_Term]) -> Iterator[_Term]:
        """The term with a step or a bend moved, or times a further factor."""
        for k, factor in enumerate(term):
            others = term[:k] + term[k + 1 :]
            if factor.shape == "line" and factor.feature in self.graded:
                yield (*others, _Factor(factor.feature, "step", _LEVELS // 2))
                yield (*others, _Factor(factor.feature, "bend", _LEVELS // 2))
            elif factor.shape != "line":
                for distance in 2 ** np.arange(7):
                    for level in (factor.level - distance, factor.level + distance):
                        if 0 < level < _LEVELS:
                            yield (*others, factor._replace(level=int(level)))
        if len(term) < _MOST_FACTORS:
            factors = [factor for other in taken for factor in other]
            halves = [_Factor(j, "step", _LEVELS // 2) for j in self.graded]
            for factor in [*factors, *self.lines, *halves]:
                yield (*term, factor)


class TermSearch:
    """Weighted least squares of some targets, which grows by a term at a time.

    The first of the targets is the outcome.
    """

    def __init__(
        self,
        features: np.ndarray,
        controls: np.ndarray,
        targets: np.ndarray,
        weights: np.ndarray,
        units: np.ndarray,
    ) -> None:
        # Rows are picked by a target's ranks, so that their order does not matter.
        by_rank = np.argsort(targets[:, 0], kind="stable")
        self._rows = by_rank[:: 1 + len(targets) // _MOST_ROWS]
        self._units = units[self._rows]
        self._features = _Features(features)
        self._root_weights = np.sqrt(weights[self._rows, None])
        self._basis = np.empty((len(self._rows), 0))
        self._residuals = self._weighted(targets)
        self._taken: list[_Term] = []
        self._terms: list[_Term] = []  # all the candidates
        self._candidates: list[np.ndarray] = []  # their columns, in blocks
        self._new = np.empty(0)  # the share of each that lies beyond the basis
        self.allow_for(np.c_[np.ones(len(controls)), controls])
        self._offer(self._features.first_terms())

    def allow_for(self, controls: np.ndarray) -> None:
        """Add some columns to the regression, whatever they gain."""
        self._extend(self._weighted(controls))

    def take(self, p_value: float, most: int) -> np.ndarray:
        """Add terms while one has a nominal p-value under this, up to ``most`` in all.

        Returns their columns.
        """
        start = len(self._taken)
        while len(self._taken) < most and (term := self._best(p_value)) is not None:
            stop_if_abandoned()
            self._taken.append(term)
            self._extend(
                self._root_weights * self._features.columns([term], self._rows)
            )
            self._offer(self._features.refinements(term, self._taken))
        return self._features.columns(self._taken[start:], slice(None))

    def _best(self, p_value: float) -> _Term | None:
        """The candidate that explains most of the residuals, if that is enough.

        It must bear on the outcome, alone or given the other targets. A term that does
        not is no confounder, and would only use up the variation of those targets.
        """
        outcome = orthonormal(self._residuals[:, :1])
        others = orthonormal(self._residuals[:, 1:])
        beyond_others = orthonormal(outcome - others @ (others.T @ outcome))
        if not (self._terms and beyond_others.size):
            return None
        residuals = np.c_[outcome, beyond_others, others]
        # In a long table, a unit's rows may say no more than one of them does.
        repeats = [
            max((np.bincount(self._units, r) ** 2).sum(), 1) for r in residuals.T
        ]
        products = self._products(residuals / np.sqrt(repeats))
        freedom = len(self._rows) - self._basis.shape[1]
        squared_t = freedom * products**2 / np.maximum(self._new, _NEW)
        bears_on_outcome = squared_t[:2].max(axis=0) > _BEARING**2
        is_eligible = bears_on_outcome & (self._new > _NEW)
        gains = np.where(is_eligible, squared_t[1:].sum(axis=0), 0)
        needed = chi2.isf(p_value, len(products) - 1)
        # Several terms can be equally good. Rounding error must not choose among them.
        best = np.argmax(gains > (1 - _TIED) * gains.max())
        return self._terms[best] if gains[best] > needed else None

    def _offer(self, terms: Iterator[_Term]) -> None:
        """Make candidates of the terms that are new, while there is room."""
        offered = set(self._terms)
        distinct = dict.fromkeys(tuple(sorted(term)) for term in terms)
        fresh = [term for term in distinct if term not in offered]
        # The room that is left is halved, so that later terms can be refined too.
        fresh = fresh[: (_MOST_CANDIDATES - len(self._terms)) // 2]
        columns = self._root_weights * self._features.columns(fresh, self._rows)
        lengths = np.linalg.norm(columns, axis=0)
        columns /= np.where(lengths > 0, lengths, 1)
        within = ((self._basis.T @ columns) ** 2).sum(axis=0)
        self._terms += fresh
        self._candidates.append(columns)
        self._new = np.r_[self._new, (lengths > 0) - within]

    def _extend(self, columns: np.ndarray) -> None:
        """Add what is new in some weighted columns to the basis."""
        beyond = columns - self._basis @ (self._basis.T @ columns)
        directions = orthonormal(beyond, np.linalg.norm(columns, axis=0))
        self._basis = np.c_[self._basis, directions]
        self._residuals -= directions @ (directions.T @ self._residuals)
        if self._terms:
            self._new -= (self._products(directions) ** 2).sum(axis=0)

    def _products(self, columns: np.ndarray) -> np.ndarray:
        """The inner product of each column with each candidate."""
        return np.hstack([columns.T @ block for block in self._candidates])

    def _weighted(self, columns: np.ndarray) -> np.ndarray:
        return self._root_weights * columns[self._rows]
