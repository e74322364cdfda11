"""Writes the simulated matched study of docs/matched.md: python bench/example_matched.py

Night work raises blood pressure by 6. The young and the heavy are likelier to work nights.
"""

from pathlib import Path

import numpy as np
import pandas as pd

rng, n = np.random.default_rng(3), 240
age, bmi = rng.normal(42, 10, n).clip(20, 65).round(), rng.normal(27, 4, n).round(1)
nights = rng.random(n) < 1 / (1 + np.exp(1.3 + (age - 42) / 16 - (bmi - 27) / 10))
pressure = 122 + (age - 42) / 2 + (bmi - 27) + 6 * nights + rng.normal(0, 7, n)
frame = pd.DataFrame({"nights": nights.astype(int), "age": age.astype(int), "bmi": bmi})
frame["pressure"], frame["subclass"] = pressure.round().astype(int), ""

free = ~nights  # each night worker in turn takes the nearest control that is left
for label, i in enumerate(np.flatnonzero(nights), 1):
    j = np.where(free, np.hypot((age - age[i]) / 10, (bmi - bmi[i]) / 4), np.inf).argmin()
    frame.loc[[i, j], "subclass"], free[j] = str(label), False
frame.to_csv(Path(__file__).parents[1] / "fastpair/examples/nights.csv", index=False)
