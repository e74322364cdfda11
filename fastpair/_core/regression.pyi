from fastpair._checks import Floats
from fastpair._compute.factorization import Factorization

LEVERAGE_ONE: float

def largest_of(columns: Floats) -> Floats: ...
def orthonormalize(columns: Floats, floors: Floats) -> tuple[Floats, Floats]: ...

class Regression:
    n: int
    outcomes: int
    shared_terms: int
    outcome_terms: int
    def __init__(
        self,
        factorization: Factorization,
        eta: Floats,
        delta: Floats | None,
        magnitude: Floats,
        hc: int,
        population: bool,
    ) -> None: ...
    @property
    def robust(self) -> bool: ...
    def spreads(self) -> Floats: ...
    def residual_eta(self, j: int) -> Floats: ...
