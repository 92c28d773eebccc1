"""Each method of a comparison, as a row of its table and a local result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..geary import MultivariateGeary_Local, fit_geary
from ..inference.components import first_score, standardize
from ..inference.fit import Fit
from ..inference.local_result import LocalResult
from ..inference.options import Options
from ..inference.permutation import global_test, permute_rows
from ..inference.pvalues import ROUNDING, Null
from ..inference.similarity import InnerProduct
from ..inputs.geometry import Points
from ..inputs.locations import Located
from ..inputs.messages import listing, warn
from ..inputs.tables import Table
from ..inputs.units import Units
from ..mpsa.forest_fit import fit_mpsa
from ..mpsa.moran import Moran_Local_MPSA
from ..neighbor_match import NeighborMatch, fit_match

Outcome = tuple[dict[str, Any], LocalResult]  # a row of the table, and its map


def _outcome(
    fit: Fit, local: type[LocalResult], options: Options, tail: str
) -> Outcome:
    row = global_test(fit, options.changed(alternative=tail))
    return row, local._from_fit(fit, options)


def mpsa(table: Table, units: Units, options: Options, *settings: Any) -> Outcome:
    fit = fit_mpsa(table, units, options, *settings)
    return _outcome(fit, Moran_Local_MPSA, options, "greater")


class Moran_Local_Score(LocalResult):
    """Local Moran's I of one score, with the p-value rule of the other methods."""

    _statistic_name = "Moran's I"


@dataclass(frozen=True)
class Numbers:
    """The numeric columns on their complete rows, and the methods that need them."""

    table: Table
    units: Units
    options: Options
    orient: np.ndarray | None

    @classmethod
    def of(
        cls,
        table: Table,
        units: Units,
        among: Callable[[np.ndarray], Units],
        options: Options,
        orient: Any,
    ) -> "Numbers | None":
        """``among`` gives the units and weights of the rows that a mask keeps."""
        if table.levels:
            names = listing(table.names[j] for j in table.levels)
            warn(f"Only MPSA uses the categories: {names}.")
            table = table.columns(
                np.delete(np.arange(len(table.names)), list(table.levels))
            )
        if not table.names:
            return None
        complete = ~np.isnan(table.values).any(axis=1)
        if not complete.all():
            warn(f"Methods other than MPSA use the {complete.sum():,} complete rows.")
            try:
                units = among(units.pad(complete, False))
                table = table.rows(complete).varying()
            except ValueError as error:
                warn(f"Methods other than MPSA are left out. {error}")
                return None
        return cls(table, units, options, orient)

    def methods(self, points: Points | None, k: int) -> dict[str, Any]:
        methods: dict[str, Any] = {
            "Moran, first component": self.component,
            "Moran, best variable": self.best,
            "Geary": partial(self.geary, "euclidean"),
            "Geary, Mahalanobis": partial(self.geary, "mahalanobis"),
        }
        if points is not None:
            methods["Neighbor match"] = partial(self.match, points, k)
        return methods

    def _moran(self, y: np.ndarray) -> Fit:
        similarity = InnerProduct(standardize(y[:, None]))
        return Fit(self.units, similarity, y, 1 - 1 / len(y), 1.0)

    def component(self) -> Outcome:
        z = standardize(self.table.values)
        y = first_score(z)
        row, local = _outcome(
            self._moran(y), Moran_Local_Score, self.options, "greater"
        )
        return row | {"variance_used": y.var() / z.shape[1]}, local

    def best(self) -> Outcome:
        z, matrix = standardize(self.table.values), self.units.weights.matrix
        weights = matrix / matrix.data.sum()
        each = _moran_of_each(np.arange(len(z)), z, weights)
        cost = z.shape[1] * (weights.nnz + 3 * len(z))
        draws = permute_rows(
            _moran_of_each, len(z), self.options, z, weights, cost=cost
        )
        highest = draws.reshape(-1, z.shape[1]).max(axis=1)
        null, j = Null.of(each.max(), highest, ROUNDING), int(each.argmax())
        row = {"I": each[j], "EI": null.mean[0], "z_sim": null.z[0]}
        row |= {"p_sim": null.p("greater")[0], "variance_used": 1 / z.shape[1]}
        fit = self._moran(self.table.values[:, j])
        local = Moran_Local_Score._from_fit(fit, self.options)
        return row | {"variable": self.table.names[j]}, local

    def geary(self, metric: str) -> Outcome:
        fit = fit_geary(self.table, self.units, metric, self.orient)
        return _outcome(fit, MultivariateGeary_Local, self.options, "lesser")

    def match(self, points: Points, k: int) -> Outcome:
        kept, options = self.units.kept, self.options.changed(alternative="greater")
        sample = Located(
            self.table, points.rows(kept), kept, self.units.ids, self.units.keys
        )
        fit = fit_match(sample, k, options, orient=self.orient)
        local = NeighborMatch._from_fit(fit, options)
        return local._global, local


def _moran_of_each(
    order: np.ndarray, z: np.ndarray, weights: sparse.csr_array
) -> np.ndarray:
    """Moran's I of each standardised column, for weights that sum to one."""
    moved = z.take(order, axis=0)
    return np.einsum("ic,ic->c", moved, weights @ moved)
