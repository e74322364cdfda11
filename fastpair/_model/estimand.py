"""What is estimated. Each kind of effect knows its dose, its scale and its words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.errors import InputError, quoted
from fastpair._base.notes import Note
from fastpair._base.rounding import NO_FIRST_STAGE, ROUNDING
from fastpair._base.stored import State
from fastpair._base.typing import Effect, Weights
from fastpair._core.columns import largest_of
from fastpair._model import rule
from fastpair._model.score_intervals import PairCounts
from fastpair._trial.units import Columns, ControlSD, Units

BY_SIZE_OF_PAIR = "each weighted by the size of its pair"
FIXED_EFFECTS = (
    "with pair fixed effects, which weight a pair by n₁n₀/(n₁ + n₀) for n₁ treated and n₀ control "
    "units"
)
USE_DIFFERENCE = "use effect='difference' (--effect difference)"


@dataclass(frozen=True, kw_only=True)
class Estimand:
    """The difference of the arms' means. The other kinds say how they depart from it."""

    name: str = "average treatment effect"
    weighting: str = ""  # how pairs and units are weighted, in words
    contrast: str = "treated minus control"
    dose: str | None = None  # the name of its column
    weights: Weights = "clusters"
    exposure: str | None = None  # the name of its column
    per: int = 1  # the units of exposure for which a report prints the effect
    against: str = "the control arm"  # in a table of all comparisons, the earlier arm

    effect: ClassVar[Effect] = "difference"
    other_effect: ClassVar[Effect] = "ratio"  # which a report also gives for a 0/1 outcome
    no_effect: ClassVar = 0.0  # what is reported where τ is 0
    has_random_w: ClassVar = False  # whether w was measured, so that b(w) may be near 0 or below it
    has_own_w: ClassVar = False  # whether w is made of the outcome, so that b(w) must be positive
    can_fail_alone: ClassVar = False  # whether one outcome may have no estimate where others do
    is_relative: ClassVar = False  # whether it reads as a change in percent, and on a log axis

    # In the rule.

    def prepared(self, units: Units, control_means: Floats) -> Units:
        """Put the outcomes on the effect's scale, or refuse those that have no such effect."""
        return units

    def dose_of(self, units: Units) -> Floats:
        """Take step 4."""
        return rule.dose_of(units)

    # The scale on which t intervals are made and subgroups compared. `link` leads to it.

    def estimate_of(self, tau: Floats) -> Floats:
        return tau

    def link(self, estimate: Floats) -> Floats:
        """Put an estimate on that scale. It is NaN if it has no place there."""
        return estimate

    def is_off_scale(self, estimate: Floats) -> bool:
        return False

    def inverse_link(self, value: Floats) -> Floats:
        return value

    def stretch(self, estimate: Floats) -> Floats | float:
        """Give what divides an SE to put it on that scale: the slope of `inverse_link`."""
        return 1.0

    def error_of_mean(self, error: float, control_mean: float) -> float:
        """Turn the SE of the effect into one in the outcome's units."""
        return error

    # In tests and intervals.

    def least_value(self, is_never_negative: Mask | None) -> Floats | float:
        """Give the least that the effect on each outcome can be."""
        return -np.inf

    def notes_on_null(self, nulls: Floats) -> list[Note]:
        return []

    def has_score_interval(self, counts: PairCounts) -> Mask:
        return ~np.isnan(counts.low)

    def score_interval(self, counts: PairCounts, j: int, level: float) -> tuple[float, float]:
        return counts.interval_of_difference(j, level)

    def score_statistic(self, counts: PairCounts, j: int, null: float) -> float:
        return counts.z_of_difference(j, null)

    # In words.

    heading: ClassVar = "effect"  # at the head of any other, and what a test takes to be constant
    indefinite: ClassVar = "an effect"
    on_scale: ClassVar = ""  # of `link`
    score_author: ClassVar = "Tango"
    between: ClassVar = "minus"
    joint: ClassVar = " on "  # before the name of an outcome
    usable: ClassVar = "estimate"  # one that has a place on that scale
    why_no_estimate: ClassVar = "the covariates absorb the treatment or the sizes"
    why_empty: ClassVar = "the test rejects every null value"
    why_unbounded: ClassVar[str | None] = None

    @classmethod
    def name_with(cls, dose: str | None) -> str:
        return f"average effect of a unit of {dose}" if dose else "average treatment effect"

    @property
    def noun(self) -> str:
        return self.heading

    @property
    def measure(self) -> str:
        """What stands at the head of a paper's column."""
        return self.effect

    @property
    def definition(self) -> str:
        return "the difference in means"

    @property
    def of_events(self) -> str:
        """What is said of the difference in a 0/1 outcome."""
        return "is one of proportions"

    @property
    def unit(self) -> str:
        """What follows an estimate."""
        return ""

    @property
    def in_full(self) -> str:
        return f"{self.name}, {self.weighting}" if self.weighting else self.name

    @property
    def hypothesis(self) -> str:
        return f"the {self.noun} is the null value in every unit of this sample"

    def subject(self, outcome: str, treated: str, control: str) -> str:
        """Begin a sentence that gives the estimate."""
        return f"The estimated effect of {treated} on {self._measured(outcome)}, against {control},"

    def _measured(self, outcome: str) -> str:
        return f"{outcome} {per_exposure(self.per, self.exposure)}" if self.exposure else outcome

    def of_outcomes(self, names: Sequence[str]) -> str:
        """Name the effect, with the outcome if there is just one."""
        named = f"{self.noun}{self.joint}{names[0]}" if len(names) == 1 else self.noun
        return named if self.per == 1 else self._measured(named)

    def to_state(self) -> State:
        words = {"estimand": self.in_full, "weighting": self.weighting, "contrast": self.contrast}
        options = {"dose": self.dose, "effect": self.effect, "exposure": self.exposure}
        return {**words, **options, "weights": str(self.weights)}

    @staticmethod
    def from_state(state: State) -> Estimand:
        dose, weighting = state.get("dose"), state.get("weighting", "")
        effect = state.get("effect", "ratio" if state.get("is_ratio") else "difference")
        return KINDS[effect, bool(dose)](
            name=state["estimand"].removesuffix(f", {weighting}"),
            weighting=weighting,
            contrast=state["contrast"],
            dose=dose,
            exposure=state.get("exposure"),
            weights=state.get("weights", "clusters"),
        )


