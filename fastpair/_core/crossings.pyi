from fastpair._checks import Floats
from fastpair._core.engine import Engine

def extreme_ranges(
    engine: Engine,
    first: int,
    count: int,
    observed: Floats,
    side: int,
    studentize: bool,
    tie: float,
) -> Floats: ...
