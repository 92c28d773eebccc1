"""Open what earlier releases pickled.

Format 1 has no number, and names each class by the module that held it then. From
format 2 on, a pickle goes through ``_stored.restore``. To change what a class stores,
raise ``_stored.FORMAT``, add a step here, and list the last commit of the old format in
``ci/releases``.
"""

from collections.abc import Callable

from ._stored import MIGRATIONS, State
from .mpsa.fit import ForestFit, snapshot

Step = Callable[[State], None]


def _from_format(number: int, cls: type) -> Callable[[Step], Step]:
    """Register the step that edits the state of ``cls`` into the next format."""
    return lambda step: MIGRATIONS.setdefault((number, cls), step)


@_from_format(1, ForestFit)
def _own_forest(state: State) -> None:
    state["forest"] = snapshot(state["proximity"])
