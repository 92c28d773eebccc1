"""Group old areas and shapes into the smallest sets that cover the same ground."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...inputs.messages import listing

OFF_THE_MAP = -1  # stands for a new area that has no shape


@dataclass(frozen=True, kw_only=True)
class Links:
    """What became of each old area.

    An old area goes by its first row in the crosswalk, and a shape by its position.
    """

    pairs: set[tuple[int, int]]  # of an old area and a shape
    n_rows: int  # of the crosswalk
    # In a history of changes, the codes that an area had between the first and today's.
    later: dict[int, set[int]] = field(default_factory=dict)
    is_complete: bool = True  # as an overlay is, unlike a list that people made

    @cached_property
    def other_codes(self) -> dict[int, set[int]]:
        """For each area in a history, those that it was before and became after."""
        others = defaultdict[int, set[int]](set)
        for first, later in self.later.items():
            others[first] |= later
            for area in later:
                others[area].add(first)
        return others

    def with_pairs(self, pairs: Iterable[tuple[int, int]]) -> "Links":
        return replace(self, pairs=self.pairs | set(pairs))


class Change(NamedTuple):
    """Old areas, and the shapes that cover the same ground."""

    olds: frozenset[int]
    shapes: frozenset[int]
    is_cut_off: bool  # whether a part of that ground has no shape


def first_rows(codes: pd.Series) -> dict[str, int]:
    """The number by which each old code goes."""
    first = codes.dropna().drop_duplicates()
    return dict(zip(first, first.index, strict=True))


def links_of_codes(
    old: pd.Series, new: pd.Series, shape_of: np.ndarray, name: str
) -> Links:
    """From the crosswalk's two columns, and each line's shape.

    A new code that has no shape, and has changed again, is followed to its end.
    """
    numbers = first_rows(old)
    ends = defaultdict[int, set[int]](set)
    steps = defaultdict[int, set[int]](set)
    for before, after, shape in zip(old, new, shape_of.tolist(), strict=True):
        if before is None or after is None:
            continue
        if shape == OFF_THE_MAP and after in numbers and after != before:
            steps[numbers[before]].add(numbers[after])
        else:
            ends[numbers[before]].add(shape)
    later: dict[int, set[int]] = {}
    for area in _last_first(steps, old, name):
        later[area] = steps[area].union(*(later[step] for step in steps[area]))
        ends[area].update(*(ends[step] for step in steps[area]))
    return Links(
        pairs={(area, shape) for area, shapes in ends.items() for shape in shapes},
        later={area: codes for area, codes in later.items() if codes},
        n_rows=len(old),
        is_complete=False,
    )


def with_earlier_step(links: Links, steps: list[tuple[int, int]], n_rows: int) -> Links:
    """Add still older areas. Each step leads from one of those to an old area."""
    shapes_of = defaultdict[int, set[int]](set)
    for area, shape in links.pairs:
        shapes_of[area].add(shape)
    later = defaultdict[int, set[int]](set)
    for first, second in steps:
        later[first].add(second)
    pairs = {(first, shape) for first, second in steps for shape in shapes_of[second]}
    return replace(links.with_pairs(pairs), later=dict(later), n_rows=n_rows)


def _last_first(steps: dict[int, set[int]], old: pd.Series, name: str) -> list[int]:
    try:
        return list(TopologicalSorter(steps).static_order())
    except CycleError as error:
        raise ValueError(
            f"In {name}, the codes {listing(old[error.args[1][1:]])} lead to each "
            "other, and to no shape. Keep the lines from the table's codes to the "
            "shapes'."
        ) from error


def changes_of(pairs: Iterable[tuple[int, int]]) -> list[Change]:
    """The connected sets of old areas and shapes."""
    old, shape = np.array(sorted(pairs), dtype=int).reshape(-1, 2).T
    placed = shape != OFF_THE_MAP
    if not placed.any():
        return []
    n_old = old.max() + 1
    labels = components(old[placed], n_old + shape[placed], n_old + shape.max() + 1)
    members = defaultdict[int, list[tuple[int, int]]](list)
    for label, area, new in zip(labels[old], old.tolist(), shape.tolist(), strict=True):
        members[label].append((area, new))
    changes = []
    for linked in members.values():
        olds, shapes = map(frozenset, zip(*linked, strict=True))
        if on_the_map := shapes - {OFF_THE_MAP}:
            changes.append(Change(olds, on_the_map, is_cut_off=OFF_THE_MAP in shapes))
    return changes


def components(first: np.ndarray, second: np.ndarray, n: int) -> np.ndarray:
    """Number the connected sets among ``n`` things, of which these pairs are linked."""
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), (n, n))
    return connected_components(graph, directed=False)[1]
