"""The same data give the same sets, whatever the CPU and the release of NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest

import fastpair as fp

PROGRAM = """
import numpy as np, fastpair as fp
for n, size, distance in [(90, 3, "rank"), (300, 3, "mahalanobis"), (80, 4, "mahalanobis"),
                          (61, 2, "mahalanobis"), (560, 2, "mahalanobis")]:
    X = np.random.PCG64(n).random_raw((n, 5)) % 5
    found = fp.match_units(X, size=size, distance=distance, odd="join")
    print(found.sets.tolist(), found.total_distance.hex())
"""


def test_tied_units_get_the_same_sets_from_other_kernels():
    def run(**variables):
        command = [sys.executable, "-W", "ignore", "-c", PROGRAM]
        return subprocess.check_output(command, env=os.environ | variables)

    found = "AVX2 FMA3 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR X86_V3 X86_V4"  # old and new names
    assert run() == run(NPY_DISABLE_CPU_FEATURES=found, OPENBLAS_CORETYPE="Nehalem")


@pytest.mark.filterwarnings("ignore:with over 500 units")
@pytest.mark.parametrize(
    ("n", "size", "total"),
    [(60, 3, 48.45910223), (200, 5, 249.21165712), (1503, 3, 368.28383516), (600, 2, 83.45287951)],
)
def test_sets_are_as_released_without_numpys_generator(n, size, total, monkeypatch):
    X = np.random.PCG64(n).random_raw((n, 3)) / 2**64
    monkeypatch.setattr(np.random, "Generator", None)
    assert fp.match_units(X, size=size).total_distance == pytest.approx(total, rel=1e-9)
