"""Warn that a slope which was fitted beside a forest is not an effect."""

from collections.abc import Sized
from typing import Any

from ..inputs.messages import warn


def warn_of_slopes(terms: Sized) -> None:
    """Give the warning, if the model has any linear ``terms``."""
    if len(terms):
        warn(
            "The slopes of CAR-Forest are not effects, and their intervals need not "
            "hold the true effects. The forest can take a part of each effect or, with "
            "linear_only=True, the slopes take a part of the effects of correlated "
            "features. For slopes to interpret, use effects()."
        )


class _SlopesBesideForest:
    """An attribute that is stored as usual, but warns when it is read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.__doc__ = None  # the model's own docstring describes the attribute

    def __get__(self, model: object, owner: type) -> Any:
        if model is None:
            return self
        if self.name not in vars(model):
            raise AttributeError(f"{owner.__name__} has no {self.name} until fitted.")
        slopes = vars(model)[self.name]
        warn_of_slopes(slopes)
        return slopes

    def __set__(self, model: object, slopes: Any) -> None:
        vars(model)[self.name] = slopes

    def __delete__(self, model: object) -> None:
        del vars(model)[self.name]


def slopes_beside_forest() -> Any:
    """Declare such an attribute. Type checkers go by the annotation beside it."""
    return _SlopesBesideForest()
