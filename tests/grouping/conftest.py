import pytest

import esda_mv as mv


@pytest.fixture(scope="module")
def local(queen):
    return mv.Moran_Local_MPSA(mv.datasets.load_georgia(), queen, seed=0)
