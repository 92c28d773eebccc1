"""Tell a file's name by its ending. The command asks before anything heavy loads."""

import re

_FILE_NAME = re.compile(
    r".+\.(csv|tsv|txt|xls[xmb]?|ods|(geo)?parquet|shp|gpkg|(geo)?json|fgb|kml|zip|gz)",
    re.IGNORECASE,
)


def is_file_name(word: str) -> bool:
    """Whether a word ends as the name of a data file does."""
    return _FILE_NAME.fullmatch(word) is not None
