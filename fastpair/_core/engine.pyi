from threading import Event

from fastpair._checks import Floats, Signs
from fastpair._compute.draws import DrawSource
from fastpair._core.regression import Regression

BLOCK: int
CLASSICAL: int

def instruction_sets() -> tuple[str, ...]: ...
def random_signs(key: int, n: int, first: int, out: Signs) -> None: ...

class Engine:
    def __init__(
        self,
        regression: Regression,
        source: DrawSource,
        most: int,
        kernel: str,
        stop: Event | None = None,
    ) -> None: ...
    def estimates(self, first: int, count: int) -> Floats: ...

class Walker(Engine):
    def __init__(
        self, regression: Regression, source: DrawSource, most: int, kernel: str
    ) -> None: ...
    def flip(self, pair: int) -> None: ...
    def current(self) -> tuple[float, float, float, float]: ...
    def leverage(self) -> Floats: ...
