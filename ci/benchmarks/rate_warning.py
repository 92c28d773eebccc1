"""Print how often the warning of rates without a population is given.

    python ci/benchmarks/rate_warning.py

ESDA_MV_REFERENCE_DATA must name the folder of the reference data. Real columns are
sorted into kinds by their names; the sorting is model-labelled.
"""

import os
import re
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pandas as pd

from esda_mv.inputs.rates import populations, spread_falls

# Shares, rates and means over a unit's people, and their margins of error.
AVERAGES = re.compile(
    r"^(EP|MP|EPL)_|PCI|Pct|Rate|median_price|^(age|income|rooms|occupants|value)$"
)


def tables() -> dict[str, pd.DataFrame]:
    folder = Path(os.environ["ESDA_MV_REFERENCE_DATA"])
    read, example = geopandas.read_file, libpysal.examples.get_path
    deaths = pd.read_csv(folder / "us" / "wonder_2012.txt", sep="\t")
    return {
        "SVI": pd.read_csv(folder / "us" / "SVI2018_US_COUNTY.csv", na_values=-999),
        "WONDER": deaths.apply(pd.to_numeric, errors="coerce").dropna(
            axis=1, how="all"
        ),
        "California": pd.read_csv(folder / "more" / "california.csv.gz"),
        "Scotland": pd.read_csv(folder / "scotland" / "panel.csv"),
        "Georgia": read(example("G_utm.shp")),
        "North Carolina": read(example("sids2.shp")).rename(
            columns=lambda name: re.sub("^(SID|NW)R", r"\1 Rate ", name)
        ),
    }


def main() -> None:
    rng, rows, simulated = np.random.default_rng(0), [], {}
    for source, table in tables().items():
        column, people = populations(table)[0]
        for name, values in table.select_dtypes("number").astype(float).items():
            x, kind = values.to_numpy(), "rate" if AVERAGES.search(name) else "other"
            shuffled = [spread_falls(x, rng.permutation(people)) for _ in range(20)]
            rows.append(
                (source, name, kind, spread_falls(x, people), np.mean(shuffled))
            )
        people = people[people > 0]
        for events in (1, 10, 100):  # expected in the median unit
            means = events * people / np.median(people)
            runs = (rng.poisson(means) / people for _ in range(100))
            found = np.mean([spread_falls(rates, people) for rates in runs])
            simulated.setdefault(f"{source}, {column}", {})[events] = found
    real = pd.DataFrame(rows, columns=["source", "name", "kind", "warned", "shuffled"])
    print(real.groupby("kind")["warned"].agg(["size", "sum"]))
    print(real[real["warned"]].groupby("kind")["name"].agg(" ".join).to_dict())
    print(f"With the populations shuffled: {real['shuffled'].mean():.4f}")
    print(f"Rates of one risk, by events:\n{pd.DataFrame(simulated).T}")


if __name__ == "__main__":
    main()
