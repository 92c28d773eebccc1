"""Checks of scalar arguments, and seeds."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

Seed = int | np.random.Generator | np.random.RandomState | None

LARGEST_ARRAY = 4e9  # bytes
CORRECTIONS = (None, "fdr", "bonferroni")


def check_integer(
    value: Any, name: str, minimum: int = 1, maximum: int | None = None
) -> int:
    """Return ``value`` as an int from ``minimum`` to ``maximum``, inclusive."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    number = int(value)
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {number}.")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {number}.")
    return number


def check_real(
    value: Any,
    name: str,
    low: float = -math.inf,
    high: float = math.inf,
    ends: str = "[]",
) -> float:
    """Return ``value`` as a float in an interval; ``ends`` is "[]", "(]", and so on."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below and math.isfinite(number)):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise ValueError(f"{name} must lie in {interval}, got {number:g}.")
    return number


def check_choice(value: Any, name: str, choices: Sequence[str | None]) -> Any:
    """Return the one of ``choices`` that ``value`` names, in either case."""
    if value is None or isinstance(value, str):
        choice = None if value is None else value.lower()
        if choice in choices:
            return choice
    allowed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")


def check_flag(value: Any, name: str) -> bool:
    """Return ``value`` as a bool, refusing whatever is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_jobs(n_jobs: Any) -> int | None:
    """Return ``n_jobs`` as joblib reads it: None, a count, or -1 for all cores."""
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        allowed = "None, a positive integer, or -1 for all cores"
        raise ValueError(f"n_jobs must be {allowed}; got {n_jobs!r}.")
    return int(n_jobs)


def check_progress(progress: Any) -> bool | str:
    """Return ``progress`` as True, False or "auto"."""
    if isinstance(progress, bool | np.bool_):
        return bool(progress)
    if isinstance(progress, str) and progress == "auto":
        return progress
    raise ValueError(f"progress must be True, False or 'auto'; got {progress!r}.")


def as_list(given: Any) -> list[Any]:
    """Read an argument that is one thing, or several."""
    return list(given) if is_list_like(given) else [given]


def check_size(n_bytes: float, what: str, alternative: str) -> None:
    """Refuse an array of more than 4 GB, with its size and what to do instead."""
    if n_bytes > LARGEST_ARRAY:
        raise ValueError(f"{what} would take {n_bytes / 1e9:,.1f} GB. {alternative}")


def resolve_seed(seed: Seed, name: str = "seed") -> int:
    """Turn any kind of seed into one integer, from which all streams derive."""
    if seed is None:
        seed = np.random.default_rng()
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**32))
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**32, dtype=np.int64))
    if isinstance(seed, bool) or not isinstance(seed, Integral):
        allowed = "an integer, a numpy.random.Generator or None"
        raise TypeError(f"{name} must be {allowed}; got {seed!r}.")
    return check_integer(seed, name, minimum=0)


def stream(seed: int, *keys: int | str) -> np.random.Generator:
    """Return the random stream that ``keys`` name under ``seed``.

    Each tree and each permutation has a stream of its own, so results do not depend
    on how the work is divided.
    """
    path = [int.from_bytes(k.encode()) if isinstance(k, str) else int(k) for k in keys]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))
