"""The CPU time of read_data on tables and shapes of two sizes.

To compare with another version, run this again with that version on PYTHONPATH.
"""

import contextlib
import tempfile
import time
import timeit
import warnings

import geopandas
import numpy as np
import pandas as pd
import shapely

from esda_mv import read_data

CALLS = [
    ("points.csv",),
    ("points.parquet",),
    ("squares.geojson",),
    ("squares.gpkg", "table.csv", "key"),
    ("squares.gpkg", "strays.csv", "key"),
    ("squares.gpkg", "table.csv"),
]


def write(n):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(100, 30, (n, 10)).round(2)).add_prefix("v")
    table["key"] = [f"{i:07}" for i in range(n)]
    table["name"] = "Côte " + table["key"]
    points = table.assign(lon=rng.random(n) + 5, lat=rng.random(n) + 5)
    points.to_csv("points.csv", index=False)
    points.to_parquet("points.parquet")
    y, x = np.array(np.divmod(np.arange(n), 300)) / 10
    boxes = shapely.box(x, y, x + 0.1, y + 0.1)
    for name in ("squares.geojson", "squares.gpkg"):
        geopandas.GeoDataFrame(table[["key"]], geometry=boxes, crs=4326).to_file(name)
    shuffled = table.sample(frac=1, random_state=0)
    shuffled.to_csv("table.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    strays = table["key"].mask(table.index % 100 == 0, "9" + table["key"])
    table.assign(key=strays).to_csv("strays.csv", index=False)


def seconds(call):
    timer = timeit.Timer(lambda: read_data(*call), timer=time.process_time)
    return min(timer.repeat(repeat=3, number=1))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for n in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write(n)
            for call in CALLS:
                print(f"{n:>8,} rows  {', '.join(call):<32}{seconds(call):6.2f} s")
