"""The types of the public arguments. They resolve at run time too, for `typing.get_type_hints`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

Covariates: TypeAlias = Iterable[Any] | str | None
CovariatesByOutcome: TypeAlias = Covariates | Mapping[Any, Covariates]
Progress: TypeAlias = Callable[[int, int], object] | bool | None

Missing: TypeAlias = Literal["raise", "drop", "available"]
LargerSets: TypeAlias = Literal["raise", "keep", "drop"]
Weights: TypeAlias = Literal["clusters", "units", "totals", "fixed_effects", "treated"]
Effect: TypeAlias = Literal["difference", "ratio", "standardized"]
EstimatorName: TypeAlias = Literal["C", "R1", "R2", "R2P"]
SEName: TypeAlias = Literal["classical", "HC0", "HC1", "HC2", "HC3"]
Reference: TypeAlias = Literal["t", "normal"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Statistic: TypeAlias = Literal["t", "estimate", "signed_rank"]
Sampling: TypeAlias = Literal["independent", "hadamard"]
DrawCount: TypeAlias = int | Literal["exact"]
DistanceName: TypeAlias = Literal["mahalanobis", "rank"]
MissingBaseline: TypeAlias = Literal["raise", "available"]
Odd: TypeAlias = Literal["leave", "join"]
NanPolicy: TypeAlias = Literal["raise", "omit", "propagate"]
Adjust: TypeAlias = Literal["max-T", "holm"]
Compare: TypeAlias = Literal["control", "all"]
Margin: TypeAlias = float | Sequence[float] | None
PlannedTest: TypeAlias = Literal["t", "randomization"]
PlannedWeights: TypeAlias = Literal["totals", "clusters"]


class Regressor(Protocol):
    """Any model with scikit-learn's two methods."""

    def fit(self, X: Any, y: Any, /) -> Any: ...

    def predict(self, X: Any, /) -> Any: ...


Learner: TypeAlias = Literal["ridge"] | Regressor | None
# For each column: its own label, those of its values, or both.
Labels: TypeAlias = Mapping[Any, str | Mapping[Any, str] | tuple[str, Mapping[Any, str]]]

if TYPE_CHECKING:
    from concurrent.futures import Executor as Executor

    from matplotlib.axes import Axes as Axes
    from numpy import float64
    from numpy.random import BitGenerator, Generator, RandomState, SeedSequence
    from numpy.typing import ArrayLike, NDArray
    from pandas import DataFrame as DataFrame

    Rng: TypeAlias = ArrayLike | SeedSequence | BitGenerator | Generator | RandomState | None

    class Numbers(NDArray[float64], float):  # type: ignore[misc]
        """A float for 1-D input, and otherwise an array. No annotation of an array tells which."""

        def __lt__(self, other: Any, /) -> Any: ...
        def __le__(self, other: Any, /) -> Any: ...
        def __gt__(self, other: Any, /) -> Any: ...
        def __ge__(self, other: Any, /) -> Any: ...

else:
    Numbers = Any
    Axes = DataFrame = Executor = Rng = Any  # the first two are extras, the others slow to import
