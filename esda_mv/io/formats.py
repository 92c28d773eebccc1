"""Open a file by its format, also if it is gzipped or inside a zipped folder."""

import gzip
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._scratch import scratch_folder
from .brackets import with_signs
from .cells import DASH, is_text, matches, trimmed
from .delimited import read_delimited
from .files import checked_file, unpacking
from .limits import check_bytes
from .names import alike, resolve
from .parquet import read_parquet
from .request import Request
from .source import Source
from .vectors import read_vector
from .workbooks import read_workbook, sheet_names
from .zeros import with_zeros

_DELIMITED = (".csv", ".tsv", ".tab", ".psv", ".txt")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_STARTS_OF_WORKBOOKS = (b"pk\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = (".parquet", ".geoparquet", ".pq")
_VECTORS = (".shp", ".gpkg", ".geojson", ".fgb", ".gdb", ".gml", ".kml", ".sqlite")
# What a zipped folder is searched for, in this order: it often has a readme.txt too.
_IN_FOLDERS = (
    _VECTORS,
    (".csv", ".tsv", ".gz", *_WORKBOOKS, *_PARQUET),
    (".tab", ".mif", ".json", ".dbf"),
    (".txt",),
)


def sheets_of(path: Path) -> list[str]:
    """The names of a workbook's sheets; none if the file has another format."""
    is_workbook = path.suffix.lower() in _DELIMITED + _WORKBOOKS and _is_packed(path)
    return sheet_names(path) if is_workbook else []


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8).lower()


def _is_packed(path: Path) -> bool:
    return path.is_file() and _start_of(path).startswith(_STARTS_OF_WORKBOOKS)


def with_symbols_read(source: Source) -> Source:
    """A whole file, with the zeros and minus signs that its symbols stand for."""
    texts = [trimmed(values) for _, values in source.frame.items() if is_text(values)]
    has_symbols = any(
        matches(cells, rf"{DASH}|.*\d.*\).{{0,4}}").any() for cells in texts
    )
    if not (has_symbols or source.request.zero_values):
        return source
    # A copy forgets the columns that it has parsed, whose rows a filter may now drop.
    return replace(with_zeros(with_signs(source)))


def read_source(path: Path, request: Request) -> Source:
    """Read any one file that passed :func:`checked_file`. Nothing is converted yet."""
    request = replace(request, name=repr(path.name))
    with unpacking(path):
        source = _read(path, request)
    if not len(source.frame):
        raise ValueError(
            f"{request.name} has no rows of data. It needs column names, and a row "
            "for each unit."
        )
    source.stem = path.stem
    return source


def _read(path: Path, request: Request) -> Source:
    suffix = path.suffix.lower()
    if suffix == ".zip":
        return _read_zip(path, request)
    if suffix == ".gz":
        return _read_gzip(path, request)
    if suffix in _PARQUET:
        return read_parquet(path, request)
    if path.is_dir():
        return _read_folder(path, "*", path, request)
    is_for_gdal = _start_of(path).startswith((b"!table", b"<"))
    if suffix in _DELIMITED + _WORKBOOKS and not is_for_gdal:
        # Exports are often named for another format than their own.
        read = read_workbook if _is_packed(path) else read_delimited
        return read(path, request)
    return read_vector(path, request)


def _read_gzip(path: Path, request: Request) -> Source:
    """The stored size cannot be trusted, so the limit is checked while unpacking."""
    with path.open("rb") as file:  # a browser may unpack a download and keep its name
        opened: Any = gzip.open if file.read(2) == b"\x1f\x8b" else open
    with scratch_folder() as folder, opened(path, "rb") as file:
        copy = Path(folder, path.stem if Path(path.stem).suffix else f"{path.stem}.csv")
        with copy.open("wb") as out:
            while block := file.read(2**24):
                check_bytes(out.tell() + len(block), request.name, "unpacks to over")
                out.write(block)
        return _read(checked_file(copy), request)


def _read_zip(path: Path, request: Request) -> Source:
    with scratch_folder() as folder, zipfile.ZipFile(path) as archive:
        try:
            archive.extractall(folder)
        except RuntimeError as error:
            raise ValueError(
                f"{request.name} has a password or an unusual compression. Unzip it, "
                "and name the file inside."
            ) from error
        return _read_folder(folder, "**/*", path, request)


def _read_folder(folder: Path, pattern: str, origin: Path, request: Request) -> Source:
    paths = sorted(folder.glob(pattern))
    paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    files = {path.relative_to(folder).as_posix(): path for path in paths}
    groups = [
        [name for name, path in files.items() if path.suffix.lower() in suffixes]
        for suffixes in _IN_FOLDERS
    ]
    if not any(groups) or origin.name.lower().endswith(".gdb"):
        return read_vector(origin, request)  # GDAL knows many more formats
    request.heed("layer")
    member, layer = _member(files, groups, request)
    request.notes.add(f"{member!r} is read from {request.name}.")
    return read_source(checked_file(files[member]), replace(request, layer=layer))


def _member(
    files: dict[str, Path], groups: list[list[str]], request: Request
) -> tuple[str, str | None]:
    """The file to read, and the layer that is still to be found inside it."""
    likeliest = next(filter(None, groups))
    if request.layer is None:
        if len(likeliest) > 1:
            raise request.ambiguous("layers", likeliest)
        return likeliest[0], None
    for names in groups:
        spellings = {n: (n, files[n].name, files[n].stem) for n in names}
        named = [n for n in names if alike(request.layer, spellings[n])]
        if len(named) == 1:
            layered = files[named[0]].suffix.lower() in (".gpkg", ".gdb", ".sqlite")
            return named[0], request.layer if layered and len(likeliest) == 1 else None
    if len(likeliest) == 1 and not likeliest[0].lower().endswith((".shp", *_DELIMITED)):
        return likeliest[0], request.layer
    return resolve(request.layer, likeliest, request.name, "layer"), None
