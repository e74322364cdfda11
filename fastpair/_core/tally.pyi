from fastpair._checks import Floats
from fastpair._core.engine import Engine
from fastpair._core.values import Comparison, Counts

def tally(
    engine: Engine,
    first: int,
    count: int,
    thresholds: Floats,
    comparison: Comparison,
    *,
    mirror: bool,
    keep: bool,
) -> Counts: ...
