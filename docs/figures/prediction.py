"""Draw the figures of docs/prediction.md: python docs/figures/prediction.py"""

from pathlib import Path

import matplotlib.pyplot as plt

from esda_mv import CARForest
from esda_mv.datasets import simulate_car

FOLDER = Path(__file__).parent

cells = simulate_car(side=25, missing=0.15, seed=0)
X = cells.filter(regex="^x|geometry")
model = CARForest(n_estimators=100, max_features=2 / 3, random_state=0).fit(
    X, cells["y"]
)

model.plot_filled(cells)
plt.savefig(FOLDER / "prediction_filled.png", dpi=75)

known = cells["y"].notna()
model.fit(X[known], cells["y"][known])
model.plot_predictions(X[~known], cells["complete"][~known])
plt.savefig(FOLDER / "prediction_observed.png", dpi=75)
