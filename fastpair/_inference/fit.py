"""The estimates under one assignment, with t or normal intervals."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastpair._checks import Floats, Signs, frozen, one_of, probability
from fastpair._compute.engines import hc_code, leverage
from fastpair._compute.factorization import ESTIMATORS, REGRESSIONS, Factorizations, regression_of
from fastpair._core.regression import Regression
from fastpair._core.values import Fitted
from fastpair._display.tables import DisplayTable
from fastpair._errors import InputError, counted
from fastpair._inference.observations import Observations
from fastpair._inference.results import (
    ByEstimator,
    Description,
    PerOutcome,
    Result,
    entry,
    per_outcome,
    plain_fields,
)
from fastpair._stored import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TARGETS = {
    "C": "sample or population",
    "R1": "sample or population",
    "R2": "sample only",
    "R2P": "population",
}
R2_CAVEAT = "R2's SE is too small for the population effect: for that, read R2P."
DOSE_ASSUMPTIONS = (
    "Assumed: assignment acts on the outcome only through the dose, and moves nobody's dose the "
    "opposite way. The effect is that among those whose dose it moves."
)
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

    _PARTS: ClassVar = {"description": Description, "factorizations": Factorizations}

    def leverage(self, estimator: str = "R2") -> Floats:
        """The hat value of each pair, as R's ``hatvalues`` gives it."""
        self[estimator]  # raises if it is unavailable
        return leverage(self._factorizations.of(estimator), self._v)

    def tidy(self) -> dict[str, list[Any]]:
        """Columns under broom's names, ready for any data frame constructor."""
        header = ["term", *BROOM_NAMES.values(), "outcome", "target"]
        rows = [
            (name, *(values[field] for field in BROOM_NAMES), outcome, TARGETS[name])
            for outcome, name, values in self._records()
        ]
        return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))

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
                name: {**plain_fields(row), "target": TARGETS[name]} for name, row in self.items()
            },
            "dose": description.dose,
            "effect_on_dose": _plain(self.effect_on_dose),
            "intention_to_treat": _plain(self.intention_to_treat),
            "assumptions": [DOSE_ASSUMPTIONS] * bool(description.dose),
            "unavailable": dict(self.unavailable),
            "n_dropped": self.n_dropped,
            "dropped_pairs": list(self.dropped_pairs),
            "dropped_covariates": list(self.dropped_covariates),
            "notes": list(self.notes),
        }

    def plot(self, *, ax: "Axes | None" = None, outcome: int | str = 0) -> "Axes":
        """Draw the estimates with their intervals. Needs the extra ``plot``."""
        from fastpair._display.plots import Bar, plot_estimates

        j = self._description.index_of(outcome)
        bars = [
            Bar(
                label=f"{name}\n{TARGETS[name]}",
                estimate=entry(row.estimate, j),
                low=entry(row.conf_low, j),
                high=entry(row.conf_high, j),
            )
            for name, row in self.items()
        ]
        return plot_estimates(ax, bars, level=self.level, se=self.se, outcome=self.outcomes[j])

    def _records(self) -> list[tuple[str, str, dict[str, Any]]]:
        names = [field for field in BROOM_NAMES if field != "df"]
        values = {
            name: list(per_outcome(*(getattr(row, field) for field in names)))
            for name, row in self.items()
        }
        return [
            (outcome, name, {**dict(zip(names, values[name][j], strict=True)), "df": row.df})
            for j, outcome in enumerate(self.outcomes)
            for name, row in self.items()
        ]

    def _dose_lines(self) -> list[str]:
        if not (self.effect_on_dose and self.intention_to_treat):
            return []
        name = list(self)[:3][-1]
        first, by_assignment = self.effect_on_dose[name], self.intention_to_treat[name]
        lines = [
            f"Effect of assignment on the dose ({name}): {first.estimate:.6g}, SE {first.std_error:.6g}."
        ]
        for outcome, estimate, error in per_outcome(
            self.outcomes, by_assignment.estimate, by_assignment.std_error
        ):
            lines.append(
                f"Intention-to-treat effect on {outcome} ({name}): {estimate:.6g}, SE {error:.6g}."
            )
        return [*lines, DOSE_ASSUMPTIONS]

    def _table(self) -> DisplayTable:
        shown = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high"]
        rows: list[list[object]] = [
            [outcome, name, TARGETS[name], *(values[field] for field in shown)]
            for outcome, name, values in self._records()
        ]
        notes = [
            f"{100 * self.level:g}% {self.reference} intervals from {self.se} SEs.",
            *([R2_CAVEAT] if "R2" in self else []),
            *self._dose_lines(),
            *(f"Note: {note}" for note in self.notes),
        ]
        header = ["", "target effect", "estimate", "SE", "df", "p", "low", "high"]
        return self._description.table(self._description.heading(), header, rows, notes)


def _plain(rows: dict[str, Estimate] | None) -> dict[str, Any] | None:
    return rows and {name: plain_fields(row) for name, row in rows.items()}


