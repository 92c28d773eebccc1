"""A result as one web page, in plain sentences, that opens with no network."""

from collections.abc import Callable, Hashable
from os import PathLike
from pathlib import Path
from typing import Any

from geopandas import GeoDataFrame, GeoSeries

from ..inputs.messages import deduplicate_warnings, given_in_this_call, quote
from ..summary import ClusterSummary
from .clusters import ClusterReport
from .covariates import add_covariates
from .files import check_path, write_all
from .methods import add_methods
from .page import Page
from .periods import add_periods
from .stability import add_stability


@deduplicate_warnings()
def page_of(
    summary: ClusterSummary,
    gdf: GeoDataFrame | GeoSeries,
    name: Hashable | None,
    title: str | None = None,
    *,
    opening: str | None = None,
) -> Page:
    """The whole page. ``name`` is the column of ``gdf`` that names the units.

    ``opening`` says what the first answer is about, as in "Over all the periods".
    """
    report = ClusterReport(summary, gdf, name)
    page = report.page(title, opening)
    if summary.methods is not None:
        add_methods(page, summary.methods, report.gdf.geometry)
    if summary.periods is not None:
        add_periods(page, summary.periods, gdf, name)
    if summary.stability is not None:
        add_stability(page, summary.stability, report.gdf)
    if summary.covariates is not None:
        add_covariates(page, summary.covariates, summary, report.gdf)
    return page


def write_report(
    summarize: Callable[..., ClusterSummary],
    gdf: GeoDataFrame | GeoSeries,
    path: str | PathLike[str],
    choices: list[Any],
    name: Hashable | None,
    title: str | None,
) -> Path:
    """What every ``report`` method does.

    ``choices`` are that method's arguments after ``path``. They go to ``summarize``,
    and into the line of code that the page prints.
    """
    file = check_path(path)
    with deduplicate_warnings():
        warnings = given_in_this_call()
        page = page_of(summarize(*choices), gdf, name, title)
    page.warnings += warnings  # complete only now that the block has given them
    arguments = [quote(value) for value in choices]
    if name is not None:
        arguments.append(f"name={quote(name)}")
    if title is not None:
        arguments.append(f"title={quote(title)}")
    page.call += f"\nresult.report(gdf, path, {', '.join(arguments)})"
    write_all({file: page.write})
    return file
