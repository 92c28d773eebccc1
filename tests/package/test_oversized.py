"""Requests too large for memory are refused. Each is made in a child with caps."""

import capped
import pytest

SETUP = """
from libpysal.graph import Graph
import esda_mv as mv
from esda_mv.forest.contrast import Contrast

X = mv.datasets.load_georgia()
w = Graph.build_contiguity(X, rook=False)
y = X["PctPov"].iloc[24:].reindex(X.index)
kept = {"permutations": 10**7, "keep_simulations": True}
Contrast.grow = None  # so that a refusal after the first tree fails
"""
REQUESTS = {
    "mv.MultivariateGeary_Local(X, w, **kept)": "12.7 GB",
    "mv.Moran_Local_MPSA(X, w, **kept)": "12.7 GB",
    "mv.LerouxCAR().fit(X.drop(columns='PctPov'), y).sample_filled(10**9)": "192.0 GB",
}


@pytest.mark.slow
def test_each_refusal_gives_the_size():
    messages = capped.refusals(SETUP, *REQUESTS)
    for (request, size), message in zip(REQUESTS.items(), messages, strict=True):
        assert size in message, request


def test_a_child_cannot_pass_its_cap():
    assert capped.printed("print(len(bytes(10**7)))", gigabytes=0.1) == "10000000\n"
    with pytest.raises(AssertionError, match="MemoryError"):
        capped.printed("bytes(2 * 10**8)", gigabytes=0.1)
