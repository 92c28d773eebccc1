"""The arguments that every forest shares, checked once."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from .._compat.stored import Stored
from ..inputs import arguments
from ..inputs.arguments import check_choice, check_integer, check_real
from .trees import SplitRules

GROWERS = ("numba", "scikit-learn")


@dataclass(frozen=True)
class ForestOptions(Stored):
    """How trees are grown. A float is a share, of the columns or of a tree's rows."""

    n_estimators: int
    max_features: int | float | str
    min_samples_leaf: int | float
    max_leaf_nodes: int | None
    multiscale: bool
    grower: str
    n_jobs: int | None
    progress: bool | str

    @classmethod
    def of(cls, model: Any) -> "ForestOptions":
        """Check the forest arguments of an estimator.

        Only a proximity has ``max_leaf_nodes`` and ``multiscale``.
        """
        tried = 1.0 if model.max_features is None else model.max_features
        if isinstance(tried, str):
            tried = check_choice(tried, "max_features", ("sqrt", "log2"))
        else:
            tried = count_or_share(tried, "max_features", "(]")
        grower = check_choice(model.grower, "grower", GROWERS)
        leaves = getattr(model, "max_leaf_nodes", None)
        if leaves is not None:  # only scikit-learn grows the best split first
            leaves = check_integer(leaves, "max_leaf_nodes", 2)
            grower = "scikit-learn"
        multiscale = getattr(model, "multiscale", False)
        return cls(
            n_estimators=check_integer(model.n_estimators, "n_estimators"),
            max_features=tried,
            min_samples_leaf=count_or_share(
                model.min_samples_leaf, "min_samples_leaf", "()"
            ),
            max_leaf_nodes=leaves,
            multiscale=arguments.check_flag(multiscale, "multiscale"),
            grower=grower,
            n_jobs=arguments.check_jobs(model.n_jobs),
            progress=arguments.check_progress(model.progress),
        )

    def running(self, label: str) -> dict[str, Any]:
        """The arguments of a parallel run."""
        return {"n_jobs": self.n_jobs, "progress": self.progress, "label": label}

    def tried(self, p: int) -> int:
        """How many of p columns each split considers."""
        if isinstance(self.max_features, str):
            root = math.sqrt if self.max_features == "sqrt" else math.log2
            return max(1, int(root(p)))
        if isinstance(self.max_features, float):
            return max(1, int(self.max_features * p))
        if self.max_features > p:
            raise ValueError(
                f"max_features is {self.max_features}, but there are only {p} features."
            )
        return self.max_features

    def min_leaf(self, n: int) -> int:
        """The fewest rows in a leaf of a tree on n rows."""
        least = self.min_samples_leaf
        return math.ceil(least * n) if isinstance(least, float) else least

    def split_rules(self, n: int, p: int, min_split: int = 2) -> SplitRules:
        """The rules for a tree on n rows and p columns."""
        return SplitRules(
            tried=self.tried(p), min_leaf=self.min_leaf(n), min_split=min_split
        )


def count_or_share(value: Any, name: str, ends: str) -> int | float:
    """Check a positive integer, or a share. ``ends`` is "()", or "(]" to allow 1.0."""
    if isinstance(value, Integral):
        return check_integer(value, name)
    return check_real(value, name, 0, 1, ends)
