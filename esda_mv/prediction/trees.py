"""Random forests of scikit-learn's trees, with out-of-bag predictions for every row."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from .._jit import kernel
from .._parallel import blocks, run
from .._stored import Stored
from ..inputs.arguments import (
    check_choice,
    check_integer,
    check_jobs,
    check_progress,
    check_real,
    stream,
)
from ..inputs.messages import warn

_ROWS_PER_TASK = 50_000  # rows times trees; a fraction of a second


@dataclass(frozen=True)
class ForestOptions(Stored):
    n_estimators: int
    max_features: int | float | str
    min_samples_leaf: int
    n_jobs: int | None
    progress: bool | str

    @classmethod
    def of(cls, model: Any) -> "ForestOptions":
        """Check the forest parameters of an estimator."""
        tried = 1.0 if model.max_features is None else model.max_features
        if isinstance(tried, str):
            tried = check_choice(tried, "max_features", ("sqrt", "log2"))
        elif isinstance(tried, Integral):
            tried = check_integer(tried, "max_features")
        else:
            tried = check_real(tried, "max_features", 0, 1, "(]")
        return cls(
            check_integer(model.n_estimators, "n_estimators"),
            tried,
            check_integer(model.min_samples_leaf, "min_samples_leaf"),
            check_jobs(model.n_jobs),
            check_progress(model.progress),
        )

    def tried(self, p: int) -> int:
        """How many of p features each split considers."""
        if isinstance(self.max_features, str):
            return max(
                1, int(np.sqrt(p) if self.max_features == "sqrt" else np.log2(p))
            )
        if isinstance(self.max_features, float):
            return max(1, int(self.max_features * p))
        if self.max_features > p:
            raise ValueError(
                f"max_features is {self.max_features}, but there are only {p} features."
            )
        return self.max_features


def snapped(z: np.ndarray) -> np.ndarray:
    """Round a standardised target to seven decimals or so.

    Trees settle tied splits by rounding error, so without this a change in the units
    of y would give different trees.
    """
    return np.round(z * 2.0**24) / 2.0**24


@dataclass(frozen=True)
class Narrowing(Stored):
    """Moves features to where float32, which the trees use, loses nothing of use."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, features: np.ndarray) -> "Narrowing":
        centre = np.median(features, axis=0)
        offsets = [d[d > 0] for d in np.abs(features - centre).T]
        return cls(centre, np.array([np.median(d) if len(d) else 1 for d in offsets]))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        scaled = np.clip((features - self.centre) / self.spread, -1e30, 1e30)
        return np.ascontiguousarray(scaled, dtype=np.float32)


class _Tree(NamedTuple):
    """A fitted tree in a quarter of the memory. A leaf has a negative ``feature``."""

    feature: np.ndarray
    children: np.ndarray
    number: np.ndarray  # a split's threshold, or a leaf's prediction


@dataclass(frozen=True)
class Forest(Stored):
    narrowing: Narrowing
    trees: list[_Tree]
    out_of_bag: np.ndarray
    importances: np.ndarray

    def predict(self, features: np.ndarray) -> np.ndarray:
        x, total = self.narrowing(features), np.zeros(len(features))
        for tree in self.trees:
            total += _descend(*tree, x)
        return total / len(self.trees)


def grow(
    features: np.ndarray,
    y: np.ndarray,
    options: ForestOptions,
    seed: int,
    label: str = "Trees",
) -> Forest:
    """Grow a forest, adding trees if need be until each row is out of some bag."""
    narrowing = Narrowing.of(features)
    x, y = narrowing(features), snapped(y)
    options = replace(options, max_features=options.tried(x.shape[1]))
    count = max(options.n_estimators, _trees_to_cover(len(y), seed))
    warn(
        "n_estimators={} leaves some rows in the sample of every tree, so more trees "
        "are grown until each row has an out-of-bag prediction.",
        [options.n_estimators] * (count > options.n_estimators),
    )
    tasks = blocks(count, min(25, _ROWS_PER_TASK / len(y)))
    trees, totals, importances = [], np.zeros((2, len(y))), np.zeros(x.shape[1])
    for grown, votes, gains in run(
        _grow_block,
        tasks,
        x,
        y,
        options,
        seed,
        n_jobs=options.n_jobs,
        progress=options.progress,
        label=label,
    ):
        trees += grown
        totals += votes
        importances += gains
    importances /= importances.sum() or 1
    return Forest(narrowing, trees, totals[0] / totals[1], importances)


def _bag(n: int, rng: np.random.Generator) -> np.ndarray:
    """How often each row is drawn into a bootstrap sample."""
    return np.bincount(rng.integers(n, size=n), minlength=n).astype(float)


def _trees_to_cover(n: int, seed: int) -> int:
    always_in, count = np.ones(n, dtype=bool), 0
    while always_in.any():
        always_in &= _bag(n, stream(seed, "tree", count)) > 0
        count += 1
    return count


def _grow_block(
    numbers: range, x: np.ndarray, y: np.ndarray, options: ForestOptions, seed: int
) -> tuple[list[Any], np.ndarray, np.ndarray]:
    trees, votes, gains = [], np.zeros((2, len(y))), np.zeros(x.shape[1])
    by_column = np.asfortranarray(x)
    for number in numbers:
        rng = stream(seed, "tree", number)
        bag = _bag(len(y), rng)
        model = DecisionTreeRegressor(
            max_features=options.max_features,
            min_samples_leaf=options.min_samples_leaf,
            random_state=np.random.RandomState(rng.bit_generator),
        )
        with config_context(skip_parameter_validation=True):
            fitted = model.fit(by_column, y, bag, check_input=False).tree_
        trees.append(tuple(_compact(fitted)))
        out = bag == 0
        votes[0, out] += _descend(*trees[-1], x[out])
        votes[1] += out
        gains += fitted.compute_feature_importances()
    return trees, votes, gains


def _compact(tree: Any) -> _Tree:
    return _Tree(
        tree.feature.astype(np.int32),
        np.column_stack([tree.children_left, tree.children_right]).astype(np.int32),
        np.where(tree.feature < 0, tree.value[:, 0, 0], tree.threshold),
    )


@kernel
def _descend(
    feature: np.ndarray, children: np.ndarray, number: np.ndarray, x: np.ndarray
) -> np.ndarray:
    predictions = np.empty(len(x))
    for i in range(len(x)):
        node = 0
        while feature[node] >= 0:
            node = children[node, int(x[i, feature[node]] > number[node])]
        predictions[i] = number[node]
    return predictions
