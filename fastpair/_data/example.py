"""The example that ships with the package."""

from __future__ import annotations

import os

TV_FILE = os.path.join(os.path.dirname(os.path.dirname(__file__)), "examples", "tv.csv")


def load_tv() -> dict[str, list[float]]:
    """Load eight pairs of classes from the Children's Television Workshop experiment.

    The data are from Ball et al. (1973), as tabulated by Imbens and Rubin (2015, ch. 10) and by
    Ding, *A First Course in Causal Inference*, §7.5.2.

    Returns
    -------
    dict of lists
        The columns pair, treated, pretest and posttest.
    """
    with open(TV_FILE, encoding="ascii") as file:
        header, *rows = (line.split(",") for line in file.read().split())
    kinds = (int, int, float, float)
    return {name: [kinds[j](row[j]) for row in rows] for j, name in enumerate(header)}
