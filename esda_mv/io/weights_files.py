"""Read a GAL, GWT, KWT or SWM file, and find the row of each of its ids."""

import struct
import warnings
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import libpysal
import numpy as np
import pandas as pd
from scipy import sparse

from ..inputs.messages import counted, listing, option, quote
from .dataset import Dataset
from .decoding import decode
from .keys import match_keys, spelled
from .limits import check_file
from .names import alike
from .request import Request

_NO_KEY = ("unknown", "na", "null")  # as GeoDa, libpysal and spdep write it


class _StoredLinks(NamedTuple):
    """What a weights file holds."""

    ids: pd.Index  # those that it mentions
    links: sparse.coo_array  # between their positions
    size: int  # its number of units, with any that it does not mention
    key: str  # its name for the column of ids


def read_weights_file(
    path: Path, data: Dataset, id_column: str | None
) -> sparse.coo_array:
    """A sparse matrix. GAL and GWT links are binary; KWT and SWM keep their weights."""
    if not path.is_file():
        raise ValueError(f"There is no weights file {str(path)!r}. Check its name.")
    name = repr(path.name)
    suffix = path.suffix.lower()
    n = len(data.frame)
    check_file(path, name)
    stored = _read_swm(path, name) if suffix == ".swm" else _read_text(path, name, data)
    if stored.size != n:
        remedy = "Build the weights from the same shapes."
        if data.source.request.crosswalk is not None:
            remedy += f" If {option('crosswalk')} joins some, use queen or rook."
        raise ValueError(
            f"{name} has {stored.size:,} units but the data have {n:,} rows. {remedy}"
        )
    key = None if stored.key.lower() in _NO_KEY else stored.key
    rows = _rows(stored.ids, data, id_column, key, name)
    links = stored.links
    if suffix == ".gwt":
        data.notes.add(f"The links of {name} count equally; its distances are unused.")
        if zeros := int(np.sum(links.data == 0)):
            data.notes.warn(
                f"{name} has the weight 0 for {counted(zeros, 'pair')}, read as no "
                "link. If those are units at one place, give them a small distance."
            )
        links.data[:] = links.data != 0
    if not (np.isfinite(links.data) & (links.data >= 0)).all():
        raise ValueError(f"{name} has negative or missing weights. Build it again.")
    links.eliminate_zeros()
    i = rows[links.row]
    j = rows[links.col]
    # Every kernel links a unit to itself, which says nothing about its neighbours.
    kept = ~pd.Index(i * n + j).duplicated() & ((i != j) | (suffix != ".kwt"))
    return sparse.coo_array((links.data[kept], (i[kept], j[kept])), (n, n))


def _read_swm(path: Path, name: str) -> _StoredLinks:
    """ArcGIS's binary format."""
    fault = (
        f"{name} is not a complete SWM file with 32-bit ids. Generate it again in "
        "ArcGIS, from an id field of the type Long."
    )
    try:
        with closing(libpysal.io.open(str(path))) as swm, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the statistics tell of islands themselves
            w = swm.read()
            links = sparse.coo_array(w.sparse, dtype=float)
            has_rest = bool(swm.file.read(1))
    # A damaged count of neighbours may ask for gigabytes.
    except (struct.error, ValueError, KeyError, MemoryError) as error:
        raise ValueError(fault) from error
    if has_rest:
        raise ValueError(fault)
    return _StoredLinks(
        ids=pd.Index(w.id_order), links=links, size=w.n, key=swm.varName
    )


def _read_text(path: Path, name: str, data: Dataset) -> _StoredLinks:
    """A GAL, GWT or KWT file."""
    text = decode(path.read_bytes(), Request(name=name, notes=data.notes))
    header, _, body = text.lstrip().replace("\r", "\n").partition("\n")
    words = header.split()
    if path.suffix.lower() == ".gal":
        ids, links = _parse_gal(body, name)
        size = len(ids)
    else:
        ids, links = _parse_triples(body, name)
        size = _stated_size(words, name)
    key = words[-1].strip('"') if len(words) >= 4 else "Unknown"
    return _StoredLinks(ids=ids, links=links, size=size, key=key)


