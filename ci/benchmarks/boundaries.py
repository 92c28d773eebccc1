"""The time of a crosswalk from older shapes, and the changes that it finds.

Some of the older cells of a Voronoi map are merged or split. The older outlines are
rough and the newer ones straight, so that nearly every border leaves slivers.
"""

import time
import warnings

import geopandas
import numpy as np
import pandas as pd
import shapely

from esda_mv import read_data

CHANGED = 0.02  # the share of the areas that merge, and the share that are split
ROUGHNESS = 0.02  # of a cell's width


def maps(n, rng):
    """The older shapes and the newer, and the number of units that they share."""
    side = int(np.ceil(np.sqrt(n)))
    xy = np.argwhere(np.ones((side, side))) + rng.uniform(0.2, 0.8, (side**2, 2))
    frame = shapely.box(0, 0, side, side)
    diagram = shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True)
    cells = shapely.intersection(shapely.get_parts(diagram), frame)
    pairs = rng.permutation(np.arange(0, len(cells) - 1, 2))
    pairs = pairs[(pairs + 1) % side > 0]
    merged, split = pairs[: 2 * int(CHANGED * n)].reshape(2, -1)

    def joined(first):
        whole = shapely.union(cells[first], cells[first + 1])
        return np.r_[np.delete(cells, np.r_[first, first + 1]), whole]

    def wobbled(points):
        return points + ROUGHNESS * np.sin(9 * points[:, ::-1])

    older = shapely.transform(shapely.segmentize(joined(split), 0.1), wobbled)
    return older, joined(merged), len(cells) - len(merged) - len(split)


def with_codes(shapes, prefix):
    codes = [f"{prefix}{k:06}" for k in range(len(shapes))]
    return geopandas.GeoDataFrame({"code": codes}, geometry=shapes, crs=3857)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for n in (3_000, 30_000):
        rng = np.random.default_rng(0)
        older, newer, n_units = maps(n, rng)
        older = with_codes(older, "A")
        people = rng.integers(100, 5000, len(older))
        table = pd.DataFrame({"area": older["code"], "people": people})
        start = time.perf_counter()
        found = read_data(with_codes(newer, "B"), table, crosswalk=older)
        seconds = time.perf_counter() - start
        print(
            f"{len(older):,} on {len(newer):,} shapes: {seconds:.1f} s, {len(found):,} "
            f"units for a true {n_units:,}, {found['people'].sum() - people.sum()} lost"
        )
