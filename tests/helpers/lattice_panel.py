"""A lattice of 14 by 14 cells, with a block in which to plant a change."""

import numpy as np
import pandas as pd
from libpysal.graph import Graph

import esda_mv as mv

CELLS = mv.datasets.simulate_table(14, 14, seed=0)[["geometry"]].rename("c{}".format)
W = Graph.build_contiguity(CELLS, rook=False)
ROW, COLUMN = np.divmod(np.arange(196), 14)
_STEPS_AWAY = np.maximum(abs(ROW - 4), abs(COLUMN - 4))
BLOCK = _STEPS_AWAY <= 3
INNER = _STEPS_AWAY <= 2  # all their neighbours are in the block too
FAR = _STEPS_AWAY > 4  # none of theirs is


def noise(seed):
    values = np.random.default_rng(seed).normal(size=(196, 2))
    return pd.DataFrame(values, CELLS.index, ["poverty", "jobs"])


def fit(panel, permutations=199, **options):
    options = {"n_estimators": 50, "multiscale": True, "seed": 0} | options
    return mv.SpaceTimeMPSA(panel, W, "r", permutations, **options)
