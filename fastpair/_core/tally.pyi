from fastpair._checks import Floats, Integers
from fastpair._core.engine import Engine

def tally(
    engine: Engine,
    first: int,
    count: int,
    thresholds: Floats,
    side: int,
    studentize: bool,
    mirror: bool,
    keep: bool,
) -> tuple[Integers, Floats, int]: ...
