"""The one way from a user's arguments to options, observations and a null.

An option that many statistics take is declared here, in one of the groups below. A
constructor names its group as ``**shared``, and ``takes_shared`` writes the group into
its signature.
"""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, wraps
from typing import Any, TypedDict, TypeVar, get_args

import numpy as np

from ..adjustment.residuals import remove_covariates
from ..inputs.arguments import Seed, check_choice
from ..inputs.cautions import check_rates, warn_of_smoothing
from ..inputs.conditions import Conditions
from ..inputs.curves.sample import usable_rows
from ..inputs.geometry import own_shapes
from ..inputs.messages import deduplicate_warnings
from ..inputs.panel import Panel, usable_panel
from ..inputs.tables import Table, read_table
from ..inputs.units import Rows, Units
from ..inputs.weights import weight_ids
from .nulls.permutation import within
from .options import Call, Options
from .statistic import Observations

T = TypeVar("T")


class RunKeywords(TypedDict, total=False):
    """The options of every test."""

    seed: Seed
    n_jobs: int | None
    progress: bool | str


class PairKeywords(RunKeywords, total=False):
    """The options of a test of one variable against another."""

    covariates: Any


class GlobalKeywords(PairKeywords, total=False):
    """The options of a test whose null moves whole rows."""

    strata: Any
    population: Any


class DrawKeywords(RunKeywords, total=False):
    """The options of a local test."""

    max_permutations: int | None
    keep_simulations: bool | None


class LocalPairKeywords(PairKeywords, DrawKeywords):
    """The options of a local test of one variable against another."""


class LocalKeywords(GlobalKeywords, DrawKeywords):
    """The options of a local test whose null moves whole rows."""


# A shared option is None by default, unless it is here.
_DEFAULTS = {
    "progress": "auto",
    "permutations": 999,
    "alternative": "greater",
    "transformation": "r",
}


def takes_shared(thing: T) -> T:
    """Spell out ``**shared`` in a signature."""
    function: Any = thing
    if isinstance(thing, type):  # a local and a global test may inherit one constructor
        inherited = inspect.getattr_static(thing, "__init__")
        function = wraps(inherited)(lambda *args, **kwargs: inherited(*args, **kwargs))
        setattr(thing, "__init__", function)  # noqa: B010
        setattr(thing, "_constructor", thing)  # noqa: B010 (a subclass inherits it)
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    group = get_args(rest.annotation)[0].__annotations__
    names = sorted(group, key=RunKeywords.__annotations__.__contains__)
    if hasattr(thing, "_local_class"):
        names = [n for n in names if n not in ("max_permutations", "keep_simulations")]
    keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    shared = [keyword(n, default=_DEFAULTS.get(n), annotation=group[n]) for n in names]
    function.__signature__ = signature.replace(parameters=[*own, *shared])
    return thing


@contextmanager
def set_up(
    function: Any, arguments: Mapping[str, Any], **fixed: Any
) -> Iterator["Setup"]:
    """Check and record a call, given its ``locals()``. Each warning is given once.

    ``fixed`` are options that the function does not leave to the user.
    """
    signature = inspect.signature(function)
    name = function.__name__
    if unknown := [k for k in arguments["shared"] if k not in signature.parameters]:
        raise TypeError(f"{name}() got an unexpected keyword argument {unknown[0]!r}")
    given = {**arguments, **arguments["shared"]}
    given = {key: given.get(key, p.default) for key, p in signature.parameters.items()}
    setup = Setup(**given | fixed)
    setup.call = Call.of(name, signature, given | {"seed": setup.options.seed})
    with deduplicate_warnings():
        warn_of_smoothing(*map(given.get, ["X", "curves", "panel", "x", "y"]))
        yield setup


class Setup:
    """A call's arguments by name, its checked options, and the readers of its data."""

    call: Call

    def __init__(self, **arguments: Any) -> None:
        self._arguments = _DEFAULTS | arguments
        self.options = Options.read(self._arguments)

    def __getitem__(self, name: str) -> Any:
        return self._arguments.get(name)

    def choice(self, name: str, *choices: str) -> str:
        """The argument of that name, which must be one of ``choices``."""
        return check_choice(self[name], name, choices)

    def table(self, categories: bool = False, constant: bool = False) -> Observations:
        """The usable rows of ``X``, without ``constant`` columns unless asked for.

        A method that takes ``categories`` grows trees, so it can also keep gaps.
        """
        missing = self.choice("missing", "raise", "drop", *["keep"] * categories)
        X = self["X"]
        w = self["w"]
        table = read_table(X, others=[weight_ids(w)])
        known: Any = {"keys": table.keys, "shapes": own_shapes(X)}
        rows = Rows.of(w, table.index, len(table), **known)
        table, conditions = Conditions.beside_table(self, table, rows)
        table = table if categories else table.of_numbers()
        kept = conditions.usable(table.usable_rows(missing), missing)
        return self.of_table(table, conditions, kept, constant)

    def of_table(
        self,
        table: Table,
        conditions: Conditions,
        kept: np.ndarray,
        constant: bool = False,
    ) -> Observations:
        """The same, for the rows that are ``kept`` of a table that was read."""
        units = conditions.rows.units(kept, self["transformation"])
        table = table.rows(kept)
        return self._observed(table if constant else table.varying(), units, conditions)

    def curves(self, given: Any) -> Observations:
        """The usable rows of curves. Gaps remain only under "interpolate"."""
        missing = self.choice("missing", "raise", "drop", "interpolate")
        variables, conditions = Conditions.beside_curves(self, given)
        kept = usable_rows([*variables, *conditions.curves], conditions.index, missing)
        kept = conditions.usable(kept, missing)
        units = conditions.rows.units(kept, self["transformation"])
        if not kept.all():
            variables = [variable.rows(kept) for variable in variables]
        return self._observed(variables, units, conditions)

    def panel(self) -> tuple[Panel, list[Observations]]:
        """The usable rows of ``panel``: of all periods together, and of each."""
        missing = self.choice("missing", "keep", "drop", "raise")
        stack, conditions = Conditions.beside_panel(self)
        narrow = [partial(own.usable, missing=missing) for own in conditions]
        panel = usable_panel(stack, missing, self["transformation"], narrow)
        periods = zip(panel.rows, panel.periods.values(), conditions, strict=True)
        each = [self._observed(panel.table.rows(r), u, c) for r, u, c in periods]
        values = np.vstack([observed.data.values for observed in each])
        table = replace(each[0].data, values=values)
        return replace(panel, table=table), each

    def _observed(
        self, data: Any, units: Units, conditions: Conditions
    ) -> Observations:
        if "max_permutations" in self._arguments:
            self.options.check_local_size(units)
        if isinstance(data, Table) and self._arguments.get("population", 0) is None:
            check_rates(data, self["geometry"], units)
        strata = conditions.strata_of(units.kept)
        if (covariates := conditions.covariates_of(units.kept)) is None:
            return Observations(data, units, within(strata))
        taken, cells = remove_covariates(
            data, covariates, strata, units, self.options.progress
        )
        return Observations(taken.after, units, within(cells), taken)
