"""Who was in a trial: the flow of participants, and their values at baseline."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastpair._base.errors import InputError, as_text
from fastpair._base.typing import Axes
from fastpair._display import numbers
from fastpair._display.matching import plot_love
from fastpair._display.numbers import Numeral
from fastpair._display.table import Cells, Data, Indented, Row, Table, rows_of
from fastpair._results.base import Tabular
from fastpair._trial.matched import MAX_IMBALANCE

BEFORE = "standardized.before"
NO_VARIABLES = "there are no baseline variables: name some with baseline= (--baseline)"


@dataclass(frozen=True, eq=False, repr=False)
class ByArm(Tabular):
    """Rows that repeat for each arm, with the control first. Printed, the arms are columns."""

    _data: Data
    _arms: list[str]  # as they are shown
    _labels: dict[str, str]  # of columns

    def _label(self, name: str) -> str:
        return self._labels.get(name, name)

    def _across(
        self, title: str, lines: Callable[[int, list[Row]], list[Cells]], **more: Any
    ) -> Table:
        """`lines` prints the rows of all arms that start at an index."""
        rows, width = list(rows_of(self._data)), len(self._arms)
        place = {_key(rows[i]): i for i in range(0, len(rows), width)}
        return Table(
            title=title,
            data={name: list(column) for name, column in self._data.items()},
            cells=lambda row: lines(i := place[_key(row)], rows[i : i + width]),
            shown=list(place.values()),
            **more,
        )


def _have_medians(rows: list[Row]) -> bool:
    return not all(math.isnan(row.get("median", math.nan)) for row in rows)


def _key(row: Row) -> tuple[Any, ...]:
    return row.get("outcome"), row.get("variable"), row.get("level")


@dataclass(frozen=True, eq=False, repr=False)
class ParticipantFlow(ByArm):
    """The clusters and units of each arm, as CONSORT asks for them.

    See Also
    --------
    report : Makes one, as `Report.flow`.

    Notes
    -----
    `tidy` has a row for each outcome and arm. A count that does not apply is NaN.

    - "outcome", "arm": the labels of the row.
    - "n.clusters", "n.randomized": the clusters and the units in the data.
    - "n.observed": the units that have the outcome.
    - "n.analysed": those in its estimate. A control counts if any comparison uses it.
    - "n.clusters.analysed": the clusters of those units.
    - "n.matched", "n.unmatched": only in an observational study, the units with a set and without.

    Examples
    --------
    >>> import fastpair as fp
    >>> report = fp.report(fp.load_tv(), outcome="posttest", treatment="treated", pair="pair")
    >>> report.flow.tidy()["n.analysed"]
    [8, 8]
    """

    def _table(self) -> Table:
        heading, first = "Randomized", [("Clusters", "n.clusters"), ("Units", "n.randomized")]
        legend = ["Randomized: in the data."]
        if "n.matched" in self._data:
            heading, legend = "Matching", ["Unmatched: units in the data that are in no set."]
            first = [("Unmatched", "n.unmatched"), ("Matched", "n.matched")]
            first.append(("Clusters matched", "n.clusters"))

        def lines(start: int, rows: list[Row]) -> list[Cells]:
            def line(section: str, label: str, name: str) -> Cells:
                counts = (numbers.count(row[name]) for row in rows)
                return {"section": section, "": label, **dict(zip(self._arms, counts, strict=True))}

            found, outcome = [], rows[0]["outcome"]
            if not start:
                counted = (x for x in first if not math.isnan(rows[0][x[1]]))
                found += [line(heading, label, name) for label, name in counted]
            if outcome is not None:
                section = self._label(outcome)
                found += [
                    line(section, "Observed", "n.observed"),
                    line(section, "Analysed", "n.analysed"),
                ]
                if not math.isnan(rows[0].get("n.clusters.analysed", math.nan)):
                    found.append(line(section, "Clusters analysed", "n.clusters.analysed"))
            return found

        if self._data["outcome"][0] is not None:
            legend.append("Observed: units that have the outcome. Analysed: those in its estimate.")
        return self._across("Flow of participants", lines, sections=["section"], legend=legend)


@dataclass(frozen=True, eq=False, repr=False)
class BaselineTable(ByArm):
    """The values that each arm had before treatment, over the units in which they were observed.

    See Also
    --------
    report : Makes one, as `Report.baseline`.

    Notes
    -----
    `tidy` has a row for each arm and each number, or level of a category.

    - "variable", "level", "arm": the labels of the row. A number's "level" is None.
    - "n", "missing": the units with a value, or with that level, and those that lack a value.
    - "mean", "sd": for a level, "mean" is its share.
    - "standardized": the difference from the control, over the root mean square of the two SDs.
    - "of": "units", or "clusters" for a trait that is constant within them. Each then counts once.
    - "standardized.before": only in an observational study, that of all units, matched or not. Both
      differences then divide by the SD of all treated units. The other columns are of the matched
      units, and "mean" and "sd" weight them as the unadjusted effect does.
    - "median", "q1", "q3": only with `medians`, and NaN for other variables. They are weighted as
      "mean" is. A quartile that falls between two values is their midpoint, as with R's type 2.

    Examples
    --------
    >>> import fastpair as fp
    >>> report = fp.report(fp.load_tv(), treatment="treated", pair="pair", baseline=["pretest"])
    >>> report.baseline.tidy()["n"]
    [8, 8]
    """

    _binary: tuple[str, ...]  # the variables that are 0 or 1
    _days_from: dict[str, int] | None = None  # for each date, the ordinal of its day 0
    _is_weighted: bool = False  # whether the effects are. Only a matched study's table is too.
    _has_before: bool = False  # whether the data tell the balance before matching from that after

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the standardized differences as a Love plot. Needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        rows = [x for i, x in enumerate(rows_of(self._data)) if i % len(self._arms)]
        if not rows:
            raise InputError(NO_VARIABLES)

        def label(row: Row) -> str:
            level = "" if row["level"] is None else f": {as_text(row['level'])}"
            arm = f" ({as_text(row['arm'])})" if self._arms[2:] else ""
            return f"{self._label(row['variable'])}{level}{arm}"

        before = np.array([row[BEFORE] for row in rows]) if self._has_before else None
        after = np.array([row["standardized"] for row in rows])
        return plot_love(ax, list(map(label, rows)), after, before, limit=MAX_IMBALANCE)

    @property
    def _is_matched(self) -> bool:
        return BEFORE in self._data

    def _table(self) -> Table:
        is_pair, variables = len(self._arms) == 2, self._data["variable"]
        last = "Std. diff." if is_pair else "Largest std. diff."
        compared = {last: "standardized"}
        if self._has_before:
            compared = {f"{last} before": BEFORE, f"{last} after": "standardized"}
        headings = ["Characteristic", *self._arms, *compared]

        def line(label: str, cells: list[Numeral], rows: list[Row]) -> Cells:
            known = ([x for row in rows if (x := row[name]) == x] for name in compared.values())
            largest = (max(xs, key=abs, default=math.nan) for xs in known)
            written = [label, *cells, *map(numbers.to_error([0.1]), largest)]
            return dict(zip(headings, written, strict=True))

        def lines(start: int, rows: list[Row]) -> list[Cells]:
            name, level, end = rows[0]["variable"], rows[0]["level"], start + len(rows)
            label, found = self._label(name), []
            if rows[0].get("of") == "clusters":
                label += " (of clusters)"
            if _have_medians(rows):
                label += ", median (IQR)"
            if level is not None and variables[start - 1 : start] != [name]:
                found.append(line(label, [Numeral("")] * len(rows), []))
            label = label if level is None else Indented(as_text(level))
            found.append(line(label, self._summaries(rows), rows))
            if variables[end : end + 1] != [name] and any(row["missing"] for row in rows):
                found.append(
                    line(Indented("Missing"), [numbers.count(x["missing"]) for x in rows], [])
                )
            return found

        unweighted = ", unweighted" if self._is_weighted else ""
        legend = [
            f"Mean (SD) or n (%) of the observed values{unweighted}.",
            f"Std. diff.: the {'' if is_pair else 'largest '}difference from the control, in "
            "pooled SDs.",
        ]
        title = "Baseline characteristics"
        if self._is_matched:
            title, legend = "Balance of the matched units", self._legend_of_matching()
        if "median" in self._data:
            legend.append("IQR: the first to the third quartile. Std. diff. still compares means.")
        if "clusters" in self._data.get("of", ()):
            legend.append("Of clusters: a trait of the whole cluster, so that each counts once.")
        none = [f"{NO_VARIABLES.capitalize()}."]
        return self._across(title, lines, legend=legend if variables else none)

    def _legend_of_matching(self) -> list[str]:
        largest = "largest " if self._arms[2:] else ""
        pooled = "Each arm is set against its own controls. The control's column has those of all."
        before = "Before: among all units in the data, matched or not, and unweighted."
        return [
            "Mean (SD) or % of the observed values, weighted as in the unadjusted effect."
            if self._is_weighted
            else "Mean (SD) or n (%) of the observed values.",
            f"Std. diff.: the {largest}difference from the control, in SDs of all treated units.",
            *([pooled] if largest else []),
            before
            if self._has_before
            else "The data have no unmatched units, so the balance before matching is not known.",
        ]

    def _summaries(self, rows: list[Row]) -> list[Numeral]:
        name, shares = rows[0]["variable"], [row["mean"] for row in rows]
        if _have_medians(rows):
            quartiles = [(row["median"], row["q1"], row["q3"]) for row in rows]
            return numbers.medians_and_quartiles(quartiles, (self._days_from or {}).get(name))
        is_share = rows[0]["level"] is not None or name in self._binary
        if is_share and self._is_matched and self._is_weighted:  # no count has such a share
            return [Numeral(numbers.percent(x, shares) if x == x else "") for x in shares]
        if rows[0]["level"] is not None:
            return [numbers.count_and_share(row["n"], row["mean"], shares) for row in rows]
        if name in self._binary:
            return [numbers.count_and_share(x["n"] * x["mean"], x["mean"], shares) for x in rows]
        if zero := (self._days_from or {}).get(name):
            return [numbers.date_and_sd(zero + row["mean"], row["sd"]) for row in rows]
        return [numbers.mean_and_sd(row["mean"], row["sd"], rows[0]["sd"]) for row in rows]
