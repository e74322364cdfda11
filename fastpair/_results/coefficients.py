"""The result of `Fit.coefficients`."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from fastpair._base.stored import State
from fastpair._display import numbers
from fastpair._display.table import Cells, Row, Table
from fastpair._results.base import Tabular
from fastpair._results.description import reference_lines

SLOPES = (
    "The intercept is the average effect. A slope on a level (M) is how much the effect grows with "
    "one unit of that covariate, or differs in that category from the reference; it describes, and "
    "does not show a cause. A slope on a difference (D) is how the covariate predicts the outcome."
)


class Coefficients(Tabular, dict[str, list[Any]]):
    """A regression table, as a dict of columns with an entry for each term and outcome.

    See Also
    --------
    Fit.coefficients : Makes one.

    Notes
    -----
    The keys are also the columns of `tidy`.

    - "term", "outcome": the labels of the row.
    - "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high": as broom has them.
    - "df": the residual degrees of freedom.
    - "aliased": whether the term adds nothing to those before it. Its numbers are then NaN.

    Examples
    --------
    >>> import fastpair as fp
    >>> roles = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}
    >>> tv = fp.Experiment.from_frame(fp.load_tv(), **roles, covariates=["pretest"])
    >>> tv.fit().coefficients("R1")["term"]
    ['(Intercept)', 'pretest (difference)']
    """

    _title = ""
    _reference_levels: Mapping[str, str] = MappingProxyType({})

    def _restore(self, state: State) -> None:
        self._title = state["title"]
        self._reference_levels = state.get("reference_levels", {})

    def _table(self) -> Table:
        several = len(set(self["outcome"])) > 1

        def cells(row: Row) -> Cells:
            write = numbers.to_error([row["std.error"]])
            return {
                **({"outcome": row["outcome"]} if several else {}),
                "term": row["term"],
                "estimate": "aliased" if row["aliased"] else write(row["estimate"]),
                "SE": write(row["std.error"]),
                "t": numbers.significant(row["statistic"], 3),
                "p": numbers.p_value(row["p.value"]),
                "low": write(row["conf.low"]),
                "high": write(row["conf.high"]),
            }

        legend = reference_lines(self._reference_levels)
        if len(set(self["term"])) > 1:
            legend.append(SLOPES)
        if any(self["aliased"]):
            legend.append("An aliased term adds nothing to those before it.")
        data = {name: list(column) for name, column in self.items()}
        return Table(title=self._title, data=data, cells=cells, legend=legend)
