"""The types of the public arguments. They resolve at run time, for help in an editor."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.random import BitGenerator, Generator, RandomState, SeedSequence
from numpy.typing import ArrayLike

__all__ = ["Axes", "Covariates", "Progress", "Rng"]

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # matplotlib is an extra

Covariates: TypeAlias = Iterable[Any] | str | None
Progress: TypeAlias = Callable[[int, int], object] | bool | None
Rng: TypeAlias = ArrayLike | SeedSequence | BitGenerator | Generator | RandomState | None
