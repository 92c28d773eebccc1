"""``analyze``: a keyword for each flag of the command."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..inputs.arguments import CORRECTIONS, Seed, check_choice, resolve_seed
from ..inputs.messages import option
from ..io.options import (
    Codes,
    Crs,
    FileOrFrame,
    Filters,
    Keys,
    Labels,
    Names,
    ReadOptions,
    Sums,
    Tables,
)
from ..prediction.car.families import FAMILIES
from ..prediction.linking import check_smoothness
from .arguments import (
    Column,
    Columns,
    read_bounds,
    read_name,
    read_names,
    read_weights_choice,
)
from .choices import StudyChoices
from .result import Study
from .script import script_of

_MISSING = ("keep", "drop", "raise")
_LINEAR = (None, "auto", "all", "none")


def analyze(
    data: FileOrFrame,
    columns: Columns = None,
    *,
    categories: Columns = None,
    weights: Any = None,
    id: Column = None,
    missing: str = "keep",
    correction: str | None = None,
    permutations: int = 999,
    seed: Seed = 0,
    jobs: int | None = -1,
    join: Tables = None,
    on: Keys = None,
    where: Filters = None,
    wide: bool | str = False,
    label: Labels = None,
    xy: Sequence[str] | None = None,
    geometry: str | None = None,
    sheet: Names | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    crs: Crs = None,
    na_values: Codes = (),
    keep_codes: bool = False,
    open_ends: str | None = None,
    types: int | str = "auto",
    regions: int | str | None = None,
    min_size: float | None = None,
    size: Column = None,
    strata: Column = None,
    population: Column = None,
    covariates: Columns = None,
    margins: Columns = None,
    margin_level: float | None = None,
    multiscale: bool = False,
    max_permutations: int | None = None,
    time: Column = None,
    name: Column = None,
    fill: Column = None,
    clusters: bool = False,
    log: bool = False,
    family: str | None = None,
    linear: str | None = None,
    exposure: Column = None,
    bounds: Sequence[float] | None = None,
    zero_values: Codes = (),
    per: Column = None,
    absent: str | None = None,
    sums: Sums = None,
    crosswalk: Tables = None,
    counts: Names = (),
    rates: Names = (),
    title: str | None = None,
    effects: bool | Columns = False,
    smoothness: float | str | None = None,
) -> Study:
    """Run a whole study, as the ``esda-mv`` command does, and keep its results.

    It tests for clusters in ``columns``, names their types and compares other methods.
    With ``time`` or ``wide`` it follows them over time, and with ``fill`` it predicts a
    column's gaps. Each keyword is a flag of the command, with the same default.
    Nothing is written until you ask, and ``data`` is never changed.

    Parameters
    ----------
    data : str, path or GeoDataFrame
        The shapes or points, in any file that :func:`read_data` reads or in memory. An
        index that has a name or holds text becomes a column, and serves as ``on``.
    columns : name or list of names
        The variables, which are never guessed. With ``fill`` they are its features,
        and may be left out.
    categories : name or list of names, optional
        Variables to treat as categories, such as numeric codes.
    weights : str, path, Graph, W or sparse matrix, optional
        "queen", "rook", "knn:K", a GAL, GWT, KWT or SWM file, or weights in memory,
        which are matched by their ids. By default "queen" for polygons and otherwise
        "knn:6", but the seven nearest for filling without ``clusters``.
    id : name, optional
        The column that holds the ids of the weights.
    missing : {"keep", "drop", "raise"}
        With "keep", MPSA uses every row and the other methods the complete ones.
    correction : {None, "fdr", "bonferroni"}
        How labels and maps allow for testing many units.
    permutations : int
        How many random maps to draw from the null hypothesis.
    seed : int, numpy.random.Generator or None
        Fixes everything that is random. None takes a new seed, which the report gives.
    jobs : int or None
        Threads; -1 for all cores. It never changes the result.
    join : str, path, DataFrame or list of them, optional
        Tables whose columns are added to the shapes. With ``time``, a pattern such as
        ``"deaths_20??.txt"`` is one file for each period.
    on : str, pair of str or list of them, optional
        The column of keys: ``"FIPS"``, or ``"GEOID=fips"`` for its names in ``data``
        and in the table. One serves all tables, or a list has one for each.
        ``"town+province"`` is a key of two columns. By default its values find it.
    where : dict, str or list of str, optional
        The rows to keep, as in ``{"sex": "T"}`` or ``"year!=2020,2021"``.
    wide : bool or str
        True if periods run across the columns, as in ``rate_2020``. Where the headers
        are bare periods, the name of what they hold.
    label : dict, str or list of str, optional
        What the maps and the report call columns: ``{"E_POV": "People in poverty"}``.
    xy : pair of str, optional
        The columns of x and y, for a table of points.
    geometry : str, optional
        The column of WKT or WKB shapes, if there are several.
    sheet : str or list of str, optional
        The sheet, in a workbook that has several. Several, or a pattern such as
        ``"20??"``, are more columns or, with ``time``, periods.
    header_row : int, optional
        The row of a file's column names, from 1, if it is not found.
    decimal : {".", ","}, optional
        The decimal mark, if 1,234 could be read either way.
    layer : str, optional
        The layer, in a file that has several.
    encoding : str, optional
        Such as "cp1252", for a file that does not state its own.
    crs : int, str or pyproj.CRS, optional
        The system that the coordinates are in, such as 4326. Nothing is reprojected.
    na_values : str, number or list of them, optional
        Codes that stand for a gap, or notes that make one, such as "Unreliable".
    keep_codes : bool
        Read -999 and its like as numbers. By default they are gaps, with a warning, if
        they lie far from the other values.
    open_ends : {"bound", "gap"}, optional
        What a variable's "250,000+" or "<5" becomes. By default it stands at its bound.
    types : "auto" or int
        How many kinds of cluster to name; 0 for none.
    regions : int or "max", optional
        Also cut the map into so many regions, or into the most that reach ``min_size``.
    min_size : float, optional
        The least size of a region.
    size : name, optional
        The column that ``min_size`` adds up, which otherwise counts units. The report
        adds it up for each cluster, as it does a population by default.
    strata : name, optional
        Test within the groups of this column.
    population : name, optional
        Allow for the noise in the rates of small populations. For counts, use ``per``.
        With ``crosswalk``, it also weights the rates of merged areas.
    covariates : name or list of names, optional
        Test what these columns do not explain.
    margins : name or list of names, optional
        The margin of error of each of ``columns``, in order, with 0 for an exact one.
        The study then finds which clusters are firm.
    margin_level : float, optional
        The level of the intervals that the margins give. By default 0.9, as in the
        American Community Survey.
    multiscale : bool
        Mix coarse and fine trees, which often finds far more than the paper's forest.
        If a small trial shows that it would, one of the study's notes says so.
    max_permutations : int, optional
        Go on drawing for the units that are still extreme, up to this many draws. On a
        large map, ``correction`` needs such small p-values.
    time : name, optional
        The column of periods in a long table.
    name : name, optional
        The column that names the units in the report.
    fill : name, optional
        Predict this column's gaps from ``columns`` and from the neighbours.
    clusters : bool
        With ``fill``, also map the clusters, by 50 draws from the model.
    log : bool
        Model the logarithm of ``fill``, as suits prices.
    family : {"gaussian", "poisson", "binomial"}, optional
        For continuous values, counts or shares. By default "poisson" if there is an
        ``exposure``, or whole numbers have small bounds; and otherwise "gaussian".
    linear : {"auto", "all", "none"}, optional
        Which features also get a linear term; by default "auto".
    exposure : name, optional
        The population, expected count or number of trials behind each count.
    bounds : pair of float, optional
        The range that the gaps are known to lie in, ends included.
    zero_values : str, number or list of them, optional
        Symbols that stand for zero, such as "-". By default a dash is zero if the
        file's totals or legend show that it is.
    per : name, optional
        Divide ``columns`` by this column, and so test rates and not counts. It also
        serves as ``population``, unless you name another.
    absent : {"zero"}, optional
        Gives counts of zero to a shape that has no row, or none in some period.
    sums : dict, optional
        New columns, each with those that it adds up: ``{"old": ["65-74", "75+"]}``.
        ``"65..90"`` stands for those two columns and all between them.
    crosswalk : str, path, DataFrame or list of two, optional
        For a table that was made for other boundaries: those shapes, or a table of its
        codes and the shapes'. Merged areas are combined. Where an area was split, its
        shapes are joined, and no value is spread over them. Given both, the table
        leads to the older shapes.
    counts, rates : str or list of str, optional
        The columns that merged areas add up, and those that they average, where their
        names and values do not show it. Only counts get zeros from ``absent``.
    title : str, optional
        The heading of the report. By default it lists the variables.
    effects : bool, name or list of names
        Say by how much an outcome differs with each feature, or with those that are
        named, as :func:`effects` does. The outcome is ``fill``, which then needs no
        gaps, and the features are ``columns``. Without ``fill``, the outcomes are
        ``columns`` and the features are ``covariates``.
    smoothness : {1, 1.5, 2, "auto"}, optional
        That of the spatial effect that fills the gaps. By default 1, or "auto" with
        ``clusters``.

    Returns
    -------
    Study
        The result objects, notes and warnings, with methods that give the table of
        results, the report and all the command's files.

    Examples
    --------
    >>> from esda_mv import analyze, datasets
    >>> counties = datasets.load_georgia()
    >>> study = analyze(counties, ["PctPov", "PctBach"], multiscale=True)
    >>> list(study.results)
    ['mpsa', 'comparison', 'types', 'clusters']
    >>> study.to_frame()["mpsa_cluster"].value_counts().index[0]
    'Insignificant'
    """
    reading = ReadOptions(
        join=join,
        on=on,
        where=where,
        wide=wide,
        label=label,
        xy=xy,
        geometry=geometry,
        sheet=sheet,
        header_row=header_row,
        decimal=decimal,
        layer=layer,
        encoding=encoding,
        crs=crs,
        na_values=na_values,
        zero_values=zero_values,
        keep_codes=keep_codes,
        open_ends=open_ends,
        time=read_name(time, "time", data),
        absent=absent,
        sums=sums,
        crosswalk=crosswalk,
        population=read_name(population, "population", data),
        counts=counts,
        rates=rates,
    )
    choices = StudyChoices(
        columns=read_names(columns, "columns", data),
        categories=read_names(categories, "categories", data),
        weights=read_weights_choice(weights),
        id=read_name(id, "id", data),
        missing=check_choice(missing, option("missing"), _MISSING),
        correction=check_choice(correction, option("correction"), CORRECTIONS),
        permutations=permutations,
        seed=resolve_seed(seed, option("seed")),
        jobs=jobs,
        reading=reading.checked(),
        types=types,
        regions=regions,
        min_size=min_size,
        size=read_name(size, "size", data),
        strata=read_name(strata, "strata", data),
        population=reading.population,
        covariates=read_names(covariates, "covariates", data),
        margins=read_names(margins, "margins", data),
        margin_level=margin_level,
        multiscale=multiscale,
        max_permutations=max_permutations,
        name=read_name(name, "name", data),
        fill=read_name(fill, "fill", data),
        clusters=clusters,
        log=log,
        family=_read_family(family),
        linear=check_choice(linear, option("linear"), _LINEAR),
        exposure=read_name(exposure, "exposure", data),
        bounds=read_bounds(bounds),
        per=read_name(per, "per", data),
        title=_read_title(title),
        effects=_read_effects(effects, data),
        smoothness=None if smoothness is None else check_smoothness(smoothness),
    )
    from .running import run_study  # which loads matplotlib

    return run_study(data, choices, script_of(analyze, data, choices))


def _read_title(title: str | None) -> str | None:
    if not isinstance(title, str | None):
        raise TypeError(f"{option('title')} must be text; got {title!r}.")
    return title and title.strip()


def _read_effects(effects: bool | Columns, data: object) -> bool | tuple[str, ...]:
    """True for all the features, which an empty list also asks for."""
    if effects is None or isinstance(effects, bool | np.bool_):
        return bool(effects)
    return read_names(effects, "effects", data) or True


def _read_family(family: str | None) -> str | None:
    if not family:
        return None
    return check_choice(family, option("family"), list(FAMILIES))
