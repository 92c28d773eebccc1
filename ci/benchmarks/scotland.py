"""Compare the predictors on Scottish house prices, then fill the suppressed ones.

    ESDA_MV_REFERENCE_DATA=FOLDER python ci/benchmarks/scotland.py

FOLDER holds scotland/zone_prices_2018.csv: 6,881 data zones, with their median price
in 2018 and features from the Scottish Index of Multiple Deprivation.
"""

import argparse
import os
from pathlib import Path

import pandas as pd

from esda_mv import (
    CARForest,
    GeographicalForest,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
    compare_predictors,
)

BEST = 'CARForest(linear="all", n_iterations=2)'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trees", type=int, default=500)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    folder = os.environ.get("ESDA_MV_REFERENCE_DATA")
    if not folder:
        parser.error("set ESDA_MV_REFERENCE_DATA to the folder of reference data")

    zones = pd.read_csv(Path(folder, "scotland", "zone_prices_2018.csv"), index_col=0)
    xy, price = zones[["easting", "northing"]], zones["price"]
    X = zones.drop(columns=["easting", "northing", "price"])
    trees = {"n_estimators": options.trees}
    shared = {"log_target": True, "random_state": options.seed, "n_jobs": options.jobs}
    models = {
        "IntervalLinearModel": IntervalLinearModel(),
        "IntervalForest": IntervalForest(**trees),
        "GeographicalForest": GeographicalForest(**trees),
        "LerouxCAR": LerouxCAR(),
        "CARForest": CARForest(**trees),
        BEST: CARForest(linear="all", n_iterations=2, **trees),
    }
    table = compare_predictors(
        X, price, xy, models=models, n_splits=options.splits, **shared
    )
    print("| model | RMSE, £ | median error, £ | coverage | interval width, £ |")
    print("|---|---:|---:|---:|---:|")
    for name, (rmse, median, coverage, width) in table.iterrows():
        print(
            f"| `{name}` | {rmse:,.0f} | {median:,.0f} | {coverage:.1%} "
            f"| {width:,.0f} |",
            flush=True,
        )

    filled = models[BEST].set_params(**shared).fit(X, price, xy).filled_
    print(
        f"\nFilled {len(filled)} prices with {BEST}: median "
        f"£{filled['prediction'].median():,.0f} (published: £{price.median():,.0f}), "
        f"median interval width £{(filled['upper'] - filled['lower']).median():,.0f}."
    )


if __name__ == "__main__":
    main()
