"""What a randomization test and its interval share."""

from dataclasses import dataclass
from typing import Any, ClassVar

from fastpair._base.typing import Alternative, EstimatorName, Sampling
from fastpair._display.table import Cells, Row
from fastpair._randomization.method import Method
from fastpair._results.base import Result, plain_fields
from fastpair._results.description import Description


@dataclass(frozen=True, eq=False, repr=False)
class RandomizationResult(Result):
    """A test or an interval."""

    _options: Method

    _PARTS: ClassVar = {"description": Description, "options": Method}

    @property
    def estimator(self) -> EstimatorName:
        """The estimator behind the statistic."""
        return self._options.estimator

    @property
    def alternative(self) -> Alternative:
        """Which side counts as extreme."""
        return self._options.alternative

    @property
    def exact(self) -> bool:
        """Whether all assignments were counted, one by one or by convolution."""
        return self._options.plan.exact

    @property
    def draws(self) -> int:
        """The number of assignments, or 0 if they are too many to list and were convolved."""
        return self._options.plan.count

    @property
    def seed(self) -> int | None:
        """What repeats the draws as ``rng``, or None if the result is exact."""
        return self._options.plan.seed

    @property
    def sampling(self) -> Sampling | None:
        """How the draws were made, or None if the result is exact."""
        return None if self.seed is None else self._options.plan.sampling

    def to_dict(self) -> dict[str, Any]:
        """Give everything but the draws as plain Python values.

        Returns
        -------
        dict
            What the command writes as JSON.
        """
        return {
            **plain_fields(self, without="null_distribution"),
            "estimator": self.estimator,
            "alternative": self.alternative,
            "statistic_type": self._options.statistic,
            "se": self._options.se if self._options.studentized else None,
            "exact": self.exact,
            "draws": self.draws,
            "seed": self.seed,
            "sampling": self.sampling,
            "notes": list(self.notes),
        }

    def _label(self, row: Row) -> Cells:
        return {"outcome": row["outcome"]} if self._description.several else {}

    def _statistic_in_words(self) -> str:
        about = self._description
        name = about.slopes.simplest(self.estimator)
        estimator, is_adjusted = f"{name} ({about.method_of(name)})", about.slopes.adjust(name)
        return {
            "t": f"t of {estimator} with {self._options.se} SE",
            "estimate": f"estimate of {estimator}",
            "signed_rank": "adjusted signed ranks" if is_adjusted else "unadjusted signed ranks",
        }[self._options.statistic]

    def _method_lines(self) -> list[str]:
        return [
            f"Statistic: {self._statistic_in_words()}.",
            f"{self.alternative.capitalize()}; {self._options.plan.in_words()}.",
        ]
