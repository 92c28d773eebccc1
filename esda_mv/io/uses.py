"""What a study will do with its columns, which decides how they are combined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .names import alike


@dataclass(frozen=True, kw_only=True)
class Uses:
    """Names as the user typed them. ``read_data`` has no uses."""

    counts: Sequence[str] = ()
    categories: Sequence[str] = ()
    denominator: str | None = None  # the people behind each row, by any keyword
    margins: Mapping[str, str] = field(default_factory=dict)  # with their variables
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of gaps

    def bounds_of(self, name: Any) -> tuple[float, float] | None:
        """The range in which the user says that a column's gaps lie."""
        return next((self.bounds[typed] for typed in alike(name, self.bounds)), None)
