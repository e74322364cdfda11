import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats
from fastpair._core.engine import Engine

def biased_bits(key: int, first: int, count: int, n: int, against: float) -> NDArray[np.uint64]: ...
def sums_of(engine: Engine, count: int) -> Floats: ...
