"""A forest whose trees stay as they are, so that only the data change a proximity."""

from copy import copy
from typing import Any, Self

import numpy as np

from ..forest.contrast import Contrast, shuffled
from ..forest.trees import Ranks, route
from ..inference.similarity import SharedLeaves
from ..inputs.tables import Table
from .proximity import ForestProximity


class KeptForest(ForestProximity):
    """Fitting it drops the rows through the trees that another table grew."""

    @classmethod
    def of(cls, forest: ForestProximity, table: Table) -> "KeptForest":
        """Grow again the trees that ``forest`` grew on ``table``, and keep them."""
        kept = cls(**forest.get_params())
        options, size = kept._checked(*table.values.shape)
        contrast = Contrast.of(table, size, None)
        kept._trees = contrast.trees(options, int(forest.random_state))  # type: ignore[arg-type]
        kept._contrast = contrast
        kept._ranks = Ranks.of(table.values)
        kept._layout = _layout(table)
        return kept

    _trees: list[Any]
    _contrast: Contrast
    _ranks: Ranks
    _layout: Any

    def __sklearn_clone__(self) -> Self:
        return copy(self)

    def __deepcopy__(self, memo: Any) -> Self:
        return copy(self)

    def _fit_table(self, table: Table, resample: np.ndarray | None = None) -> Self:
        if _layout(table) != self._layout:  # the trees would misread its columns
            return super()._fit_table(table)
        codes = self._ranks(table.values)[self._contrast.columns]
        rows = np.arange(len(table))
        leaves = np.empty((len(self._trees), len(table)), self._contrast.leaf_type)
        for of_tree, (nodes, shuffles) in zip(leaves, self._trees, strict=True):
            of_tree[:] = route(nodes, shuffled(codes, shuffles), rows)
        self._similarity = SharedLeaves.of(leaves.T)
        self._describe(table.names, table.index)
        return self


def _layout(table: Table) -> tuple[int, dict[int, list[Any]]]:
    return len(table.names), {j: list(levels) for j, levels in table.levels.items()}