class Ratio(Estimand):
    """The treated mean over the control mean, which is 1 + τ."""

    effect, other_effect = "ratio", "difference"
    no_effect = 1.0
    has_random_w = has_own_w = can_fail_alone = is_relative = True

    def prepared(self, units: Units, control_means: Floats) -> Units:
        if (wrong := control_means <= ROUNDING * largest_of(units.outcomes.values)).any():
            j = int(wrong.argmax())
            raise InputError(
                f"the control mean of {quoted(units.outcomes.names[j])} is "
                f"{control_means[j] + 0:.3g}, and a ratio needs one that is positive: "
                f"{USE_DIFFERENCE}"
            )
        return units

    def dose_of(self, units: Units) -> Floats:
        return rule.dose_of_ratio(units)

    def estimate_of(self, tau: Floats) -> Floats:
        return np.where(np.abs(1 + tau) <= NO_FIRST_STAGE, 0, 1 + tau)

    def link(self, estimate: Floats) -> Floats:
        return np.asarray(np.log(self.stretch(estimate)))

    def is_off_scale(self, estimate: Floats) -> bool:
        return bool(np.any(estimate <= 0))

    def inverse_link(self, value: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(value)

    def stretch(self, estimate: Floats) -> Floats:
        return np.where(estimate > 0, estimate, np.nan)

    def error_of_mean(self, error: float, control_mean: float) -> float:
        return error * control_mean

    def least_value(self, is_never_negative: Mask | None) -> Floats | float:
        return -np.inf if is_never_negative is None else np.where(is_never_negative, 0, -np.inf)

    def notes_on_null(self, nulls: Floats) -> list[Note]:
        text = "the null value is a ratio of 0: no effect is a ratio of 1"
        return [] if nulls.all() else [Note("null of 0", text)]

    def has_score_interval(self, counts: PairCounts) -> Mask:
        return np.asarray(counts.low == 0)

    def score_interval(self, counts: PairCounts, j: int, level: float) -> tuple[float, float]:
        return counts.interval_of_ratio(j, level)

    def score_statistic(self, counts: PairCounts, j: int, null: float) -> float:
        return counts.z_of_ratio(j, null)

    heading = "ratio"
    indefinite = "a ratio"
    definition = "the ratio of means"
    on_scale = " on the log scale"
    score_author = "Tang"
    between = "over"
    joint = ", for "
    usable = "positive ratio"
    why_no_estimate = "the control mean is not positive once it is adjusted for the covariates"
    why_unbounded = "the control mean is too uncertain to rule out ratios of any size"

    @classmethod
    def name_with(cls, dose: str | None) -> str:
        return "ratio of means"

    @property
    def hypothesis(self) -> str:
        return "treatment multiplies every outcome in this sample by the null value"

    def subject(self, outcome: str, treated: str, control: str) -> str:
        return f"The estimated ratio of {self._measured(outcome)}, {treated} over {control},"


class Standardized(Estimand):
    """The difference over the SD of the control arm, which is taken as fixed."""

    effect = "standardized"
    can_fail_alone = True

    def prepared(self, units: Units, control_means: Floats) -> Units:
        (values, names, _), sd = units.outcomes, cast("ControlSD", units.control_sd).sd
        if (wrong := ~(sd > ROUNDING * largest_of(values))).any():
            raise InputError(
                f"{quoted(names[int(wrong.argmax())])} does not vary in the control arm, so it has "
                f"no SD to standardize by: {USE_DIFFERENCE}"
            )
        return units.but(outcomes=Columns(values / sd[:, None], names))

    heading = "effect in SDs"

    @property
    def definition(self) -> str:
        return (
            f"{super().definition}, divided by the SD of {self.against}, which was taken as fixed"
        )

    @property
    def of_events(self) -> str:
        return f"is in SDs of {self.against}"

    @property
    def unit(self) -> str:
        return f" SDs of {self.against}"

    @classmethod
    def name_with(cls, dose: str | None) -> str:
        return f"standardized {super().name_with(dose)}"

    @property
    def noun(self) -> str:
        return "standardized effect"

    @property
    def measure(self) -> str:
        return "difference in SDs"


class DoseEffect(Estimand):
    """The effect of one unit of a dose that the assignment moves."""

    has_random_w = True

    why_no_estimate = "by it assignment does not move the dose"
    why_empty = (
        "the test rejects every null value, as assignment moves the outcome but not the dose, so "
        "it cannot act through the dose alone"
    )
    why_unbounded = "assignment moves the dose too little to rule out effects of any size"

    @property
    def noun(self) -> str:
        return f"{super().noun} of a unit of {self.dose}"

    @property
    def measure(self) -> str:
        return f"{super().measure} per unit of {self.dose}"

    def subject(self, outcome: str, treated: str, control: str) -> str:
        what = f"one unit of {self.dose} on {self._measured(outcome)}"
        return f"The estimated effect of {what}, as {treated} against {control} shows it,"


class StandardizedDoseEffect(DoseEffect, Standardized):
    """The effect of a unit of a dose, in SDs."""


# By the option `effect`, and by whether there is a dose.
KINDS: dict[tuple[str, bool], type[Estimand]] = {
    ("difference", False): Estimand,
    ("difference", True): DoseEffect,
    ("ratio", False): Ratio,
    ("standardized", False): Standardized,
    ("standardized", True): StandardizedDoseEffect,
}
DIFFERENCE = Estimand()


def per_exposure(per: int, exposure: str | None) -> str:
    return f"per {'unit' if per == 1 else f'{per:,} units'} of {exposure}"


def plain_estimand(effect: Effect, dose: str | None = None) -> Estimand:
    """Give the estimand of unweighted pairs of units."""
    kind = KINDS[effect, bool(dose)]
    return kind(name=kind.name_with(dose), dose=dose)


def estimand_of(units: Units, effect: Effect, weights: Weights) -> Estimand:
    """Say what the rule estimates from these units."""
    dose = None if units.dose is None else units.dose.names[0]
    over, weighting = " over units", []
    if weights in ("clusters", "treated"):
        over = " over clusters" if units.has_clusters else ""
    if weights == "treated":
        weighting.append("in the treated")
    if weights == "units" and has_unlike_clusters(units):
        over = " over clusters"
        weighting.append(BY_SIZE_OF_PAIR)
    if weights == "fixed_effects":
        weighting.append(FIXED_EFFECTS)
    if units.weight_name is not None:
        within = " within their cluster" if weights in ("clusters", "treated") else ""
        weighting.append(f"with units weighted by {units.weight_name}{within}")
    if units.exposure_name is not None:
        weighting.append(f"for the rate per unit of {units.exposure_name}")
    kind = KINDS[effect, bool(dose)]
    return kind(
        name=kind.name_with(dose) + over,
        weighting=", ".join(weighting),
        contrast=f" {kind.between} ".join(units.arm_names or ("treated", "control")),
        dose=dose,
        weights=weights,
        exposure=units.exposure_name,
    )


def has_unlike_clusters(pairs: Units) -> bool:
    """Tell whether the two clusters of any pair differ in size."""
    sizes = rule.member_sizes(pairs)
    return bool((sizes[0::2] != sizes[1::2]).any())
