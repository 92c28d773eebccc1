"""Mark the pictures that a study writes, so that a later run knows which it may remove.

The mark is a checksum of the picture and its names, in a comment inside the PNG file.
A picture that the user made, edited or renamed does not bear it.
"""

import hashlib
import struct
import zlib
from collections.abc import Collection
from pathlib import Path

from ..inputs.messages import warn
from .outputs import Outputs

ENDINGS = (
    "change.png",
    "clusters.png",
    "comparison.png",
    "components.png",
    "covariates.png",
    "filled.png",
    "histories.png",
    "named_clusters.png",
    "regions.png",
    "risk.png",
    "effects.png",
    "stability.png",
    "trend.png",
    "types.png",
)
_LAST_CHUNK = 12  # bytes, which must stay at the end of a PNG file


def marked(png: bytes, file_name: str) -> bytes:
    """The picture as it is written under this name."""
    return png[:-_LAST_CHUNK] + _mark(png, file_name) + png[-_LAST_CHUNK:]


def _mark(png: bytes, file_name: str) -> bytes:
    """A PNG text chunk, which is its length, its type, its text and a CRC."""
    checksum = hashlib.sha256(ascii(file_name).encode() + png).hexdigest()
    text = f"esda_mv\0{checksum}".encode()
    chunk = b"tEXt" + text
    return struct.pack(">I", len(text)) + chunk + struct.pack(">I", zlib.crc32(chunk))


def _is_as_written(path: Path) -> bool:
    content = path.read_bytes()
    before_mark = -_LAST_CHUNK - len(_mark(b"", path.name))
    unmarked = content[:before_mark] + content[-_LAST_CHUNK:]
    return content == marked(unmarked, path.name)


def remove_earlier(outputs: Outputs, folder: Path, written: Collection[Path]) -> None:
    """Remove the pictures of earlier runs that were not ``written`` again."""
    kept = []
    for ending in ENDINGS:
        path = outputs.file(folder, ending)
        if path in written or not path.is_file():
            continue
        if _is_as_written(path):
            path.unlink()
        else:
            kept.append(path.name)
    warn(
        "Pictures beside the new report are not from this run: {}. They were kept, "
        "since they may be your own. Delete them if they are not.",
        kept,
    )
