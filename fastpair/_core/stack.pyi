from threading import Event

from fastpair._base.arrays import Floats, Integers
from fastpair._core.values import Criterion, DrawSource, GivenDraws, SharedCounts, Stack, StackFits

def fit_stack(
    stack: Stack, kernel: str, stop: Event | None = None, residuals: Floats | None = None
) -> StackFits: ...
def count_each(
    stack: Stack,
    thresholds: Floats,
    criterion: Criterion,
    source: DrawSource,
    rows: int,
    mirror: bool,
    kernel: str,
    stop: Event | None = None,
) -> Integers: ...
def bits_of_kept(source: DrawSource, width: int, rows: int, kept: Integers) -> GivenDraws: ...
def count_together(
    stack: Stack,
    size: int,
    thresholds: Floats,
    criterion: Criterion,
    source: DrawSource,
    first: int,
    before: Floats,
    kernel: str,
    stop: Event | None = None,
) -> SharedCounts: ...
def count_means_together(
    stack: Stack,
    limits: Floats,
    criterion: Criterion,
    source: DrawSource,
    first: int,
    before: Floats,
    kernel: str,
) -> SharedCounts: ...
