"""Open what earlier releases pickled.

Format 1 has no number, and names each class by the module that held it then. From
format 2 on, a pickle goes through ``_stored.restore``. To change what a class stores,
raise ``_stored.FORMAT``, add a step here, and list the last commit of the old format in
``ci/releases``.
"""

import sys
from collections.abc import Callable
from types import ModuleType

from ._stored import CLASSES, MIGRATIONS, State
from .mpsa.forest_fit import ForestFit, snapshot
from .prediction.car.posterior import Posterior
from .prediction.leroux import CARModel
from .prediction.tuning import CARForestCV

Step = Callable[[State], None]

# The classes that have moved since format 1, under the modules that they left.
_FORMAT_1_PATHS = {
    "functional.components": "SpatialComponents",
    "functional.fit": "CrossFit CrossProduct CurveFit",
    "inputs.curves": "Curves",
    "inputs.curves_layouts": "Variable",
    "mpsa.fit": "ForestFit",
    "prediction.car": "LerouxCAR",
    "prediction.features": "Encoder",
    "prediction.posterior": "Conditional Posterior",
    "prediction.quadrature": "Grid Row",
    "prediction.sample": "Scale",
}


def _from_format(number: int, cls: type) -> Callable[[Step], Step]:
    """Register the step that edits the state of ``cls`` into the next format."""
    return lambda step: MIGRATIONS.setdefault((number, cls), step)


@_from_format(1, ForestFit)
def _own_forest(state: State) -> None:
    state["forest"] = snapshot(state["proximity"])


@_from_format(1, Posterior)
def _rename_neighbor_effect(state: State) -> None:
    state["neighbor_effect"] = state.pop("pull")


@_from_format(1, CARModel)
def _rename_disconnected(state: State) -> None:
    if "_stranded" in state:
        state["_disconnected"] = state.pop("_stranded")


@_from_format(1, CARForestCV)
def _drop_copied_attributes(state: State) -> None:
    """A search held copies of its final fit's attributes, and now forwards to them."""
    if "best_estimator_" in state:
        own = {*CARForestCV().get_params(), "cv_results_"}
        for name in [n for n in state if n not in own and not n.startswith("best_")]:
            del state[name]


def _restore_paths() -> None:
    """Let pickle find each class of format 1 where that format says that it is."""
    for path, names in _FORMAT_1_PATHS.items():
        name = f"{__package__}.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module).update({cls: CLASSES[cls] for cls in names.split()})


_restore_paths()
