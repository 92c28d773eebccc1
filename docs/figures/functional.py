"""Draw the figures of the pages on functional Moran's I and spatial components."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from libpysal.graph import Graph

import esda_mv as mv

if __name__ == "__main__":
    states = mv.datasets.load_us_income().to_crs(5070)
    income = np.log(states.drop(columns="geometry"))
    w = Graph.build_contiguity(states)

    moran = mv.FunctionalMoran(income, w, seed=0)
    local = moran.local()
    figure = plt.figure(figsize=(10, 6.5), layout="constrained")
    top, bottom = figure.subfigures(2)
    moran.plot_curve(ax=top.subplots())
    left, right = bottom.subplots(1, 2)
    local.plot(states, ax=left, legend=False)
    local.plot_curves(centered=True, ax=right)
    figure.savefig(Path(__file__).with_name("functional-moran.png"), dpi=80)

    pca = mv.MFASPCA(income, w, "r", seed=0)
    figure = plt.figure(figsize=(11, 6.5), layout="constrained")
    top, bottom = figure.subfigures(2)
    left, right = top.subplots(1, 2)
    pca.plot_spectrum(ax=left)
    pca.plot_eigenfunctions([1, 2], ax=right)
    pca.plot_scores(states, [1, 2], ax=bottom.subplots(1, 2))
    figure.savefig(Path(__file__).with_name("functional-components.png"), dpi=80)
