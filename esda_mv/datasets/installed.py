"""Find the example files that come with libpysal."""

from pathlib import Path

import libpysal


def example_path(folder: str, name: str) -> Path:
    """The path of an installed example; ``libpysal.examples`` might go online."""
    path = Path(libpysal.__file__).parent / "examples" / folder / name
    if not path.exists():
        raise FileNotFoundError(
            f"This copy of libpysal lacks its example {folder}/{name}. Reinstall it "
            "with: pip install --force-reinstall libpysal"
        )
    return path
