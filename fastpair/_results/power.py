"""The result of `power`."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError, counted
from fastpair._base.stored import State, Stored
from fastpair._base.typing import Alternative, Axes, Effect
from fastpair._display.numbers import Numeral, count, significant
from fastpair._display.plots import plot_power
from fastpair._display.table import Cells, Row, Table
from fastpair._model.estimand import plain_estimand
from fastpair._model.estimators import ESTIMATORS
from fastpair._model.margin import Margin
from fastpair._model.sample_size import MAX_PAIRS, Plan, Variances, least_p
from fastpair._results.base import ByEstimator, plain_fields


@dataclass(frozen=True)
class Sensitivity(Stored):
    """One estimator's row of a `Power`.

    Attributes
    ----------
    power, mc_error : float
        The power at the assumed effect, and its Monte Carlo standard error. The power is NaN if
        no effect was given.
    detectable_effect : float
        The least effect that has the target power, or with a margin the nearest to it. NaN if
        none has.
    pairs_needed : int or None
        The pairs that give the assumed effect that power. None if no number does.
    clusters_needed, units_needed : int or None
        In those pairs, before any are lost. There are no clusters in pairs of units.
    """

    power: float
    mc_error: float
    detectable_effect: float
    pairs_needed: int | None = None
    clusters_needed: int | None = None
    units_needed: int | None = None


class Size(NamedTuple):
    """Of a pair, or on average of a set."""

    members: float
    units: float
    has_clusters: bool

    def needed(self, pairs: int | None) -> tuple[int | None, int | None, int | None]:
        """Count the pairs, clusters and units."""
        if pairs is None:
            return None, None, None
        clusters, units = (math.ceil(pairs * x - 1e-9) for x in (self.members, self.units))
        return pairs, clusters if self.has_clusters else None, units


class PowerCurves(NamedTuple):
    """What gives each estimator's power at any number of pairs."""

    plan: Plan
    effect: float
    variances: dict[str, Variances]

    def to_state(self) -> State:
        variances = {name: x._asdict() for name, x in self.variances.items()}
        return {"plan": self.plan._asdict(), "effect": self.effect, "variances": variances}

    @classmethod
    def from_state(cls, state: State) -> "PowerCurves":
        variances = {name: Variances(**x) for name, x in state["variances"].items()}
        return cls(Plan(**state["plan"]), state["effect"], variances)


