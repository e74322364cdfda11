"""The whole regression table. One fit needs no speed, so this is plain QR."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastpair._arrays import Floats, Mask, Signs
from fastpair._compute.factorization import Factorization
from fastpair._core.columns import LEVERAGE_ONE, largest_of, orthonormalize
from fastpair._display import numbers
from fastpair._display.tables import DisplayTable, Tabular
from fastpair._inference import wording
from fastpair._inference.distributions import critical_values, ratio, two_sided_p
from fastpair._stored import State, Stored

COLUMNS = ("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")


@dataclass(frozen=True, eq=False)
class Variables:
    """What a fit regressed, with the columns that it dropped."""

    D: Floats
    M: Floats
    names_D: tuple[str, ...]
    names_M: tuple[str, ...]
    y: Floats
    w: Floats | None  # if the estimate is b(Y) / b(w)

    def to_state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State) -> "Variables":
        return cls(**state)


class Coefficients(Tabular, Stored, dict[str, list[Any]]):
    """A dict of columns under broom's names, with "df", "aliased" and "outcome"."""

    _title = ""

    def _restore(self, state: State) -> None:
        self._title = state["title"]

    def _table(self) -> DisplayTable:
        several, rows = len(set(self["outcome"])) > 1, []
        for values in zip(*self.values(), strict=True):
            row = dict(zip(self, values, strict=True))
            write = numbers.to_error([row["std.error"]])
            rows.append(
                [
                    *[row["outcome"]] * several,
                    row["term"],
                    numbers.Numeral("aliased") if row["aliased"] else write(row["estimate"]),
                    write(row["std.error"]),
                    numbers.significant(row["statistic"], 3),
                    numbers.p_value(row["p.value"]),
                    write(row["conf.low"]),
                    write(row["conf.high"]),
                ]
            )
        header = [*["outcome"] * several, "term", "estimate", "SE", "t", "p", "low", "high"]
        aliased = ["An aliased term adds nothing to those before it."] * any(self["aliased"])
        slopes = [wording.SLOPES] * (len(set(self["term"])) > 1)
        return DisplayTable(self._title, header, rows, [*slopes, *aliased])


def slopes(
    variables: Variables,
    factorization: Factorization,
    estimator: str,
    v: Signs,
    se: str,
    level: float,
    reference: str,
) -> list[list[dict[str, Any]]]:
    """For each outcome, a row for each term after the intercept."""
    D, names_D = (variables.D, variables.names_D) if estimator != "C" else (variables.D[:0], ())
    M, names_M = (variables.M, variables.names_M) if estimator[:2] == "R2" else (D[:0], ())
    names = [_term(x, "difference") for x in names_D] + [_term(x, "level") for x in names_M]
    X = np.concatenate([D * v, M])
    X *= np.concatenate([_among(D, factorization.D), _among(M, factorization.M)])[:, None]
    kept = orthonormalize(X, np.zeros(len(X)), 0, intercept=True).shares > 0
    scales = np.concatenate([[1], largest_of(X[kept])])
    q, r = np.linalg.qr((np.concatenate([np.ones((1, len(v))), X[kept]]) / scales[:, None]).T)
    weights = np.linalg.solve(r, q.T)  # the coefficients are weights · Y

    y, df = variables.y, len(v) - len(r)
    if variables.w is not None:  # the outcome whose intercept and SE are those of the ratio
        first_stage = weights[0] @ variables.w
        y = (y - np.outer(y @ weights[0] / first_stage, variables.w)) / first_stage
    unit = np.where(largest_of(y) > 0, largest_of(y), 1)[:, None]  # or squares could overflow
    y = y / unit
    y -= y.mean(axis=1, keepdims=True)
    squares = np.square(y - y @ q @ q.T)
    if se == "classical":
        variance = np.outer(squares.sum(axis=1) / df, np.square(weights).sum(axis=1))
    else:
        hat = np.square(q).sum(axis=1)
        free = hat <= LEVERAGE_ONE
        inflation = {"HC1": len(v) / df}.get(se, 1) / (1 - hat[free]) ** {"HC2": 1, "HC3": 2}.get(
            se, 0
        )
        variance = (squares[:, free] * inflation) @ np.square(weights[:, free]).T

    estimate, error = np.full((2, len(y), len(X)), np.nan)
    estimate[:, kept] = (y @ weights.T * unit / scales)[:, 1:]
    error[:, kept] = (np.sqrt(variance) * unit / scales)[:, 1:]
    t = ratio(estimate, error)
    margin = critical_values(np.array([float(df)]), level, reference) * error
    table = np.stack(
        [estimate, error, t, two_sided_p(t, df, reference), estimate - margin, estimate + margin]
    )
    return [
        [
            {**dict(zip(COLUMNS, [name, *values], strict=True)), "df": df, "aliased": not is_kept}
            for name, values, is_kept in zip(names, of_outcome, kept.tolist(), strict=True)
        ]
        for of_outcome in table.transpose(1, 2, 0).tolist()
    ]


def _term(name: str, side: str) -> str:
    return name if name.startswith(("D[:, ", "M[:, ")) else f"{name} ({side})"


def _among(columns: Floats, kept: Floats) -> Mask:
    """`kept` are some of the columns, in their order."""
    found, count = np.zeros(len(columns), dtype=bool), 0
    for j, column in enumerate(columns):
        if count < len(kept) and np.array_equal(column, kept[count]):
            found[j], count = True, count + 1
    return found
