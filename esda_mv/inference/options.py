"""The arguments of a test: its checked options, and the call as code to run again."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, replace
from inspect import Parameter, Signature
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._compat.stored import Stored
from ..inputs import arguments
from ..inputs.arguments import check_size
from ..inputs.curves.container import Curves
from ..inputs.messages import listing
from ..inputs.units import Units

ALTERNATIVES = ("two-sided", "greater", "lesser", "less", "directed")
MOST_KEPT = 5e7  # simulated values, unless the user decides
_ALWAYS = ("permutations", "seed")
_NEVER = ("n_jobs", "progress")
_MOST_ITEMS = 40  # of a list that is written out


@dataclass(frozen=True)
class Options(Stored):
    """How a test is run. Build it with :meth:`read`."""

    permutations: int
    alternative: str
    seed: int
    n_jobs: int | None
    progress: bool | str
    keep_simulations: bool | None
    max_permutations: int | None = None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Options":
        """Check the arguments of these names; those that may be None may be absent."""
        tail = arguments.check_choice(given["alternative"], "alternative", ALTERNATIVES)
        count = arguments.check_integer(given["permutations"], "permutations", 0, 10**8)
        keep = given.get("keep_simulations")
        most = given.get("max_permutations")
        if most is not None and not count:
            raise ValueError(
                "max_permutations goes on from the first draws, but permutations=0. "
                "Leave permutations at 999."
            )
        if most is not None:
            most = arguments.check_integer(most, "max_permutations", count, 10**8)
        return cls(
            count,
            "lesser" if tail == "less" else tail,
            arguments.resolve_seed(given.get("seed")),
            arguments.check_jobs(given.get("n_jobs")),
            arguments.check_progress(given["progress"]),
            None if keep is None else arguments.check_flag(keep, "keep_simulations"),
            most,
        )

    @property
    def most_draws(self) -> int:
        """The number of draws that a local test may reach."""
        return self.max_permutations or self.permutations

    def running(self, label: str) -> dict[str, Any]:
        """The arguments of a parallel run."""
        return {"n_jobs": self.n_jobs, "progress": self.progress, "label": label}

    def changed(self, **changes: Any) -> "Options":
        """These options with some replaced, and checked again."""
        return Options.read(vars(replace(self, **changes)))

    def keeps(self, n: int) -> bool:
        """Whether a local test of n units keeps its draws."""
        if self.keep_simulations is None:
            return n * self.permutations <= MOST_KEPT
        return self.keep_simulations

    def check_local_size(self, units: Units) -> None:
        """Refuse, before any fitting, a local test whose draws would not fit."""
        self.check_draws(len(units.kept), int(units.weights.cardinalities.max()))

    def check_draws(self, n: int, most: int) -> None:
        """The same for n units with at most ``most`` neighbours each."""
        kept = 8 * n * self.permutations if self.keep_simulations else 0
        remedy = "Pass keep_simulations=False: p_sim and z_sim do not need the draws."
        check_size(kept, "keep_simulations=True", remedy)
        what = f"{self.permutations:,} draws of {most:,} neighbours"
        remedy = "Use fewer permutations, or weights with fewer neighbours."
        check_size(8 * most * self.permutations, what, remedy)


@dataclass(frozen=True)
class Call(Stored):
    """An expression, and comments that describe the data that it names.

    A result does not keep the user's data. Each stands under its argument's name.
    """

    code: str
    comments: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, signature: Signature, given: Mapping[str, Any]) -> "Call":
        """Write out every argument that is not at its default."""
        words = []
        comments = []
        for key, parameter in signature.parameters.items():
            default = parameter.default
            required = parameter.default is Parameter.empty
            text = None if required else literal(given[key])
            if text is None:
                comments.append(f"# {key}: {_described(given[key])}")
                words.append(key if required else f"{key}={key}")
            elif key in _ALWAYS or (key not in _NEVER and text != repr(default)):
                words.append(f"{key}={text}")
        return cls(f"esda_mv.{name}({', '.join(words)})", tuple(comments))

    def then(self, method: str, **given: Any) -> "Call":
        """The call of a method of this result, whose arguments are all literals."""
        words = [f"{k}={literal(v)}" for k, v in given.items() if k not in _NEVER]
        return Call(f"{self.code}.{method}({', '.join(words)})", self.comments)

    def item(self, attribute: str, key: Any, position: int) -> "Call":
        """One entry of a dict that this result holds."""
        whole = f"{self.code}.{attribute}"
        text = literal(key)
        code = f"{whole}[{text}]" if text else f"list({whole}.values())[{position}]"
        return Call(code, self.comments)

    def script(self) -> str:
        """Lines that leave the result in ``result``."""
        return "\n".join(["import esda_mv", *self.comments, f"result = {self.code}"])


UNRECORDED = Call("...", ("# An earlier version stored this without its arguments.",))


def literal(value: Any) -> str | None:
    """Code for a plain value, or for one of our unfitted forests. None for data."""
    if isinstance(value, BaseEstimator):
        settings = {key: literal(v) for key, v in value.get_params().items()}
        ours = type(value).__module__.startswith("esda_mv.")
        if hasattr(value, "index_") or not ours or None in settings.values():
            return None
        usual = type(value)().get_params()
        words = [f"{k}={v}" for k, v in settings.items() if v != repr(usual[k])]
        return f"esda_mv.{type(value).__name__}({', '.join(words)})"
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    short = isinstance(value, list | tuple | dict) and len(value) <= _MOST_ITEMS
    if not (short or value is None or isinstance(value, str | int | float)):
        return None
    try:
        ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        return None
    return repr(value)


def _described(value: Any) -> str:
    """Such as "your DataFrame of 159 rows, with the columns 'a', 'b'"."""
    text = f"your {type(value).__name__}"
    shape: Any = () if isinstance(value, Curves) else getattr(value, "shape", ())
    if len(shape) and isinstance(shape[0], int):
        text += f" of {shape[0]:,} rows"
    if hasattr(type(value), "columns"):
        lazy = hasattr(type(value), "collect_schema")  # Polars would warn of .columns
        names = value.collect_schema() if lazy else value.columns
        text += f", with the columns {listing(names, 30)}"
    elif isinstance(value, Mapping):
        text += f", with the keys {listing(value, 10)}"
    elif isinstance(getattr(value, "name", None), str):
        text += f", named {value.name!r}"
    return " ".join(text.split())
