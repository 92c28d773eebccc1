import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from libpysal.graph import Graph

from esda_mv.datasets import load_georgia

matplotlib.use("Agg")
settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the long studies")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow", default=False):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="long study: use --slow"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("ESDA_MV_REFERENCE_DATA")
    if not folder:
        pytest.skip("ESDA_MV_REFERENCE_DATA does not name the reference data")
    return Path(folder)


@pytest.fixture
def georgia():
    return load_georgia()


@pytest.fixture(scope="session")
def queen():
    return Graph.build_contiguity(load_georgia(), rook=False)
