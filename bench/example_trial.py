"""Writes the simulated trial of the tutorial: python bench/example_trial.py

Meals raise the score by 2 in boys and 6 in girls. Cash multiplies absence by 0.6.
"""

from pathlib import Path

import numpy as np
import pandas as pd

BLOCKS = 20

rng = np.random.default_rng(2)
arms = np.concatenate([rng.permutation(["control", "meals", "cash"]) for _ in range(BLOCKS)])
village = np.repeat(np.arange(len(arms)), rng.integers(8, 21, len(arms)))
n, arm, is_girl = len(village), arms[village], rng.random(len(village)) < 0.5
level = (rng.normal(0, 5, BLOCKS).repeat(3) + rng.normal(0, 1.5, len(arms)))[village]
baseline = 50 + level + rng.normal(0, 8, n)
gain = (arm == "meals") * np.where(is_girl, 6, 2)
score = 20 + 0.7 * baseline + 0.5 * level + gain + rng.normal(0, 6, n)
absent = rng.random(n) < np.where(arm == "cash", 0.6, 1) * (0.35 - level / 100)

trial = pd.DataFrame({"block": village // 3 + 1, "village": village + 1, "arm": arm})
trial["sex"] = np.where(is_girl, "girl", "boy")
measured = pd.DataFrame({"baseline": baseline, "score": score, "absent": 1 * absent})
trial[list(measured)] = measured.round().astype("Int64")
trial.loc[rng.random(n) < 0.08, ["score", "absent"]] = None
trial.to_csv(Path(__file__).parents[1] / "fastpair/examples/villages.csv", index=False)
