"""What ``analyze`` returns."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from geopandas import GeoDataFrame

from ..io import geopackage
from ..io.options import FileName
from ..plotting.labels import relabelled
from . import csv_files, picture_files
from .outputs import Outputs

if TYPE_CHECKING:
    from ..report.downloads import Tables
    from ..report.page import Page
    from .kinds.base import Findings, StudyKind

# The GeoPackage's columns that also go into the table of the units.
_FOR_THE_READER = (
    r"^(mpsa|curve|change)_(type_name|region|stability)|^(history|cluster_id_)"
)


class Study:
    """The results of :func:`analyze`, with what it read and what it warned of.

    ``print(study)`` shows the summary that the command prints. A study cannot be
    pickled, but its ``results`` can.

    Attributes
    ----------
    results : dict
        The result objects, under the names in the notes below.
    notes : list of str
        What was read, in sentences, and any advice on what would find more.
    warnings : list of str
        Each guess or loss that it warned of. The report repeats them.
    shapes : GeoDataFrame
        The units' shapes, on the index of the results. Pass it to their plots.
    call : str
        The code that runs the study again, as the report shows it.

    Notes
    -----
    A name is in ``results`` only if that part was asked for, and could be had.

    "clusters" holds the :class:`Clusters` that the report names. Over time,
    "period_clusters" is a dict with those of each period.

    In one period, "mpsa" is a :class:`Moran_Local_MPSA`, and "comparison" the
    :class:`Comparison` that holds the global tests. "types" and "regions" are each a
    :class:`Grouping`. With margins of error, "stability" is a :class:`Stability`.

    Over time, "functional_moran" is a :class:`FunctionalMoran` and "curves" its local
    result, to which "types" and "regions" belong. "mpsa" is a :class:`SpaceTimeMPSA`,
    from which come "period_types", "histories", "change_types" and "stability".
    "components" is a :class:`MFASPCA`. By age there are only the results on curves,
    "components" and "stability".

    For filling, "model" is the fitted :class:`CARForest`, or with no features a
    :class:`LerouxCAR`, and "check" has its scores on held-out blocks. With
    ``clusters=True``, "stability" has the tests of the filled values.

    With ``effects``, "effects" is an :class:`Effects` or, without ``fill``, a dict with
    one for each variable.
    """

    def __init__(
        self,
        kind: "StudyKind",
        findings: "Findings",
        outputs: Outputs,
        *,
        call: str,
        warnings: list[str],
    ) -> None:
        notes = kind.data.notes
        self._read = [note for note in notes.sentences if note not in notes.warnings]
        self._heading = kind.heading
        self._attributes = kind.attributes
        self._index = kind.users_index
        self._title = kind.choices.title
        self._findings = findings
        self._outputs = outputs
        self.results: dict[str, Any] = dict(findings.results)
        self.notes = [*self._read, *findings.advice]
        self.warnings = list(dict.fromkeys(warnings))
        self.shapes: GeoDataFrame = kind.gdf
        self.call = call

    def __str__(self) -> str:
        heading = "\n  ".join([f"{self._outputs.name}: {self._heading}", *self._read])
        findings = self._findings
        return "\n\n".join([heading, *findings.paragraphs, *findings.advice])

    def __repr__(self) -> str:
        return f"Study({self._heading}; results: {', '.join(self.results)})"

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise TypeError(
            "A Study cannot be pickled or copied. Pickle its .results, which later "
            "releases can open, or save its files with .write(folder)."
        )

    def to_frame(self) -> GeoDataFrame:
        """The GeoPackage's table: the input's columns, and then the results.

        Its rows are in the order of the input, and numbered from 0. But they keep a
        frame's integer labels, if those have no name or could be taken for row numbers.
        So a column that is assigned to that frame never lands on the wrong rows.
        """
        table = geopackage.as_stored(self._attributes, self._findings.columns)
        return table if self._index is None else table.set_axis(self._index)

    def report(self, path: FileName) -> Path:
        """Write the report, one HTML page that opens with no network. Returns its path.

        It holds each unit's values, so share it only where the data may go.

        Parameters
        ----------
        path : str or path
            The file to write, ending in .html. An earlier file of that name is
            replaced.
        """
        from ..report.files import check_path, write_all

        file = check_path(path)
        write_all({file: self._page().write})
        return file

    def write(self, folder: FileName = "esda_mv_output") -> list[Path]:
        """Write the maps, the tables, the GeoPackage and the report. Returns the paths.

        Their names start with that of the input's file, or else with "study". They
        replace earlier files once all are written, but never an input. Maps of an
        earlier run that this one lacks are removed, unless you have changed them.

        Parameters
        ----------
        folder : str or path
            Where to put them. It is created if need be.
        """
        from ..report.files import write_all

        folder = Path(folder).expanduser()
        outputs = self._outputs
        outputs.check(folder)
        writers: dict[Path, Callable[[Path], object]] = {}
        for ending, picture in self._findings.pictures.items():
            path = outputs.file(folder, ending)
            png = picture_files.marked(picture.png, path.name)
            writers[path] = partial(Path.write_bytes, data=png)
        page = self._page()
        for path, content in csv_files.writable(page.files, outputs, folder).items():
            writers[path] = partial(Path.write_bytes, data=content)
        writers[outputs.geopackage(folder)] = partial(
            geopackage.write_results, self._attributes, self._findings.columns
        )
        writers[outputs.report(folder)] = page.write
        write_all(writers)
        picture_files.remove_earlier(outputs, folder, writers)
        csv_files.warn_of_earlier(outputs, folder, page.files)
        return list(writers)

    def _page(self) -> "Page":
        page = self._findings.page
        hide = self._outputs.without_folders
        return replace(
            page,
            title=self._title or page.title,
            tables=self._tables(),
            file_name=self._outputs.name,
            advice=[*page.advice, *self._findings.advice],
            read=list(map(hide, [*self._read, f"{self._heading}.", *page.read])),
            warnings=list(map(hide, self.warnings)),
            call=self.call,
        )

    def _tables(self) -> "Tables | None":
        """The page's tables, with those further results that a reader can use."""
        page = self._findings.page
        if page.tables is None:
            return None
        further = self._findings.columns.filter(regex=_FOR_THE_READER)
        further = further.loc[:, ~further.columns.isin(page.tables.results.columns)]
        further = further.reset_index(drop=True)
        for column in further.filter(like="_name"):
            names = further[column].unique()
            in_words = {name: relabelled(name, page.labelled) for name in names}
            further[column] = further[column].map(in_words)
        return replace(page.tables, results=page.tables.results.join(further))
