"""The parts of a report, and their way into one HTML file."""

import base64
import io
import os
import platform
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import numpy as np

from .. import __version__
from .references import REFERENCES
from .unit_map import UnitMap

_PACKAGES = ["esda", "libpysal", "geopandas", "numpy", "scipy", "numba", "scikit-learn"]


@dataclass(frozen=True)
class Picture:
    """A figure as PNG, with a sentence that says what it shows."""

    png: bytes
    caption: str

    @classmethod
    def of(cls, axes: Any, caption: str) -> "Picture":
        """Save the figure that holds these axes, and release it."""
        return cls(as_png(np.ravel(axes)[0].figure), caption)

    @property
    def width(self) -> int:
        """In the page's pixels, so that its text is about as large as the page's."""
        return round(0.7 * int.from_bytes(self.png[16:20]))

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def as_png(figure: Any) -> bytes:
    """The figure's pixels. It is closed, so that a notebook does not show it."""
    for ax in figure.axes:  # or the ticks of maps, though not drawn, are laid out
        ax.xaxis.set_visible(ax.axison and ax.xaxis.get_visible())
        ax.yaxis.set_visible(ax.axison and ax.yaxis.get_visible())
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=150, bbox_inches="tight")
    plt.close(figure)
    return file.getvalue()


@dataclass(frozen=True)
class Grid:
    """A table of text. Each row starts with its heading.

    ``colors`` puts a swatch beside some of the headers, and ``shades`` gives the
    background of the cells after the heading.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    colors: Mapping[str, str] = field(default_factory=dict)
    shades: Sequence[Sequence[str]] | None = None


@dataclass(frozen=True)
class Items:
    """A list of sentences, each after a swatch of its colour."""

    texts: Sequence[str]
    colors: Sequence[str]


Block = str | Picture | Grid | Items | UnitMap


@dataclass
class Section:
    """A heading over paragraphs, lists, tables and figures."""

    heading: str
    blocks: list[Block]


@dataclass
class Page:
    """A whole report."""

    title: str
    answers: list[str]  # the findings, in a sentence each
    read: list[str]  # what was read and what was left out
    warnings: list[str]
    sections: list[Section]
    call: str  # the command or the settings that reproduce it
    seed: int
    papers: list[str]  # keys of the references to cite
    # Those that the command also saves, by the endings of their files.
    pictures: dict[str, Picture] = field(default_factory=dict)

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        templates.filters["kind"] = lambda block: type(block).__name__
        return templates.get_template("page.html").render(
            page=self,
            warnings=_once(self.warnings),
            read=[note for note in _once(self.read) if note not in self.warnings],
            references=[REFERENCES[key] for key in _once(self.papers)],
            version=__version__,
            versions=[f"{name} {version(name)}" for name in _PACKAGES],
            python=platform.python_version(),
        )

    def write(self, path: Path) -> None:
        path.write_text(self.html(), encoding="utf-8", errors="backslashreplace")


def _once(items: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(items))


def check_path(path: Any) -> Path:
    """The place of a report. Its ending keeps it from replacing a file of data."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name; got {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        got = str(file)
        raise ValueError(f"path must name a file that ends in .html; got {got!r}.")
    if not file.parent.is_dir():
        raise ValueError(f"There is no folder {str(file.parent)!r}. Create it first.")
    return file


def write_all(writers: Mapping[Path, Callable[[Path], Any]]) -> None:
    """Write each file beside its target, and move them into place once all exist."""
    folder = next(iter(writers)).parent
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".esda-mv-", dir=folder) as staging:
        for target, write in writers.items():
            write(Path(staging, target.name))
        for target in writers:
            Path(staging, target.name).replace(target)
