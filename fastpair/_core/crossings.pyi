from collections.abc import Sequence

from fastpair._core.engine import Engine
from fastpair._core.values import Comparison, Ranges, Seen

def extreme_ranges(
    engine: Engine, first: int, count: int, seen: Sequence[Seen], comparison: Comparison
) -> list[Ranges]: ...
