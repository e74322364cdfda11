"""The options that a test and an interval share, and what their results say of them."""

from dataclasses import dataclass
from typing import Any, ClassVar

from fastpair._arrays import Floats
from fastpair._compute.draws import DrawPlan
from fastpair._compute.estimators import ESTIMATORS, STANDARD_ERRORS
from fastpair._compute.factorization import Factorization
from fastpair._compute.sets import SetFactorization
from fastpair._core.regression import Regression
from fastpair._core.sets import SetRegression
from fastpair._core.values import Comparison
from fastpair._errors import InputError, counted
from fastpair._inference.observations import Observations
from fastpair._inference.results import Description, Result, plain_fields
from fastpair._options import SIDES
from fastpair._stored import State


@dataclass(frozen=True)
class InferenceOptions:
    """A randomization test, but for its null value."""

    estimator: str
    alternative: str
    statistic: str
    se: str
    plan: DrawPlan

    def to_state(self) -> State:
        names = {key: getattr(self, key) for key in ("estimator", "alternative", "statistic", "se")}
        return {
            **names,
            "draws": self.plan.count,
            "seed": self.plan.seed,
            "sampling": self.plan.sampling,
        }

    @classmethod
    def from_state(cls, state: State) -> "InferenceOptions":
        names = {key: state[key] for key in ("estimator", "alternative", "statistic", "se")}
        return cls(
            **names,
            plan=DrawPlan(state["draws"], state["seed"], state.get("sampling", "independent")),
        )

    @property
    def side(self) -> int:
        return SIDES[self.alternative]

    @property
    def studentized(self) -> bool:
        return {"t": True, "estimate": False, "signed_rank": False}[self.statistic]

    @property
    def comparison(self) -> Comparison:
        return Comparison(self.side, self.studentized)

    def factorization(self, data: Observations) -> Factorization | SetFactorization:
        name = ESTIMATORS[self.estimator].regression
        if self.statistic == "signed_rank" and data.members:
            raise InputError("statistic='signed_rank' is for pairs, and some sets here are larger")
        if self.statistic == "signed_rank" and name == "R2":  # ranks are adjusted for D alone
            name = "R1"
        found = data.to_randomize(name)
        if found.df < 1:
            raise InputError(found.shortage(self.estimator))
        return found

    def sharp_null(
        self,
        factorization: Factorization | SetFactorization,
        eta: Floats,
        magnitude: Floats,
        added: int = 0,
    ) -> Regression:
        """Y = Vη."""
        hc = STANDARD_ERRORS[self.se if self.studentized else "classical"].code
        population = self.studentized and ESTIMATORS[self.estimator].has_population_term
        if isinstance(factorization, SetFactorization):
            return SetRegression(factorization, eta, magnitude, hc, population, added)
        return Regression(factorization, eta, None, magnitude, hc, population, added)

    def notes(self, data: Observations) -> list[str]:
        notes = data.leverage_notes([self.estimator], self.se) if self.studentized else []
        if self.side and data.description.dose and data.weights.sum() < 0:
            notes.append(
                "assignment lowers the dose, so 'greater' finds effects below the null value and "
                "'less' those above it"
            )
        return notes

    def statistic_name(self, description: Description) -> str:
        name = self.estimator
        if description.covariates == description.level_covariates == {}:
            name = "C"  # which all estimators then are
        return {
            "t": f"t of {name} ({ESTIMATORS[name].method}) with {self.se} SE",
            "estimate": f"estimate of {name} ({ESTIMATORS[name].method})",
            "signed_rank": f"{'un' * (name == 'C')}adjusted signed ranks",
        }[self.statistic]

    def describe(self, description: Description) -> str:
        if self.plan.exact:
            draws = f"exact over all {self.plan.count:,} assignments"
        else:
            blocks = " in Hadamard blocks" * (self.plan.sampling == "hadamard")
            draws = f"{counted(self.plan.count, 'random draw')}{blocks}, seed {self.plan.seed}"
        statistic = f"Statistic: {self.statistic_name(description)}."
        return f"{statistic}\n{self.alternative.capitalize()}; {draws}."


@dataclass(frozen=True, eq=False, repr=False)
class RandomizationResult(Result):
    """A test or an interval."""

    _options: InferenceOptions

    _PARTS: ClassVar = {"description": Description, "options": InferenceOptions}

    @property
    def estimator(self) -> str:
        return self._options.estimator

    @property
    def alternative(self) -> str:
        return self._options.alternative

    @property
    def exact(self) -> bool:
        """Whether all assignments were enumerated."""
        return self._options.plan.exact

    @property
    def draws(self) -> int:
        return self._options.plan.count

    @property
    def seed(self) -> int | None:
        """Passed as ``rng``, it repeats the draws. None if the result is exact."""
        return self._options.plan.seed

    @property
    def sampling(self) -> str | None:
        """How the draws were made. None if the result is exact."""
        return None if self.exact else self._options.plan.sampling

    def to_dict(self) -> dict[str, Any]:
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

    def _footer(self) -> list[str]:
        lines = self._options.describe(self._description).splitlines()
        return [*lines, *(f"Note: {note}" for note in self.notes)]
