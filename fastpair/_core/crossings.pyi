from fastpair._core.engine import Engine
from fastpair._core.values import Comparison, Fitted, Ranges, Tolerance

def extreme_ranges(
    engine: Engine,
    first: int,
    count: int,
    observed: Fitted,
    comparison: Comparison,
    tolerance: Tolerance,
) -> Ranges: ...