def _parse_gal(body: str, name: str) -> tuple[pd.Index, sparse.coo_array]:
    """The ids that a file mentions, and its links between their positions."""
    words = iter(body.split())
    neighbors = {}
    try:
        for focal in words:
            neighbors[focal] = [next(words) for _ in range(int(next(words)))]
    except (StopIteration, ValueError) as error:
        fault = f"{name} is not a complete GAL file. Save it again."
        raise ValueError(fault) from error
    if unknown := set().union(*neighbors.values()) - neighbors.keys():
        raise ValueError(
            f"{name} links to unlisted ids: {listing(sorted(unknown))}. Save it again."
        )
    ids = pd.Index(list(neighbors))
    shape = (len(neighbors), len(neighbors))
    focal_rows = np.repeat(np.arange(len(ids)), list(map(len, neighbors.values())))
    others = ids.get_indexer([j for linked in neighbors.values() for j in linked])
    return ids, sparse.coo_array((np.ones(len(others)), (focal_rows, others)), shape)


def _parse_triples(body: str, name: str) -> tuple[pd.Index, sparse.coo_array]:
    try:
        triples = np.array(body.split(), dtype=object).reshape(-1, 3)
        weights = np.array([float(w.replace(",", ".")) for w in triples[:, 2]])
    except ValueError as error:
        raise ValueError(
            f"{name} needs two ids and a number on every line after the first. Save "
            "it again."
        ) from error
    positions, ids = pd.factorize(triples[:, :2].ravel())
    ends = (positions[::2], positions[1::2])
    shape = (len(ids), len(ids))
    return pd.Index(ids), sparse.coo_array((weights, ends), shape)


def _stated_size(header: list[str], name: str) -> int:
    size = header[:1] if len(header) == 1 else header[1:2]
    if not (size and size[0].isdecimal() and (len(header) == 1 or header[0] == "0")):
        raise ValueError(
            f"{name} lacks its first line, such as '0 159 layer ID', which gives the "
            "number of units and the column of ids. Add it."
        )
    return int(size[0])


def _rows(
    ids: pd.Index, data: Dataset, typed: str | None, key: str | None, name: str
) -> np.ndarray:
    """The row of each id: by a column of ids, or else as a row number."""
    remedy = f"Name the column that holds its ids with {option('id')}."
    if typed is None and key is not None and not alike(key, data.names):
        raise ValueError(f"{name} needs the column {key!r}, which is absent. {remedy}")
    stated = typed or key
    column = data.resolve(stated) if stated else data.key
    rows = None if column is None else _rows_by(ids, spelled(data.frame[column]))
    if rows is None and not stated:
        if (numbered := _row_numbers(ids, len(data.frame))) is not None:
            data.notes.add(f"The ids of {name} are taken as row numbers.")
            return numbered
        if column is None:
            raise ValueError(f"{name} has ids such as {listing(ids[:3])}. {remedy}")
    if rows is None:
        raise ValueError(
            f"The ids in {name} are not those of column {quote(column)}. {remedy}"
        )
    data.notes.add(
        f"{name} is matched by {quote(column)}, for {counted(len(ids), 'unit')}."
    )
    return rows


def _rows_by(ids: pd.Index, labels: pd.Series) -> np.ndarray | None:
    keys = match_keys(spelled(ids), labels, "the data")
    fits = labels.is_unique and keys.is_unique and keys.notna().all()
    return pd.Index(labels).get_indexer(keys) if fits else None


def _row_numbers(ids: pd.Index, n: int) -> np.ndarray | None:
    """The ids as rows, if it is clear whether they count from 0 or from 1."""
    numbers = np.asarray(pd.to_numeric(ids, errors="coerce"), dtype=float)
    starts = [s for s in (0, 1) if np.isin(numbers - s, np.arange(n)).all()]
    if len(starts) != 1 or len(np.unique(numbers)) < len(numbers):
        return None
    return (numbers - starts[0]).astype(int)
