"""The parts of a report, and their way into one HTML file."""

import base64
import gzip
import io
import platform
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .. import __version__
from ..plotting.labels import Labelled
from .cautions import for_the_reader
from .downloads import Tables
from .outlines import Outlines
from .references import REFERENCES
from .terms import terms_in
from .unit_map import UnitMap

_PACKAGES = ["esda", "libpysal", "geopandas", "numpy", "scipy", "numba", "scikit-learn"]
_SMALL_PICTURE = 2**17  # bytes
_LARGEST_DOWNLOAD = 40 * 2**20  # bytes, before they are packed
_BUTTONS = {
    "clusters.csv": "Save the clusters (CSV)",
    "units.csv": "Save every place's results (CSV)",
    "effects.csv": "Save the effects (CSV)",
}


@dataclass(frozen=True)
class Picture:
    """A figure as PNG, with a sentence that says what it shows."""

    png: bytes
    caption: str

    @classmethod
    def of(cls, axes: Axes | np.ndarray, caption: str) -> "Picture":
        """Save the figure that holds these axes, and release it."""
        first = np.asarray(axes).flat[0]
        return cls(png=as_png(first.figure), caption=caption)

    @property
    def width(self) -> int:
        """In the page's pixels, so that its text is about as large as the page's."""
        pixels = int.from_bytes(self.png[16:20])  # as the file's header gives them
        return round(0.7 * pixels)

    @property
    def source(self) -> str:
        """What an ``img`` element takes in place of an address."""
        small = _in_few_colors(self.png) if len(self.png) > _SMALL_PICTURE else self.png
        return "data:image/png;base64," + base64.b64encode(small).decode()


def _in_few_colors(png: bytes) -> bytes:
    """The picture in 256 colours, which a map hardly shows, at a third of its size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    file = io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(file, "png")
    return file.getvalue()


def as_png(figure: Figure) -> bytes:
    """The figure's pixels. It is closed, so that a notebook does not show it."""
    for ax in figure.axes:  # or the ticks of maps, though not drawn, are laid out
        ax.xaxis.set_visible(ax.axison and ax.xaxis.get_visible())
        ax.yaxis.set_visible(ax.axison and ax.yaxis.get_visible())
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=150, bbox_inches="tight")
    plt.close(figure)
    return file.getvalue()


@dataclass(frozen=True, kw_only=True)
class TextTable:
    """A table of text. Each row starts with its heading.

    ``colors`` puts a swatch beside some of the headers, and ``shades`` gives the
    background of the cells after the heading.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    colors: Mapping[str, str] = field(default_factory=dict)
    shades: Sequence[Sequence[str]] | None = None


@dataclass(frozen=True, kw_only=True)
class SwatchList:
    """A list of sentences, each after a swatch of its colour."""

    texts: Sequence[str]
    colors: Sequence[str]


@dataclass(frozen=True)
class Terms:
    """A list of terms, each with its meaning."""

    meanings: Mapping[str, str]


@dataclass(frozen=True)
class Folded:
    """Blocks that show once their summary is clicked, and on paper."""

    summary: str
    blocks: Sequence["Block"]


Block = str | Picture | TextTable | SwatchList | UnitMap | Terms | Folded
Cell = str | Sequence[str]  # one line, or several


@dataclass(frozen=True)
class RankedTable:
    """The table beside the lead's map. Each row lights its units there.

    A row's first cell is its button, and on a phone its heading.
    """

    heading: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    members: Sequence[np.ndarray]  # for each row, the positions of its units
    colors: Sequence[str] = ()  # a swatch for each row, or for none
    numeric: Collection[int] = ()  # the positions of the columns that align right
    note: str = ""  # what must be read before the rows

    def for_scripts(self, outlines: Outlines) -> list[dict[str, Any]]:
        """Each row's units and their outline. The map has that of a single unit."""
        groups = []
        for _, members in zip(self.rows, self.members, strict=True):
            units = np.asarray(members, dtype=int)
            outline = outlines.around(units) if len(units) > 1 else ""
            groups.append({"units": units.tolist(), "outline": outline})
        return groups


@dataclass(frozen=True)
class Download:
    """A file that the reader can save from the page."""

    file_name: str
    label: str  # all the words on its button
    content: bytes

    @property
    def packed(self) -> str:
        """Gzipped and in base64. It holds no date, so equal files give equal pages."""
        return base64.b64encode(gzip.compress(self.content, mtime=0)).decode()


@dataclass
class Section:
    """A heading over paragraphs, lists, tables and figures."""

    heading: str
    blocks: list[Block]


@dataclass(kw_only=True)
class Page:
    """A whole report."""

    title: str
    lead: list[str]  # the answer, in a paragraph or two
    cautions: list[str] = field(default_factory=list)
    map: UnitMap
    ranking: RankedTable | None = None
    tables: Tables | None = None
    file_name: str = "study"  # with which the names of the saved tables begin
    answers: list[str]  # the other findings, in a sentence each
    read: list[str]  # what was read and what was left out
    warnings: list[str]
    advice: list[str] = field(default_factory=list)  # for the analyst
    sections: list[Section]
    call: str  # the command or the settings that reproduce it
    seed: int
    papers: list[str]  # keys of the references to cite
    # Those that the command also saves, by the endings of their files.
    pictures: dict[str, Picture] = field(default_factory=dict)
    labelled: Labelled = None  # it has the plain words for columns that warnings name

    def section(self, heading: str) -> Section:
        return next(each for each in self.sections if each.heading == heading)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The tables as CSV, by the endings of their names."""
        return {} if self.tables is None else self.tables.files()

    @property
    def downloads(self) -> list[Download]:
        """The files that are small enough for the page to carry."""
        return [
            Download(f"{self.file_name}_{ending}", _BUTTONS[ending], content)
            for ending, content in self.files.items()
            if len(content) <= _LARGEST_DOWNLOAD
        ]

    @property
    def _cautions(self) -> list[str]:
        """What the warnings say of the data comes before the limits of any study."""
        return [*for_the_reader(self.warnings, self.labelled), *self.cautions]

    @property
    def _terms(self) -> Terms:
        blocks = [block for section in self.sections for block in section.blocks]
        texts = [getattr(block, "caption", block) for block in blocks]
        words = [text for text in texts if isinstance(text, str)]
        return Terms(terms_in([*self.lead, *self.answers, *words]))

    def html(self) -> str:
        """The page as one document, with its style, script and pictures inside."""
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
            cautions=self._cautions,
            terms=self._terms,
            warnings=_without_repeats(self.warnings),
            read=[
                note
                for note in _without_repeats(self.read)
                if note not in self.warnings
            ],
            references=[REFERENCES[key] for key in _without_repeats(self.papers)],
            version=__version__,
            versions=[f"{name} {version(name)}" for name in _PACKAGES],
            python=platform.python_version(),
        )

    def write(self, path: Path) -> None:
        path.write_text(self.html(), encoding="utf-8", errors="backslashreplace")


def _without_repeats(items: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(items))