def ratio(estimate: Floats, error: Floats) -> Floats:
    """A t statistic: ±∞ in a perfect fit, and 0 for 0 / 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(estimate == 0, 0.0, estimate / error)


def critical_values(df: Floats, level: float, reference: str) -> Floats:
    tail = (1 - probability(level, "level")) / 2
    normal = one_of(reference, "reference", ("t", "normal")) == "normal"
    found = [_upper_quantile(tail, None if normal else x) for x in df.ravel().tolist()]
    return np.array(found).reshape(df.shape)


@lru_cache(256)
def _upper_quantile(tail: float, df: float | None) -> float:
    from scipy.special import ndtri, stdtr, stdtrit

    if df is None:
        return -float(ndtri(tail))
    # Older SciPy inverts only to about 1e-8. One secant step mends that.
    rough = float(stdtrit(df, tail))
    step, found = 1e-7 * (1 - rough), float(stdtr(df, rough))
    return -rough + (found - tail) * step / (float(stdtr(df, rough + step)) - found)


def fit_observed(data: Observations, se: str, level: float, reference: str) -> Fit:
    def effect_on(y: Floats, magnitude: Floats, w: Floats | None, about: Description) -> Fit:
        solved = {name: _ratio_fit(data, name, y, magnitude, w, se) for name in REGRESSIONS}
        return assemble(solved, data.factorizations, data.v, about, se, level, reference)

    about = data.description
    fit = effect_on(data.y, data.magnitude, data.weights if about.dose else data.assigned, about)
    notes = data.leverage_notes([name for name in REGRESSIONS if name in fit], se)
    if about.dose:
        size, single = np.array([data.largest_weight]), replace(about, several=False)
        on_dose = dict(effect_on(data.weights[None], size, data.assigned, single))
        by_assignment = dict(effect_on(data.y, data.magnitude, data.assigned, about))
        fit = replace(fit, effect_on_dose=on_dose, intention_to_treat=by_assignment)
    return replace(fit, _description=fit._description.noted(notes)) if notes else fit


def _ratio_fit(
    data: Observations, name: str, y: Floats, magnitude: Floats, w: Floats | None, se: str
) -> Fitted:
    """With b the intercept, τ = b(Y) / b(w), and its SE is that of b(Y − τw) over |b(w)|.

    Where b(w) is 0 the estimates are NaN. Without w, it is the fit of Y.
    """

    def intercept(y: Floats, magnitude: Floats) -> Fitted:
        factorization, no_eta = data.factorizations[name], np.zeros_like(y)
        return data.solve(
            Regression(factorization, no_eta, y, magnitude, hc_code(se), name == "R2")
        )

    fitted = intercept(y, magnitude)
    if w is None:
        return fitted
    size = np.abs(w).max()
    gain = intercept(w[None], np.array([size])).estimate.item()
    if not abs(gain) > 1e-10 * size:
        return fitted._replace(estimate=np.full(len(y), np.nan))
    effect = fitted.estimate / gain
    rest = intercept(y - effect[:, None] * w, np.maximum(magnitude, np.abs(effect) * size))
    return Fitted(effect, rest.std_error / abs(gain), rest.population_error / abs(gain), rest.df)


def weak_dose_note(data: Observations) -> list[str]:
    """By the usual rule that the first stage's F should be at least 10."""
    name = next((x for x in reversed(REGRESSIONS) if data.factorizations[x].df > 0), None)
    if name is None:
        return []
    size = np.array([data.largest_weight])
    first = _ratio_fit(data, name, data.weights[None], size, data.assigned, "classical")
    F = ratio(first.estimate, first.std_error).item() ** 2
    note = (
        f"assignment barely moves the dose (by {first.estimate.item():.3g}; F = {F:.3g}, where 10 "
        "is the usual least): the estimates of fit may mislead, so rely on test and interval"
    )
    return [] if F >= 10 else [note]


def assemble(
    solved: dict[str, Fitted],
    factorizations: Factorizations,
    v: Signs,
    description: Description,
    se: str,
    level: float,
    reference: str,
) -> Fit:
    """`solved` has, for each regression, an entry for each outcome."""
    from scipy.special import ndtr, stdtr

    # Each array is estimators × outcomes.
    fitted = {name: solved[regression_of(name)] for name in ESTIMATORS}
    estimate = np.array([x.estimate for x in fitted.values()])
    error = np.array([x.error_of(name) for name, x in fitted.items()])
    df = np.array([x.df[:1] for x in fitted.values()])  # the same for every outcome
    margin = critical_values(np.maximum(df, 1), level, reference) * error
    statistic = ratio(estimate, error)
    below = -np.abs(statistic)
    columns = {
        "estimate": estimate,
        "std_error": error,
        "statistic": statistic,
        "p_value": 2 * (stdtr(df, below) if reference == "t" else ndtr(below)),
        "conf_low": estimate - margin,
        "conf_high": estimate + margin,
    }
    shaped = {
        field: frozen(x) if description.several else x.ravel().tolist()
        for field, x in columns.items()
    }

    rows, unavailable, notes = {}, {}, []
    for i, name in enumerate(ESTIMATORS):
        factorization, left = factorizations.of(name), int(df[i, 0])
        if left < 1:
            unavailable[name] = factorization.shortage(name)
        elif np.isnan(estimate[i, 0]):
            unavailable[name] = (
                f"{name} has no estimate, as by it assignment does not move the dose"
                if description.dose
                else f"{name} has no estimate, as its covariates absorb the sizes"
            )
        else:
            rows[name] = Estimate(df=left, **{field: x[i] for field, x in shaped.items()})
        if name in REGRESSIONS and name in unavailable:
            notes.append(unavailable[name])
        elif name in REGRESSIONS and left > factorization.df:
            notes.append(
                f"{name} drops {counted(left - factorization.df, 'column')} aliased with earlier "
                "ones under this assignment, as lm does"
            )
    if not rows:
        raise InputError(unavailable["C"])
    return Fit(
        description.noted(notes),
        se,
        float(level),
        reference,
        factorizations,
        v,
        _rows=rows,
        unavailable=unavailable,
    )
