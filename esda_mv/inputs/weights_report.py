"""``check_weights``: what is unusual about weights, and how rows would be matched."""

from collections.abc import Hashable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .conversion import table_input
from .frames import Input
from .geometry import own_shapes
from .link_checks import links_fit
from .messages import capture_warnings, quote
from .places import Places
from .side_inputs import SideInputs
from .weights import weights_input


def check_weights(w: Any, X: Any = None, *, ids: Hashable | None = None) -> pd.Series:
    """Report what is unusual about ``w``, without raising for any of it.

    Parameters
    ----------
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights.
    X : table, optional
        The data, to see how its rows would be matched to the weights.
    ids : column name, optional
        The column of ``X`` that holds the units' ids, as the statistics take it.

    Returns
    -------
    Series
        - ``n``, ``links``, and the least, mean and greatest number of neighbours.
        - ``isolates`` and ``isolate_ids``: the units that have no neighbour.
        - ``components``: the separate parts of the map, of which an isolate is one.
        - ``one_way_links``: the links that have no link back.
        - ``symmetric``: whether every weight equals its reverse.
        - ``self_weights``, and ``invalid_weights``, which are negative or not finite.
        - ``alignment``: "by position" if the rows of ``X`` are used in their order, "by
          label", "by column 'name'", or the reason why they cannot be matched.
        - ``alignment_warning``, if the statistics would warn of that match.
        - ``fits_shapes``, if ``X`` has geometry: whether the links fit it.
        - ``matched``, given ``X``: how its rows were matched, in a sentence.

    Examples
    --------
    >>> from esda_mv import check_weights
    >>> report = check_weights([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    >>> report["isolate_ids"], report["components"]
    ([2], 2)
    """
    w = weights_input(w)
    n = w.n
    given = w.values.tocoo()
    apart = given.row != given.col
    weight = given.data[apart]
    ends = (given.row[apart], given.col[apart])
    links = sparse.csr_array((np.ones(len(weight)), ends), shape=(n, n))
    valued = sparse.csr_array((np.where(np.isfinite(weight), weight, 0), ends), (n, n))
    counts = np.diff(links.indptr)
    isolates = (pd.RangeIndex(n) if w.index is None else w.index)[counts == 0]
    report = {
        "n": n,
        "links": links.nnz,
        "min_neighbors": int(counts.min()),
        "mean_neighbors": float(counts.mean()),
        "max_neighbors": int(counts.max()),
        "isolates": len(isolates),
        "isolate_ids": isolates.tolist(),
        "components": int(connected_components(links, directed=False)[0]),
        "one_way_links": links.nnz - links.multiply(links.T).nnz,
        "symmetric": bool(abs(valued - valued.T).max() <= 1e-12 * abs(valued).max()),
        "self_weights": int(np.count_nonzero(~apart)),
        "invalid_weights": int(np.count_nonzero(~np.isfinite(weight) | (weight < 0))),
        "alignment": None,
    }
    if X is not None:
        report |= _matching(table_input(X, "X"), SideInputs(w=w, ids=ids), valued)
    return pd.Series(report, name="weights")


def _matching(X: Input, beside: SideInputs, links: sparse.csr_array) -> dict[str, Any]:
    """The lines of the report that depend on the data."""

    def match() -> tuple[Places, np.ndarray | None]:
        places = beside.places([X])
        return places, places.order(beside.weights_for([X]))

    try:
        (places, order), warnings = capture_warnings(match)
    except ValueError as error:
        return {"alignment": str(error), "matched": f"Not at all. {error}"}
    report: dict[str, Any] = {"alignment": "by position"}
    if places.column is not None and places.match(beside.weights_for([X])):
        report["alignment"] = f"by column {quote(places.column.name)}"
    elif order is not None:
        report["alignment"] = "by label"
    if warnings:
        report["alignment_warning"] = " ".join(chain(*warnings.values()))
    if (shapes := own_shapes(X.values)) is not None:
        links = links if order is None else links[order][:, order]
        report["fits_shapes"] = links_fit(links, shapes)
    report["matched"] = _in_words(places, beside.weights_for([X]), order)
    if report.get("fits_shapes") is False:
        report["matched"] += " That looks wrong: the links do not fit the shapes of X."
    elif warnings:
        report["matched"] += f" That is in doubt. {report['alignment_warning']}"
    return report


def _in_words(places: Places, w: Input, order: np.ndarray | None) -> str:
    match = places.match(w)
    if match is None or places.source == "w" or w.table is not None:
        return "By position: the first row of X is the first unit of w, and so on."
    ids = "index"
    if match.ours is places.column:
        ids = f"column {quote(places.ids.name)}"
    start = f"By id: the {ids} of X holds the ids of w"
    if order is None:
        return f"{start}, in the same order."
    moved = np.count_nonzero(order != np.arange(len(order)))
    return f"{start}, and {moved:,} of its {len(order):,} rows stand elsewhere in w."
