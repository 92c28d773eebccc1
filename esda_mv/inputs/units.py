"""The rows under analysis, and the weights between them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._compat.stored import Stored
from . import messages
from .arguments import as_list, check_choice
from .messages import for_caller, listing, option, warn
from .places import Places
from .weights import TRANSFORMATIONS, Weights

FEWEST_UNITS = 3


@dataclass(frozen=True)
class Units(Stored):
    """Which of the user's rows are analysed, and how those are linked."""

    kept: np.ndarray  # (n,) mask of the rows that were not dropped for missing values
    weights: Weights  # the transformed weights among the kept rows
    places: Places  # all n rows, to which maps and other later inputs are matched
    # what the user was told about this input, which a report repeats
    warnings: list[str] = field(default_factory=messages.given_in_this_call)

    @classmethod
    def of(
        cls, places: Places, weights: Weights, kept: np.ndarray, transformation: str
    ) -> "Units":
        """The places that are ``kept``, with the ``weights`` among them transformed."""
        transformation = check_choice(transformation, "transformation", TRANSFORMATIONS)
        check_enough(kept)
        weights = weights.among(kept)
        alone = weights.cardinalities == 0
        after = "" if kept.all() else " once rows with missing values are dropped"
        if alone.all():
            raise ValueError(
                f"No unit has a neighbour{after}. Widen the weights, for example with "
                + for_caller(
                    "libpysal.graph.Graph.build_knn.", f"{option('weights', 'knn:6')}."
                )
            )
        if alone.any():
            warn(
                f"Isolates, which have no neighbours{after}, get no local statistic: "
                f"{listing(places.ids[kept][alone], 10)}."
            )
        return cls(kept, weights.transformed(transformation), places)

    @property
    def index(self) -> pd.Index:
        """The index of all n rows, which outputs carry."""
        return self.places.index

    @property
    def linked(self) -> np.ndarray:
        """(n,) mask of the rows that are neither dropped nor isolates."""
        return self.pad(self.weights.cardinalities > 0, False)

    def positions(self, units: Any) -> np.ndarray:
        """Where the user's id, or list of ids, stands among all n rows."""
        wanted = as_list(units)
        known = self.places.ids
        rows = known.get_indexer_for(wanted)
        if not len(rows) or (rows < 0).any():
            raise ValueError(
                f"units must be ids such as {listing(known[:3])}; got "
                f"{listing(u for u in wanted if u not in known) or 'none'}."
            )
        return rows

    def pad(self, values: np.ndarray, fill: Any = np.nan) -> np.ndarray:
        """Spread values of the kept rows, along the first axis, over all n rows."""
        if self.kept.all():
            return values
        padded = np.full((len(self.kept), *values.shape[1:]), fill, dtype=values.dtype)
        padded[self.kept] = values
        return padded

    def padded(self, weights: Weights) -> Weights:
        """Spread links among the kept rows over all n; dropped rows have none."""
        links = weights.matrix
        n = len(self.kept)
        starts = np.r_[0, np.cumsum(self.pad(weights.cardinalities, 0))]
        columns = np.flatnonzero(self.kept)[links.indices]
        matrix = sparse.csr_array((links.data, columns, starts), shape=(n, n))
        return Weights(matrix, self.places.labels, weights.transformation)


def check_enough(kept: np.ndarray) -> None:
    """Refuse a sample too small for any permutation to differ."""
    if kept.sum() < FEWEST_UNITS:
        raise ValueError(
            f"At least {FEWEST_UNITS} units with values are needed; got {kept.sum()}."
        )
