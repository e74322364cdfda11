from fastpair._base.arrays import Floats
from fastpair._core.engine import Engine
from fastpair._core.values import Counts, Criterion, Observed, StackFits

MIN_OUTCOMES: int
MAX_TABULATED: int

def observe(engine: Engine, criterion: Criterion, tie: Floats, own: float) -> Observed: ...
def observe_stack(fits: StackFits, criterion: Criterion, tie: Floats, own: Floats) -> Observed: ...
def tally(
    engine: Engine,
    first: int,
    count: int,
    thresholds: Floats,
    criterion: Criterion,
    *,
    mirror: bool,
    keep: bool,
) -> Counts: ...
