import dense
import pytest

from esda_mv import MultivariateGeary_Local, datasets


@pytest.fixture
def cells():
    return datasets.simulate_table(10, 2, seed=0).rename(index="cell {}".format)


@pytest.fixture
def local(cells):
    return MultivariateGeary_Local(cells, dense.rook(10), seed=0)