@dataclass(frozen=True, eq=False, repr=False)
class Power(ByEstimator[Sensitivity]):
    """The result of `power`: a `Sensitivity` under each of "C", "R1" and "R2".

    `tidy` has the column "estimator", and one for each attribute of a `Sensitivity`.

    Attributes
    ----------
    n_pairs : int
        The pairs that were planned for.
    effect, sd : float
        The assumed effect or NaN, and the SD of what covariates leave of a pair's difference.
    alpha, target : float
        The level of the test, and the power aimed for.
    seed : int
        What repeats the simulation as ``rng``.
    alternative : str
        Of the test.
    test : str
        "t" or "randomization".
    notes : tuple of str
        Every warning about this plan.
    margin : tuple or None
        The bounds between which the effect is to be shown to lie. One may be infinite.
    unavailable : dict of str
        Why each absent estimator cannot be had.
    """

    n_pairs: int
    effect: float
    sd: float
    alpha: float
    target: float
    seed: int
    alternative: Alternative = "two-sided"
    _adjusts: bool = True
    _curves: PowerCurves | None = None
    _is_simulated: bool = True
    _kind: Effect = "difference"
    _points: dict[str, dict[int, float]] | None = None  # of the randomization test's curves
    test: str = "t"
    notes: tuple[str, ...] = ()
    margin: tuple[float, ...] | None = None

    _PARTS: ClassVar = {"curves": PowerCurves}

    def to_dict(self) -> dict[str, Any]:
        """Give the rows as plain Python values.

        Returns
        -------
        dict
            For each estimator, the attributes of its `Sensitivity`.
        """
        return {name: plain_fields(row) for name, row in self.items()}

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the power against the number of pairs. Needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        if self._curves is None:
            raise InputError(
                "this result was stored by 0.3.0 or earlier, with no curve: call power again"
            )
        if math.isnan(self.effect):
            raise InputError("a curve of power is for one effect: give effect (--effect)")
        plan, effect, variances = self._curves
        needed = {name: self[name].pairs_needed for name in (variances if self._adjusts else ["C"])}
        most = 1.6 * max(self.n_pairs, *(x or 0 for x in needed.values()), 5)
        pairs = np.unique(np.linspace(2, most, 120).round())
        curves = {}
        for name, n in needed.items():
            if self._points is None:
                power = [plan.power(variances[name], effect, x) for x in pairs]
            else:
                power = _through(self._points[name], pairs)
            curves[f"{name}: {'no' if n is None else f'{n:,}'} pairs"] = power
        return plot_power(
            ax, pairs, curves, planned=self.n_pairs, target=self.target, title=self._aim()
        )

    def _aim(self) -> str:
        if self.margin:
            return f"Power to show {Margin(*self.margin).claim}"
        if math.isnan(self.effect):
            return "The least effect that can be detected"
        return f"Power to detect {plain_estimand(self._kind).indefinite} of {self.effect:g}"

    def _table(self) -> Table:
        goal = f"{100 * self.target:g}%"
        has_effect = not math.isnan(self.effect)
        # Release 0.1.0 did not store them.
        has_pairs = has_effect and all("pairs_needed" in vars(row) for row in self.values())
        has_error = self._is_simulated or any(row.mc_error for row in self.values())

        def cells(row: Row) -> Cells:
            found: Cells = {"": row["estimator"], "method": ESTIMATORS[row["estimator"]].method}
            if has_effect:
                found["power"] = Numeral(f"{row['power']:.3f}")
            if has_effect and has_error:
                found["Monte Carlo SE"] = significant(row["mc_error"], 1)
            found[f"effect for {goal}"] = significant(row["detectable_effect"], 3)
            if has_pairs:
                found[f"pairs for {goal}"] = Numeral(row["pairs_needed"] or "")
            for name in ("clusters", "units"):
                if any(getattr(x, f"{name}_needed") for x in self.values()):
                    found[name] = count(row[f"{name}_needed"] or math.nan)
            return found

        is_two_sided = self.alternative == "two-sided"
        sides = "Two-sided" if is_two_sided else f"One-sided ({self.alternative})"
        source = f"the SD of a pair's difference is {self.sd:.4g}"
        if self._is_simulated:
            source = f"unexplained SD {self.sd:.4g}; seed {self.seed}"
        tests = "t-tests" if self.test == "t" else "randomization tests"
        legend = [f"{sides} {tests} at {self.alpha:g}; {source}.", *self.unavailable.values()]
        if self.margin:
            kind, where = "t" if self.test == "t" else "score", Margin(*self.margin).in_words()
            level = 100 * (1 - self.alpha * (1 if is_two_sided else 2))
            legend[0] = (
                f"The two-sided {level:g}% {kind} interval must lie {where}. "
                f"The true {plain_estimand(self._kind).heading} is {self.effect:g}, and {source}."
            )
        if self._is_below_floor(self.n_pairs):
            legend.append(
                f"With these pairs, a report gives no p below {self._floor(self.n_pairs):.3g}."
            )
        elif any(math.isnan(row.detectable_effect) for row in self.values()):
            legend.append(f"With these pairs, no possible effect gives {goal}.")
        if has_pairs and any(row.pairs_needed is None for row in self.values()):
            legend.append(f"No number of pairs gives {goal}, as {self._why_no_pairs()}.")
        pairs = counted(self.n_pairs, "pair")
        return Table(
            title=f"{self._aim()} with {pairs}",
            data=self._by_estimator(),
            cells=cells,
            shown=None if self._adjusts else [0],  # without covariates, all estimators are C
            legend=legend,
            notes=self.notes,
        )

    def _floor(self, pairs: int) -> float:
        return least_p(pairs, side=self.alternative != "two-sided")

    def _is_below_floor(self, pairs: int) -> bool:
        return self.test == "randomization" and not self.margin and self.alpha < self._floor(pairs)

    def _why_no_pairs(self) -> str:
        if self._is_below_floor(MAX_PAIRS):
            return "alpha is too small for a report's usual draws"
        if self.margin:
            return f"the effect is not clearly {Margin(*self.margin).in_words()}"
        effect = self.effect - plain_estimand(self._kind).no_effect
        against = {"two-sided": False, "greater": effect < 0, "less": effect > 0}
        if against[self.alternative]:
            return f"the sign of the effect is opposite to the alternative, {self.alternative}"
        return "the effect is too small beside the SD" if effect else "the effect is 0"


def _through(points: dict[int, float], pairs: Floats) -> list[float]:
    """Join the points smoothly, and stay level after the last."""
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator(list(points), list(points.values()))
    return [float(x) for x in curve(np.minimum(pairs, max(points)))]
