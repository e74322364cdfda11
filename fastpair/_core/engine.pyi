from threading import Event

from fastpair._checks import Floats, Integers, Signs
from fastpair._core.problem import Problem
from fastpair._draws import Source

BLOCK: int
CLASSICAL: int

def instruction_sets() -> tuple[str, ...]: ...
def random_signs(key: int, n: int, first: int, out: Signs) -> None: ...

class Engine:
    def __init__(
        self, problem: Problem, source: Source, most: int, kernel: str, stop: Event | None = None
    ) -> None: ...
    def estimates(self, first: int, count: int) -> Floats: ...
    def tally(
        self,
        first: int,
        count: int,
        thresholds: Floats,
        side: int,
        studentize: bool,
        mirror: bool,
        keep: bool,
    ) -> tuple[Integers, Floats]: ...

class Walker(Engine):
    def __init__(self, problem: Problem, source: Source, most: int, kernel: str) -> None: ...
    def flip(self, pair: int) -> None: ...
    def current(self) -> tuple[float, float, float, float]: ...
    def leverage(self) -> Floats: ...
