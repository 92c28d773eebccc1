import warnings

import geopandas
import numpy as np
import pytest
import shapely

from esda_mv import read_data


@pytest.fixture(autouse=True)
def scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cells():
    """Four squares in a row."""
    x = np.arange(4) / 4 - 87
    columns = {
        "code": ["01001", "01003", "01005", "13001"],
        "name": ["Doña Ana", "Añasco", "Côte", "Appling"],
        "income": [30377, 33604, 1039921, 950],
        "rent": [559.6, -1591.25, 593.5, 12.0],
    }
    boxes = shapely.box(x, 32, x + 0.25, 32.25)
    return geopandas.GeoDataFrame(columns, geometry=boxes, crs=4326)


@pytest.fixture
def grid():
    """Thirty squares, six to a row, with the codes 01001, 01003 and so on."""
    y, x = np.divmod(np.arange(30), 6)
    codes = [f"{1001 + 2 * k:05}" for k in range(30)]
    boxes = shapely.box(x, y, x + 1, y + 1)
    return geopandas.GeoDataFrame({"code": codes}, geometry=boxes, crs=3857)


@pytest.fixture
def said():
    """Call ``read_data``, and return its frame and its warnings as one text."""

    def read(*arguments, **keywords):
        with warnings.catch_warnings(record=True, action="always") as caught:
            frame = read_data(*arguments, **keywords)
        return frame, "\n".join(str(warning.message) for warning in caught)

    return read
