"""A result as one web page, in plain sentences, that opens with no network."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..inputs.messages import deduplicate_warnings, given_in_this_call, quote
from ..summary import ClusterSummary
from . import sections
from .clusters import ClusterReport
from .page import Page, check_path, write_all


@deduplicate_warnings()
def page_of(
    summary: ClusterSummary, gdf: Any, name: Any, title: str | None = None
) -> Page:
    """The whole page. ``name`` is the column of ``gdf`` that names the units."""
    report = ClusterReport(summary, gdf, name)
    page = report.page(title)
    if summary.methods is not None:
        sections.add_methods(page, summary.methods, report.gdf.geometry)
    if summary.periods is not None:
        sections.date_the_map(page, summary.periods.table.index[-1])
        sections.add_periods(page, summary.periods, gdf, name)
    if summary.stability is not None:
        if len(periods := summary.stability.table.index) > 1:
            sections.date_the_map(page, periods[-1])
        sections.add_stability(page, summary.stability, report.gdf)
    if summary.covariates is not None:  # last, as dating the map counts from the top
        sections.add_covariates(page, summary.covariates, summary, report.gdf)
    return page


def write_report(
    summarize: Callable[..., ClusterSummary],
    gdf: Any,
    path: Any,
    choices: list[Any],
    name: Any,
    title: str | None,
) -> Path:
    """What every ``report`` method does. ``choices`` go to ``summarize``."""
    file = check_path(path)
    with deduplicate_warnings():
        given = given_in_this_call()
        page = page_of(summarize(*choices), gdf, name, title)
    page.warnings += given  # complete only now that the block has given them
    words = [quote(value) for value in choices]
    named = {"name": name, "title": title}
    words += [f"{key}={quote(v)}" for key, v in named.items() if v is not None]
    page.call += f"\nresult.report(gdf, path, {', '.join(words)})"
    write_all({file: page.write})
    return file
