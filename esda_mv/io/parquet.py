"""Read a Parquet or GeoParquet file."""

from pathlib import Path
from typing import Any

import geopandas
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .limits import MOST_NESTED, check_bytes, check_cells, check_nesting
from .request import Request
from .source import Source
from .vectors import with_exact_integers


def read_parquet(path: Path, request: Request) -> Source:
    import pyarrow.dataset

    try:
        stored = pyarrow.dataset.dataset(path)
        check_cells(stored.count_rows(), len(stored.schema), request.name)
        groups = [group for part in stored.get_fragments() for group in part.row_groups]
        check_bytes(sum(g.total_byte_size for g in groups), request.name, "unpacks to")
        spatial = b"geo" in (stored.schema.metadata or {})
        if spatial:
            _check_shapes(stored)
        frame = geopandas.read_parquet(path) if spatial else pd.read_parquet(path)
        frame = with_exact_integers(frame, lambda names: stored.to_table(names))
    except (pa.ArrowException, OSError) as error:
        raise ValueError(
            f"Cannot read {request.name} as a Parquet file. Download or save it again."
        ) from error
    named = any(name is not None for name in frame.index.names)
    frame = frame.reset_index(drop=not named or frame.index.name in frame.columns)
    return Source(frame.set_axis(range(1, len(frame) + 1)), request)


def _check_shapes(stored: Any) -> None:
    kinds = pa.binary(), pa.large_binary()
    binary = [column.name for column in stored.schema if column.type in kinds]
    for cells in stored.to_table(binary).columns:
        for shape in cells.filter(pc.greater(pc.binary_length(cells), MOST_NESTED)):
            check_nesting(shape.as_py())
