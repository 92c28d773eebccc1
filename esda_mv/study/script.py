"""The Python code that runs a study again, for its report."""

import inspect
import math
import os
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import pyproj

from .choices import StudyChoices

_WIDTH = 72  # letters that fit on a line of the report


def script_of(
    function: Callable[..., object], data: object, choices: StudyChoices
) -> str:
    """The call, without what is at its default. Objects stand under their keywords."""
    keywords = choices.keywords
    comments = []

    def code(keyword: str, value: object) -> str:
        try:
            return _literal(value)
        except TypeError:
            comments.append(f"# {keyword}: your {_described(value)}")
            return keyword

    words = [code("data", data)]
    for keyword, parameter in inspect.signature(function).parameters.items():
        if keyword in keywords:
            text = code(keyword, keywords[keyword])
            if text not in (_literal(parameter.default), "[]"):
                words.append(f"{keyword}={text}")
    call = f"study = esda_mv.analyze({', '.join(words)})"
    if len(call) > _WIDTH:
        arguments = "".join(f"    {word},\n" for word in words)
        call = f"study = esda_mv.analyze(\n{arguments})"
    return "\n".join(["import esda_mv", *comments, call])


def _literal(value: object) -> str:
    """Code for a plain value. Anything else, such as a table, is a TypeError."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, pyproj.CRS):
        return repr(value.to_string())
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, Mapping):
        items = (f"{_literal(key)}: {_literal(item)}" for key, item in value.items())
        return f"{{{', '.join(items)}}}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_literal, value))}]"
    raise TypeError(type(value))


def _described(value: object) -> str:
    kind = type(value).__name__
    return f"{kind} of {len(value):,} rows" if isinstance(value, pd.DataFrame) else kind
