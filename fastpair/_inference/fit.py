"""The result of `Experiment.fit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from fastpair._arrays import Floats, PerOutcome, Signs, entry
from fastpair._compute.engines import leverage
from fastpair._compute.estimators import ESTIMATORS, REGRESSIONS
from fastpair._compute.factorization import Factorizations
from fastpair._display import numbers
from fastpair._display.tables import DisplayTable
from fastpair._errors import InputError
from fastpair._inference import wording
from fastpair._inference.coefficients import Coefficients, Variables, slopes
from fastpair._inference.results import ByEstimator, Description, Result, plain_fields
from fastpair._stored import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BROOM_NAMES = {
    "estimate": "estimate",
    "std_error": "std.error",
    "statistic": "statistic",
    "p_value": "p.value",
    "conf_low": "conf.low",
    "conf_high": "conf.high",
    "df": "df",
}


@dataclass(frozen=True)
class Estimate(Stored):
    """One estimator's row. With several outcomes, each field is an array."""

    estimate: PerOutcome
    std_error: PerOutcome
    statistic: PerOutcome
    df: int
    p_value: PerOutcome
    conf_low: PerOutcome
    conf_high: PerOutcome


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result, ByEstimator[Estimate]):
    """``fit["C"]``, ``fit["R1"]``, ``fit["R2"]`` and ``fit["R2P"]``, each an `Estimate`.

    With a dose, `effect_on_dose` and `intention_to_treat` have the effects of assignment, by the
    same names.
    """

    se: str
    level: float
    reference: str
    _factorizations: Factorizations
    _v: Signs
    effect_on_dose: dict[str, Estimate] | None = None
    intention_to_treat: dict[str, Estimate] | None = None
    _variables: Variables | None = None

    _PARTS: ClassVar = {
        "description": Description,
        "factorizations": Factorizations,
        "variables": Variables,
    }

    def leverage(self, estimator: str = "R2") -> Floats:
        """The hat value of each pair, as R's ``hatvalues`` gives it."""
        self[estimator]  # raises if it is unavailable
        return leverage(self._factorizations.of(estimator), self._v)

    def coefficients(self, estimator: str = "R2") -> Coefficients:
        """The estimator's whole regression, as ``summary(lm())`` or sandwich gives it.

        The terms are the intercept, those of D, then those of M. A slope on M is how much the
        effect grows with a unit of that covariate. An aliased term has NaN.
        """
        row = self[estimator]
        if self._variables is None:
            raise InputError("this fit was stored without its data, by fastpair 0.1.0: fit again")
        factorization = self._factorizations.of(estimator)
        options = self.se, self.level, self.reference
        rows: list[dict[str, Any]] = []
        for j, terms in enumerate(
            slopes(self._variables, factorization, estimator, self._v, *options)
        ):
            intercept = {"term": "(Intercept)", **_under_broom_names(row, j), "aliased": False}
            rows += [{**term, "outcome": self.outcomes[j]} for term in (intercept, *terms)]
        table = Coefficients({name: [row[name] for row in rows] for name in rows[0]})
        table._title = (
            f"Regression of {estimator} ({ESTIMATORS[estimator].method}), with {self.se} SEs"
        )
        return table

    def tidy(self) -> dict[str, list[Any]]:
        """Columns under broom's names, ready for any data frame constructor."""
        rows = [
            {
                "term": name,
                **_under_broom_names(row, j),
                "outcome": outcome,
                "target": ESTIMATORS[name].target,
            }
            for j, outcome in enumerate(self.outcomes)
            for name, row in self.items()
        ]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def to_dict(self) -> dict[str, Any]:
        description = self._description
        return {
            "n_pairs": self.n_pairs,
            "design": description.design,
            "estimand": description.estimand,
            "contrast": description.contrast,
            "outcomes": list(self.outcomes),
            "se": self.se,
            "level": self.level,
            "reference": self.reference,
            "estimates": {
                name: {
                    **plain_fields(row),
                    "target": ESTIMATORS[name].target,
                    "method": ESTIMATORS[name].method,
                }
                for name, row in self.items()
            },
            "n_units": self.n_units,
            "arm_means": self.arm_means,
            "covariates": self.covariates,
            "level_covariates": self.level_covariates,
            "formulas": list(description.formulas),
            "dose": description.dose,
            "effect_on_dose": _plain(self.effect_on_dose),
            "intention_to_treat": _plain(self.intention_to_treat),
            "assumptions": [wording.DOSE_ASSUMPTIONS] * bool(description.dose),
            "unavailable": dict(self.unavailable),
            "n_dropped": self.n_dropped,
            "dropped_pairs": list(self.dropped_pairs),
            "dropped_covariates": list(self.dropped_covariates),
            "notes": list(self.notes),
        }

    def plot(self, *, ax: "Axes | None" = None, outcome: int | str | None = 0) -> "Axes":
        """Draw the estimates with their intervals. Needs the extra ``plot``.

        ``outcome=None`` gives a forest plot of all outcomes, by the headline estimator.
        """
        from fastpair._display.plots import ForestRow, plot_forest

        def forest_row(label: str, row: Estimate, j: int) -> ForestRow:
            return ForestRow(
                label, entry(row.estimate, j), entry(row.conf_low, j), entry(row.conf_high, j)
            )

        title = f"{100 * self.level:g}% intervals from {self.se} SEs"
        effect = self._description.effect
        if outcome is None:
            name = self._headline()
            rows = [forest_row(label, self[name], j) for j, label in enumerate(self.outcomes)]
            title = (
                f"{name} ({ESTIMATORS[name].method}), for the {ESTIMATORS[name].target}\n{title}"
            )
            return plot_forest(ax, rows, title=title, axis=effect)
        j = self._description.index_of(outcome)
        rows = [
            forest_row(f"{x}: {ESTIMATORS[x].method}\n({ESTIMATORS[x].target})", self[x], j)
            for x in self._distinct()
        ]
        return plot_forest(ax, rows, title=title, axis=f"{effect} on {self.outcomes[j]}", own=True)

    def _distinct(self) -> list[str]:
        """Without D, R1 is C. Without M, R2 and R2P are R1."""
        full = self._factorizations["R2"]
        adds = {"C": True, "R1": len(full.D) > 0, "R2": len(full.M) > 0, "R2P": len(full.M) > 0}
        return [name for name in self if adds[name]] or list(self)[:1]

    def _headline(self) -> str:
        return [name for name in self._distinct() if name in REGRESSIONS][-1]

    def _table(self) -> DisplayTable:
        description, shown, rows = self._description, self._distinct(), []
        for j, outcome in enumerate(self.outcomes):
            write = numbers.to_error(entry(self[name].std_error, j) for name in shown)
            for name in shown:
                x = _under_broom_names(self[name], j)
                cells = [write(x["estimate"]), write(x["std.error"]), x["df"]]
                cells += [
                    numbers.p_value(x["p.value"]),
                    write(x["conf.low"]),
                    write(x["conf.high"]),
                ]
                rows.append(
                    [outcome, name, ESTIMATORS[name].method, ESTIMATORS[name].target, *cells]
                )
        header = ["", "method", "effect in the", "estimate", "SE", "df", "p", "low", "high"]
        notes = [
            *self._which_row(),
            *self._of_assignment(),
            f"Low to high: {100 * self.level:g}% {self.reference} intervals from {self.se} SEs.",
            *[" ".join([wording.ADJUSTED, *[wording.MAY_VARY] * ("R2" in shown)])]
            * (len(shown) > 1),
            *[wording.R2_CAVEAT] * ("R2" in shown),
            *(f"Note: {note}" for note in self.notes),
        ]
        errors = [entry(self[self._headline()].std_error, j) for j in range(len(self.outcomes))]
        lead = description.what_was_done(errors)
        return description.table(description.heading(), header, rows, notes, lead)

    def _which_row(self) -> list[str]:
        name = self._headline()
        if name == "C":
            return []

        def row(name: str) -> str:
            if self._description.several:
                return name
            x = self[name]
            write = numbers.to_error(self[other].std_error for other in self._distinct())
            return f"{name}: {write(x.estimate)} ({write(x.conf_low)} to {write(x.conf_high)})"

        if name == "R1":
            return [f"For the effect in this sample or its population, read {row('R1')}."]
        return [
            f"For the effect in this sample, read {row('R2')}.",
            f"For the population that the sample was drawn from, read {row('R2P')}.",
        ]

    def _of_assignment(self) -> list[str]:
        if not (self.effect_on_dose and self.intention_to_treat):
            return []
        name = self._headline()

        def line(what: str, row: Estimate, j: int) -> str:
            write = numbers.to_error([entry(row.std_error, j)])
            estimate, error = write(entry(row.estimate, j)), write(entry(row.std_error, j))
            return f"{what} ({name}): {estimate}, SE {error}."

        return [
            line("Effect of assignment on the dose", self.effect_on_dose[name], 0),
            *(
                line(f"Intention-to-treat effect on {outcome}", self.intention_to_treat[name], j)
                for j, outcome in enumerate(self.outcomes)
            ),
            wording.DOSE_ASSUMPTIONS,
        ]


def _under_broom_names(row: Estimate, j: int) -> dict[str, Any]:
    return {
        broom: row.df if field == "df" else entry(getattr(row, field), j)
        for field, broom in BROOM_NAMES.items()
    }


def _plain(rows: dict[str, Estimate] | None) -> dict[str, Any] | None:
    return rows and {name: plain_fields(row) for name, row in rows.items()}
