"""How results and models are pickled.

A pickle names one function of the package, :func:`restore`, which is given the format
number and the name of a class. So classes can move without breaking stored objects.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

FORMAT = 6
_PACKAGE = __name__.partition(".")[0]

State = dict[str, Any]
Step = Callable[[State], None]

CLASSES: dict[str, type] = {}
# For a format and a class, the step that brings its state to the next format.
MIGRATIONS: dict[tuple[int, type], Step] = {}

_KINDS = "", "Cross", "Curve", "Forest", "Geary", "Match", "Period", "Score"
# Each stored class that was renamed, with today's name.
_RENAMED = {
    "Null": "NullDistribution",
    **{f"{kind}Fit": f"{kind}Statistic" for kind in _KINDS},
    "Lesson": "ForestTrainingSet",
    "Narrowing": "Rescaling",
    "CountPosterior": "LaplacePosterior",
    "Grid": "QuadratureGrid",
    "Posterior": "GaussianPosterior",
    "Row": "GridRow",
    "Rows": "PanelRows",
    "Sites": "EncodedRows",
}

# Format 1 names each class by its module. These modules held classes, and are gone.
_OLD_MODULES = (
    "functional.bivariate",
    "functional.components",
    "functional.curve_pca",
    "functional.fit",
    "functional.pointwise",
    "functional.spatial_pca",
    "inference.fit",
    "inputs.curves_layouts",
    "mpsa.fit",
    "prediction.features",
    "prediction.posterior",
    "prediction.quadrature",
    "prediction.sample",
    "prediction.trees",
)


class Stored:
    """Base of every class whose objects can end up in a user's pickle."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.partition(".")[0] == _PACKAGE:
            _register(cls)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        cls = type(self)
        # A user's subclass is found by its module, as pickle usually finds classes.
        name = cls.__name__ if CLASSES.get(cls.__name__) is cls else cls
        state: Any = self.__getstate__() or {}
        return restore, (FORMAT, name), {**state, "_format": FORMAT}

    def __setstate__(self, state: State) -> None:
        load_package()
        state = dict(state)
        for number in range(state.pop("_format", 1), FORMAT):
            for cls in reversed(type(self).__mro__):
                if (number, cls) in MIGRATIONS:
                    MIGRATIONS[number, cls](state)
        getattr(super(), "__setstate__", vars(self).update)(state)


def _register(cls: type) -> None:
    """A module that is reloaded may replace its own class, but no other's."""
    name = cls.__name__
    if name in _RENAMED or CLASSES.get(name, cls).__module__ != cls.__module__:
        raise TypeError(
            f"{cls.__module__} stores a class named {name!r}, and pickles already use "
            "that name for another class. Rename the new one."
        )
    CLASSES[name] = cls


def from_format(number: int, cls: type) -> Callable[[Step], Step]:
    """Register the step that edits the state of ``cls`` into the next format."""

    def register(step: Step) -> Step:
        if MIGRATIONS.setdefault((number, cls), step).__name__ != step.__name__:
            raise TypeError(f"{cls.__name__} has two steps from format {number}.")
        return step

    return register


def adds(number: int, cls: type, **fields: object) -> None:
    """Register a step that only gives ``cls`` some new fields."""
    from_format(number, cls)(lambda state: state.update(fields))


def renames(number: int, cls: type, old: str, new: str) -> None:
    """Register a step that only renames one field of ``cls``."""
    from_format(number, cls)(lambda state: state.update({new: state.pop(old)}))


def restore(number: int, name: str | type, *arguments: Any) -> Any:
    """Make the empty object that pickle then fills. Pickles name this function."""
    if number > FORMAT:
        raise ValueError(
            f"This object was saved by a newer esda_mv, in format {number}; the one "
            f"installed reads formats up to {FORMAT}. Upgrade esda_mv to open it."
        )
    cls: Any = stored_class(name) if isinstance(name, str) else name
    return cls.__new__(cls, *arguments)


def load_package() -> ModuleType:
    """Import every class and migration. Returns the module of the public names."""
    return import_module(f"{_PACKAGE}._api")


def stored_class(name: str) -> type:
    """The class of this name, wherever it is. It serves as a module's __getattr__."""
    if name.lstrip("_")[:1].isupper():
        load_package()
    name = _RENAMED.get(name, name)
    if name not in CLASSES:
        raise AttributeError(f"esda_mv stores no class named {name!r}")
    return CLASSES[name]


# Every release looks for restore there, so an older one can say that it is too old.
restore.__module__ = f"{_PACKAGE}._stored"
sys.modules[restore.__module__] = sys.modules[__name__]

for _path in _OLD_MODULES:
    _module = ModuleType(f"{_PACKAGE}.{_path}")
    vars(_module)["__getattr__"] = stored_class
    sys.modules[_module.__name__] = _module
