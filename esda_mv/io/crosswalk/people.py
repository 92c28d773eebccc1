"""The population of each row, by which the rates of merged areas are averaged."""

import numpy as np
import pandas as pd

from ..sums import parts_of
from .placing import NONE, Placement
from .unjoined import numbers_of


def people_of(placement: Placement, tables: list[Placement], name: str) -> np.ndarray:
    """For each row, NaN or its population, which may be a sum, or in another table."""
    request = placement.table.source.request
    owners = {
        column: owner
        for owner in [*reversed(tables), placement]
        for column in owner.table.frame.columns
    }
    columns = parts_of([name], request.sums, list(owners))
    parts = [_looked_up(placement, owners[column], column) for column in columns]
    return np.sum(parts, axis=0) if parts else np.full(len(placement.old), np.nan)


def _looked_up(wanted: Placement, owner: Placement, column: str) -> np.ndarray:
    values = numbers_of(owner.table, column).values
    if owner is wanted:
        return values
    by_period = None not in (owner.table.source.time, wanted.table.source.time)

    def found(areas: np.ndarray, owners_areas: np.ndarray) -> np.ndarray:
        known = pd.DataFrame({"area": owners_areas, "people": values})
        asked = pd.DataFrame({"area": areas})
        if by_period:
            known["period"] = owner.periods
            asked["period"] = wanted.periods
        keys = list(asked.columns)
        means = known[owners_areas != NONE].groupby(keys, as_index=False).mean()
        return asked.merge(means, "left", on=keys)["people"].to_numpy()

    of_old = found(wanted.old, owner.old)
    return np.where(wanted.is_old, of_old, found(wanted.new, owner.new))
