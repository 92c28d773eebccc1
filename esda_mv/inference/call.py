"""The call that made a result, as code that a report prints to make it again."""

import ast
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, Signature
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator

from .._compat.stored import Stored
from ..inputs.curves.container import Curves
from ..inputs.messages import listing
from .esda_keywords import from_esda

Function = TypeVar("Function", bound=Callable[..., Any])

_ALWAYS_WRITTEN = ("permutations", "seed")
_NEVER_WRITTEN = ("n_jobs", "progress")  # they change no result
_MOST_ITEMS = 40  # of a list that is written out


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
        arguments = []  # each name, its value and its default
        for key, parameter in signature.parameters.items():
            if parameter.kind is Parameter.VAR_KEYWORD:
                arguments += [(k, value, ...) for k, value in given[key].items()]
            elif key != "self":
                arguments.append((key, given[key], parameter.default))
        words = []
        comments = []
        for key, value, default in arguments:
            required = default is Parameter.empty
            text = None if required else literal(value)
            if isinstance(value, type):
                words.append(f"esda_mv.{value.__name__}")
            elif text is None:
                comments.append(f"# {key}: {_described(value)}")
                words.append(key if required else f"{key}={key}")
            elif key in _NEVER_WRITTEN:
                continue
            elif key in _ALWAYS_WRITTEN or text != repr(default):
                words.append(f"{key}={text}")
        return cls(f"esda_mv.{name}({', '.join(words)})", tuple(comments))

    def then(self, method: str, **given: Any) -> "Call":
        """The call of a method of this result, whose arguments are all literals."""
        written = [key for key in given if key not in _NEVER_WRITTEN]
        words = [f"{key}={literal(given[key])}" for key in written]
        return Call(f"{self.code}.{method}({', '.join(words)})", self.comments)

    def attribute(self, name: str) -> "Call":
        """A result that this result holds."""
        return Call(f"{self.code}.{name}", self.comments)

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


def records_call(function: Function) -> Function:
    """Tell a result of the call that made it, by its method ``_record``.

    It decorates a constructor, or a function that returns a result. The call is
    written with the seed that was used, also when the user gave none. Keywords that
    are esda's are translated first.
    """
    signature = inspect.signature(function)
    name = function.__qualname__.removesuffix(".__init__")

    @wraps(function)
    def recording(*args: Any, **kwargs: Any) -> Any:
        kwargs = from_esda(kwargs, name, signature, len(args))
        returned = function(*args, **kwargs)
        result = args[0] if returned is None else returned
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        given = bound.arguments | {"seed": result._options.seed}
        result._record(Call.of(name, signature, given))
        return returned

    return cast(Function, recording)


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
