"""The result of `Experiment.test`."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fastpair._base.arrays import Floats, Mask, PerOutcome, frozen
from fastpair._base.checks import one_of
from fastpair._base.errors import InputError, counted
from fastpair._base.multiplicity import false_discovery_rate
from fastpair._base.typing import Axes
from fastpair._display import numbers
from fastpair._display.plots import plot_null_distribution
from fastpair._display.table import Cells, Row, Table
from fastpair._randomization.method import Method
from fastpair._randomization.test import Tested, at_floor
from fastpair._results import screen
from fastpair._results.base import by_outcome
from fastpair._results.cells import ADJUSTED_FLOOR, is_at_adjusted_floor, written_adjusted_p
from fastpair._results.description import Description
from fastpair._results.randomization import RandomizationResult


@dataclass(frozen=True, eq=False, repr=False)
class RandomizationTest(RandomizationResult):
    """The result of `Experiment.test`. With several outcomes, the numbers are arrays.

    `tidy` has a row for each outcome, with the columns "outcome", "estimate", "null",
    "statistic", "p.value", "mc.error", "p.adjusted", "p.fdr" and "refined".

    Attributes
    ----------
    null : float
        The constant effect that was tested.
    statistic : float
        Its observed value.
    p_value, mc_error : float
        The share of assignments that are as extreme, and its Monte Carlo standard error.
    p_adjusted : ndarray or None
        With several outcomes, the step-down max-T p-values, or Holm's beside a score test or
        a convolution.
    null_distribution : ndarray or None
        With ``keep=True``, the statistic of every draw.
    refined : bool
        Whether the p-value is from tilted draws.
    estimate : float
        That of the estimator. None in a test of one outcome that 0.3.0 or earlier stored.
    """

    null: PerOutcome
    statistic: PerOutcome
    p_value: PerOutcome
    mc_error: PerOutcome
    p_adjusted: Floats | None
    null_distribution: Floats | None
    refined: bool | Mask = False
    estimate: PerOutcome | None = None
    _scored: tuple[str, ...] = ()

    @classmethod
    def _of(
        cls,
        found: Tested,
        about: Description,
        method: Method,
        null: Floats,
        estimate: Floats,
    ) -> "RandomizationTest":
        drawn = frozen(found.drawn.T if about.several else found.drawn[0])
        return cls(
            about,
            method,
            null=about.shaped(null),
            statistic=about.shaped(found.statistic),
            p_value=about.shaped(found.p_value),
            mc_error=about.shaped(found.mc_error),
            p_adjusted=about.shaped(found.p_adjusted) if about.several else None,
            null_distribution=drawn if drawn.size else None,
            refined=about.shaped(found.refined),
            estimate=about.shaped(estimate),
            _scored=found.scored,
        )

    @property
    def p_fdr(self) -> Floats | None:
        """With several outcomes, Benjamini and Hochberg's adjustment of the p-values."""
        return None if self.p_adjusted is None else frozen(false_discovery_rate(self._p))

    @property
    def exact(self) -> bool:
        """Whether all assignments were counted, one by one or by convolution."""
        return super().exact and not self._scored

    @property
    def draws(self) -> int:
        """The number of assignments, or 0 for a convolution or a score test, which list none."""
        return 0 if self._is_all_scored else super().draws

    @property
    def seed(self) -> int | None:
        """What repeats the draws as ``rng``, or None if nothing was drawn."""
        return None if self._is_all_scored else super().seed

    @property
    def _is_all_scored(self) -> bool:
        return len(self._scored) == len(self._p)

    @property
    def _adjustment(self) -> str:
        return "Holm" if self._scored or self._options.plan.convolved else "max-T"

    @property
    def _p(self) -> Floats:
        return np.atleast_1d(self.p_value)

    def to_dict(self) -> dict[str, Any]:
        """Give everything but the draws as plain Python values.

        Returns
        -------
        dict
            What the command writes as JSON.
        """
        p_fdr = self.p_fdr
        return {**super().to_dict(), "p_fdr": None if p_fdr is None else p_fdr.tolist()}

    def plot(
        self,
        *,
        ax: Axes | None = None,
        outcome: int | str = 0,
        kind: Literal["null"] | screen.Plot = "null",
    ) -> Axes:
        """Draw the null distribution, or the p-values of a screen. Needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.
        outcome : int or str
            The index or name of the outcome.
        kind : {"null", "qq", "volcano"}
            The first needs ``keep=True``. The others show all of several outcomes.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        about = self._description
        if one_of(kind, "kind", ("null", *screen.PLOTS)) == "qq":
            return screen.plot_qq(ax, self._p)
        if kind == "volcano":
            if self.estimate is None or not about.several:
                raise InputError("a volcano plot needs a test of several outcomes")
            return screen.plot_volcano(
                ax, np.asarray(self.estimate), self._p, self.outcomes, about.estimand
            )
        j = about.index_of(outcome)
        if self.outcomes[j] in self._scored:
            raise InputError("a score test has no draws to plot")
        if self.null_distribution is None:
            raise InputError("the plot needs the draws: run the test with keep=True")
        return plot_null_distribution(
            ax,
            self.null_distribution.reshape(self.draws, -1)[:, j],
            observed=np.take(self.statistic, j).item(),
            p_value=self._p.item(j),
            alternative=self.alternative,
            statistic=self._statistic_in_words(),
            outcome=self.outcomes[j],
        )

    def _table(self) -> Table:
        about, is_alone = self._description, self.p_adjusted is None
        columns = {
            "estimate": np.nan if self.estimate is None else self.estimate,
            "null": self.null,
            "statistic": self.statistic,
            "p.value": self.p_value,
            "mc.error": self.mc_error,
            "p.adjusted": self.p_value if is_alone else self.p_adjusted,
            "p.fdr": self.p_value if is_alone else self.p_fdr,
            "refined": self.refined,
        }
        legend = [f"It tests that {about.estimand.hypothesis}."]
        if not is_alone:
            legend.append("The adjusted p allows for testing all these outcomes.")
        if refined := int(np.sum(self.refined)):
            plain = "; max-T is from the plain draws" if about.several else ""
            legend.append(f"Refined by tilted draws: {counted(refined, 'p-value')}{plain}.")
        if self.p_adjusted is not None and is_at_adjusted_floor(
            self._p, self.p_adjusted, self.draws
        ):
            legend.append(ADJUSTED_FLOOR)
        is_drawn = ~np.isin(self.outcomes, self._scored) if self._scored else True
        floor = int(np.sum(at_floor(self.p_value, self.refined, self._options.plan) & is_drawn))
        title = f"Randomization test of a constant {about.estimand.noun}"
        legend += [*about.floor_lines(floor, self.draws), *self._method_lines()]
        if len(self._scored) == len(self.outcomes):
            title = f"{about.estimand.score_author}'s score test of the {about.estimand.name}"
            legend = [f"{self.alternative.capitalize()}, by the normal distribution."]
        return Table(
            title=title,
            data=by_outcome(self.outcomes, columns),
            cells=self._cells,
            legend=legend,
            notes=self.notes,
        )

    def _cells(self, row: Row) -> Cells:
        cells, digits = self._label(row), 3 if self._options.studentized else 6
        if self.estimate is not None:
            cells["estimate"] = numbers.significant(row["estimate"], 3)
        cells["null value"] = numbers.significant(row["null"], 10)
        cells["statistic"] = numbers.significant(row["statistic"], digits)
        cells["p"] = numbers.p_value(row["p.value"])
        if not self.exact and len(self._scored) < len(self.outcomes):
            cells["Monte Carlo SE"] = numbers.significant(row["mc.error"], 1)
        if self.p_adjusted is not None:
            cells[f"{self._adjustment} adjusted p"] = written_adjusted_p(
                row["p.value"], row["p.adjusted"], self.draws
            )
        if screen.is_screen(self.outcomes):
            cells["FDR"] = numbers.p_value(row["p.fdr"])
        return cells

    def _excerpt(self) -> Table:
        table, about = self._table(), self._description
        if not screen.is_screen(self.outcomes):
            return table
        is_ranks = self._options.statistic == "signed_rank"  # whose sum is not centred
        shown = screen.strongest(self._p, None if is_ranks else np.asarray(self.statistic))
        counts = screen.counts_line(self._p, "outcomes", self.p_adjusted, self._adjustment)
        return replace(
            table,
            shown=shown,
            lead=[about.design_line(), *about.covariate_lines(), counts],
            legend=[screen.shown_line(len(shown)), *table.legend],
        )
