"""Multivariate and functional spatial autocorrelation for PySAL."""

from typing import TYPE_CHECKING, Any

from . import plotting as plotting  # at once, or asking for it would load everything
from ._compat.stored import load_package as _load_package

__version__ = "0.7.0"

if TYPE_CHECKING:
    from ._api import *  # noqa: F403


def _load() -> None:
    api = vars(_load_package())
    names = sorted(name for name in api if not name.startswith("_"))
    globals().update({name: api[name] for name in names}, __all__=names)


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        """Import the package on first use, so that ``esda-mv --help`` need not wait."""
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name in globals():
            return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    _load()
    return sorted(globals())
