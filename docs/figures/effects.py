"""Draw the figure of docs/effects.md: python docs/figures/effects.py"""

from pathlib import Path

import matplotlib.pyplot as plt

from esda_mv import datasets, effects

houses = datasets.load_baltimore()
price = houses.pop("PRICE")
effects(houses, price, of=["NBATH", "FIREPL"], log_target=True, random_state=0).plot()
plt.savefig(Path(__file__).parent / "effects.png", dpi=90)
