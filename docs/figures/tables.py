"""Draw the figures of the pages on MPSA, Geary, neighbor match and comparing."""

from pathlib import Path

import matplotlib.pyplot as plt
from libpysal.graph import Graph

import esda_mv as mv


def save(ax: plt.Axes, name: str) -> None:
    ax.figure.savefig(Path(__file__).with_name(name), dpi=80, bbox_inches="tight")


if __name__ == "__main__":
    counties = mv.datasets.load_georgia()
    table = mv.compare(counties, Graph.build_contiguity(counties, rook=False), seed=0)
    save(table.results["MPSA"].plot(counties), "mpsa.png")
    save(table.results["Geary"].plot(counties, 0.05, "fdr", "similarity"), "geary.png")
    save(table.plot_maps(counties)[0], "comparing.png")
    left, right = plt.subplots(1, 2, figsize=(11, 5), layout="compressed")[1]
    table.results["Neighbor match"].plot_cardinality(counties, ax=left)
    save(
        table.results["Neighbor match"].plot_matches(counties, ax=right),
        "neighbor-match.png",
    )
