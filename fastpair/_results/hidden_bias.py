"""The result of `Experiment.hidden_bias`."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from fastpair._base.arrays import Floats
from fastpair._base.checks import odds_ratio
from fastpair._base.errors import counted
from fastpair._base.typing import Alternative, Axes, Statistic
from fastpair._display import numbers
from fastpair._display.matching import plot_bias
from fastpair._display.numbers import Numeral
from fastpair._display.table import Cells, Row, Table
from fastpair._results.base import Result

Reference: TypeAlias = Literal["draws", "exact", "normal"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HiddenBias(Result):
    """The result of `Experiment.hidden_bias`: what a bias of each size could do to a finding.

    `tidy` has a row for each Γ, with the columns "gamma", "p.value", "conf.low" and "conf.high".

    Attributes
    ----------
    gamma : ndarray
        Each Γ: the most by which two members of a set may differ in their odds of treatment.
    p_value : ndarray
        The largest p-value that each allows.
    low, high : ndarray
        The bounds of the null values that each does not reject. Infinite where there is none.
    threshold : float
        The Γ at which that p-value reaches 1 − level. It is 1 if the p-value starts above that.
    null, level : float
        The effect that was tested, and the confidence level.
    alternative : str
        Which side counts as extreme.
    draws : int
        The assignments that were drawn or listed, or 0 if none was needed.
    seed : int or None
        What repeats the draws as ``rng``, or None if nothing was drawn.
    """

    gamma: Floats
    p_value: Floats
    low: Floats
    high: Floats
    threshold: float
    null: float
    level: float
    alternative: Alternative
    draws: int
    seed: int | None
    _statistic: Statistic
    _reference: Reference  # of the p-values
    _is_adjusted: bool
    _side: int  # of the null value, on which the finding lies
    _margins: tuple[float, ...] = ()  # if a report's claim is tested; `null` is the weaker

    @property
    def conclusion(self) -> str:
        """One sentence on how strong an unmeasured covariate would have to be."""
        alpha, about = f"{1 - self.level:.6g}", self._description
        against = "" if self.null == about.estimand.no_effect else f" against {self.null:g}"
        sided = "" if self.alternative == "two-sided" else "one-sided "
        p = f"{sided}p-value for {self.outcomes[0]}{against}"
        if self.threshold == 1 and self._margins:
            return f"Even with no hidden bias, the bound on the {p} is above {alpha}."
        if self.threshold == 1:
            return (
                f"Even with no hidden bias, the bound on the {p} is above {alpha}, so no "
                "unmeasured covariate is needed to explain the result."
            )
        if math.isinf(self.threshold):
            return f"No unmeasured covariate could raise the {p} above {alpha}."
        both = self.threshold + math.sqrt(self.threshold**2 - 1)  # where Λ = Δ
        return (
            f"To raise the {p} above {alpha}, an unmeasured covariate would have to multiply the "
            f"odds of treatment by {_odds(self.threshold)} if it all but determined the outcome, "
            f"or to multiply both those odds and the odds of a "
            f"{'higher' if self._side > 0 else 'lower'} outcome by {_odds(both)}."
        )

    def _disagrees_with(self, has_finding: bool) -> bool:
        """Tell whether, with no hidden bias, only one of this test and a report's has a finding."""
        return (self.threshold > 1) != has_finding

    def amplify(self, odds: float, *, gamma: float | None = None) -> float:
        """Split a bias into a covariate's ties to the treatment and to the outcome.

        One that multiplies the odds of treatment by Λ, and the odds of the higher outcome in a pair
        by Δ, amounts to Γ = (ΛΔ + 1) / (Λ + Δ).

        Parameters
        ----------
        odds : float
            Λ, the odds ratio with the treatment.
        gamma : float, optional
            The bias to split. By default, the threshold.

        Returns
        -------
        float
            Δ, the odds ratio with the outcome. It is infinite if Λ is too small for any to suffice.

        Examples
        --------
        >>> import fastpair as fp
        >>> bias = fp.Experiment([1, 2, 3, 4, 5, 6, 7, 8]).hidden_bias()
        >>> round(bias.amplify(3, gamma=2.2), 9)
        7.0
        """
        odds = odds_ratio(odds, "odds")
        gamma = self.threshold if gamma is None else odds_ratio(gamma, "gamma")
        if gamma == 1:
            return 1.0
        return (gamma - 1 / odds) / (1 - gamma / odds) if odds > gamma else math.inf

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the interval and the p-value at each Γ. Needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return plot_bias(
            ax,
            self.tidy(),
            null=self.null,
            threshold=(self.threshold, _odds(self.threshold)),
            title=f"{100 * self.level:g}% intervals and p-values under hidden bias",
            effect=self._description.estimand.of_outcomes(self.outcomes),
        )

    def _table(self) -> Table:
        about = self._description
        bounds = zip(self.low.tolist(), self.high.tolist(), strict=True)
        error = min((x for low, high in bounds if 0 < (x := high - low) < math.inf), default=0) / 4

        def cells(row: Row) -> Cells:
            low, high = (
                numbers.bound(row[x], error or abs(row[x]) / 10, self.null)
                for x in ("conf.low", "conf.high")
            )
            return {
                "Γ": numbers.significant(row["gamma"], 6),
                "Largest p": numbers.paper_p(row["p.value"]),
                f"{100 * self.level:g}% CI": Numeral(low and f"{low} to {high}"),
            }

        columns = self.gamma, self.p_value, self.low, self.high
        names = "gamma", "p.value", "conf.low", "conf.high"
        return Table(
            title=f"Sensitivity to hidden bias of the {about.estimand.of_outcomes(self.outcomes)}",
            data={name: x.tolist() for name, x in zip(names, columns, strict=True)},
            cells=cells,
            lead=[self.conclusion],
            legend=self._legend(),
            notes=self.notes,
        )

    def _test_of_margins(self) -> str:
        values = " and ".join(f"{x:g}" for x in self._margins)
        if self._margins[1:]:
            return f"twice the larger of the one-sided bounds against the margins {values}"
        return f"twice the one-sided bound against the margin {values}"

    def _legend(self) -> list[str]:
        kind = "set" if self._description.larger_sets else "pair"
        statistic = "Signed ranks" if self._statistic == "signed_rank" else "Studentized mean"
        how = "exact over all assignments"
        if self.seed is not None:
            how = f"from {counted(self.draws, 'draw')} (seed {self.seed})"
            how = how if self._reference == "draws" else f"p is exact, and intervals are {how}"
        if self._reference == "normal":
            statistic, how = "Mean", "by the normal distribution"
        adjusted = "adjusted for the covariates" if self._is_adjusted else "unadjusted"
        lines = [
            f"Γ: the most by which the odds of treatment may be multiplied within a {kind}.",
            f"{statistic}, {adjusted}; {self.alternative}; {how}.",
        ]
        if self._margins:
            lines.append(f"p is {self._test_of_margins()}.")
        elif self.null != self._description.estimand.no_effect:
            lines.append(f"p tests the null value {self.null:g}.")
        if self._reference == "normal" or self._statistic == "signed_rank":
            lines.append("These bounds hold for a constant effect only.")
        return lines


def _odds(ratio: float) -> str:
    """Write an odds ratio, rounded down so that it claims no more than was found."""
    if math.isinf(ratio):
        return "infinity"
    places = 1 if ratio >= 2 else 2
    return f"{math.floor(ratio * 10**places) / 10**places:,.{places}f}"
