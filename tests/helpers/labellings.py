"""The ways to label an input's rows, and what a call does when one is shuffled."""

import sys
import warnings
from dataclasses import dataclass
from functools import cache
from itertools import product

import geopandas
import numpy as np
import pandas as pd
from entry_points import ENTRY_POINTS, SHAPES, N
from libpysal.graph import Graph
from scipy import sparse

from esda_mv import InputWarning

IN_ORDER = np.arange(N)
SHUFFLED = np.random.default_rng(1).permutation(N)

IDS = {
    "codes": pd.Index(1001 + 2 * IN_ORDER, name="fips"),
    "from 1": pd.Index(1 + IN_ORDER, name="zone"),
    "from 0": pd.Index(IN_ORDER, name="zone"),
}
# The first five hold the ids. "kept" has the row numbers from before the shuffle.
LABELLINGS = ["index", "digits", "column", "filtered", "dict", "kept", "reset", "array"]
# The labelling of all the other inputs, and their ids.
SETTINGS = [
    ("index", "codes"),
    ("column", "codes"),
    ("reset", "codes"),
    ("array", "codes"),
    ("index", "from 1"),
    ("column", "from 0"),
]

SAME = "."
WARNED = "w"
WRONG_BUT_WARNED = "W"
WRONG = "X"
ERROR = "E"
CRASH = "C"


def labelled(values, labelling, ids, order):
    """An input with its rows in this order, and labelled in this way."""
    ids = ids[order]
    index = {
        "digits": ids.map("{:05d}".format),
        "filtered": pd.Index(7 + 3 * IN_ORDER),
        "kept": pd.Index(order),
        "reset": pd.RangeIndex(N),
    }.get(labelling, ids)
    if sparse.issparse(values) or isinstance(values, np.ndarray):
        labels = ids if labelling == "filtered" else index
        return _square(values[order][:, order], labelling, labels)
    values = values.iloc[order].set_axis(index)
    has_shapes = isinstance(values, geopandas.GeoDataFrame)
    if labelling == "array":
        return values.get_coordinates().to_numpy() if has_shapes else values.to_numpy()
    # A dict of the columns of curves would be read as one of variables.
    if (
        labelling == "dict"
        and not has_shapes
        and 2001 not in getattr(values, "columns", ())
    ):
        return dict(values.items())
    if labelling not in ("column", "filtered"):
        return values
    # A single column has no room for ids. It comes from a table that holds them.
    if isinstance(values, pd.DataFrame):
        values = values.copy()
        values.insert(0, ids.name, ids)
    return values if labelling == "filtered" else values.reset_index(drop=True)


def _square(matrix, labelling, labels):
    if labelling == "array":
        return matrix
    if isinstance(matrix, np.ndarray):
        return pd.DataFrame(matrix, labels, labels)
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.setdiag(0)
    matrix.eliminate_zeros()
    return Graph.from_sparse(matrix, ids=list(labels))


@dataclass(frozen=True)
class Trial:
    """One input is labelled in a way of its own, and perhaps shuffled."""

    entry_point: str
    argument: str
    others: str
    ids: str
    labelling: str
    shuffled: bool

    def inputs(self):
        inputs = {}
        for name, values in ENTRY_POINTS[self.entry_point].inputs.items():
            changed = name == self.argument
            labelling = self.labelling if changed else self.others
            order = SHUFFLED if changed and self.shuffled else IN_ORDER
            inputs[name] = labelled(values, labelling, IDS[self.ids], order)
        return inputs

    @property
    def leaves_no_trace(self):
        """Whether the rows were shuffled, and no label of any input can show it."""
        values = ENTRY_POINTS[self.entry_point].inputs[self.argument]
        is_column = self.labelling == "column"
        unlabelled = self.labelling in ("reset", "array")
        unlabelled |= is_column and isinstance(values, pd.Series)
        # Ids show nothing beside arrays alone. Nor does a column that no other input
        # has, where it is not taken for a variable.
        alone = self.others == "array" and self.labelling != "kept"
        alone |= (
            self.others == "reset"
            and is_column
            and (values is SHAPES or self.entry_point in ("prediction", "score"))
        )
        return self.shuffled and (unlabelled or alone)

    def outcome(self):
        order = SHUFFLED if self.shuffled else IN_ORDER
        return outcome_of(self.entry_point, self.inputs(), order)


def outcome_of(entry_point, inputs, order):
    """Whether each place got its own result, and whether anything was said.

    One input has its rows in ``order``. The result's rows may follow that one.
    """
    try:
        rows, said = _run(entry_point, inputs)
    except (ValueError, TypeError):
        return ERROR
    except IndexError:
        return CRASH
    expected, always_said = _expected(entry_point)
    right = _equal(rows, expected) or _equal(rows, expected[order])
    if said - always_said:
        return WARNED if right else WRONG_BUT_WARNED
    return SAME if right else WRONG


def _run(name, inputs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = np.asarray(ENTRY_POINTS[name].call(**inputs), dtype=float)
    ours = (each for each in caught if each.category is InputWarning)
    said = {str(each.message)[:25] for each in ours}
    return rows, {text for text in said if not text.startswith("X has no column names")}


@cache
def _expected(name):
    """The result with every input in order, and the warnings that it always gives."""
    first = next(iter(ENTRY_POINTS[name].inputs))
    return _run(name, Trial(name, first, "index", "codes", "index", False).inputs())


def _equal(rows, expected):
    if rows.shape != expected.shape:
        return False
    return np.allclose(rows, expected, rtol=1e-4, atol=1e-7, equal_nan=True)


def trials(entry_point, argument):
    """All the trials of one argument, in the order of the table of outcomes."""
    for (others, ids), shuffled, labelling in product(
        SETTINGS, (False, True), LABELLINGS
    ):
        yield Trial(entry_point, argument, others, ids, labelling, shuffled)


def arguments():
    return [(name, one) for name, entry in ENTRY_POINTS.items() for one in entry.inputs]


if __name__ == "__main__":  # print the outcomes of the entry points that are named
    for name, argument in arguments():
        if name not in sys.argv:
            continue
        outcomes = "".join(trial.outcome() for trial in trials(name, argument))
        size = len(LABELLINGS)
        groups = [outcomes[k : k + size] for k in range(0, len(outcomes), size)]
        print(f"{name + '(' + argument + ')':<38}", *groups, flush=True)
