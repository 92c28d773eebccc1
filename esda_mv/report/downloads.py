"""The tables that a reader can save from a page, and that a study writes as files."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from ..inputs.frames import unused
from .places import are_row_numbers
from .spreadsheet import as_csv

_FIGURES = 7  # the GeoPackage has them all


@dataclass(frozen=True, kw_only=True)
class Tables:
    """``units`` and ``results`` have the same rows, and make one file."""

    units: pd.DataFrame  # the code first, and then names and values
    results: pd.DataFrame
    clusters: pd.DataFrame | None = None
    effects: pd.DataFrame | None = None

    def files(self) -> dict[str, bytes]:
        """The content of each, by the ending of its name."""
        files = {}
        if self.clusters is not None:
            files["clusters.csv"] = as_csv(_rounded(self.clusters))
        table = _rounded(side_by_side([self.units, self.results]))
        files["units.csv"] = as_csv(table, key=table.columns[0])
        if self.effects is not None:
            files["effects.csv"] = as_csv(_rounded(self.effects))
        return files


def unit_columns(gdf: pd.DataFrame, name: Hashable | None) -> pd.DataFrame:
    """Each unit's code, or its row if it has none; and its name."""
    ids = gdf.index.to_flat_index()
    key = "row" if are_row_numbers(gdf.index) else str(gdf.index.name or "id")
    columns = [pd.DataFrame({key: ids})]
    if name is not None and not gdf[name].equals(ids.to_series(gdf.index)):
        columns.append(gdf[[name]])
    return side_by_side(columns)


def side_by_side(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables of the same rows as one. A name that is taken gets a number."""
    parts = [pd.DataFrame(table).reset_index(drop=True) for table in tables]
    whole = pd.concat(parts, axis=1)
    taken: set[str] = set()
    return whole.set_axis([unused(str(name), taken) for name in whole.columns], axis=1)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers to a few figures, which halves the file. Whole numbers stay exact."""

    def short(value: float) -> float:
        return value if value.is_integer() else float(f"{value:.{_FIGURES}g}")

    table = table.copy()
    for name in table.select_dtypes("float").columns:
        table[name] = table[name].astype(float).map(short)
    return table
