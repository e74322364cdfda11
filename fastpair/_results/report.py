"""The result of `report`."""

import math
import os
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path
from typing import Any, ClassVar

from fastpair._base.errors import InputError, counted
from fastpair._base.notes import warn, without_advice
from fastpair._base.typing import Axes
from fastpair._display import formats
from fastpair._display.forest import fit_figure
from fastpair._display.parts import Code, Document, Figure, Heading, Items, Lead, Part
from fastpair._display.table import Row, Table
from fastpair._results import ranking, screen
from fastpair._results.base import Tabular
from fastpair._results.effects import Effects
from fastpair._results.hidden_bias import HiddenBias
from fastpair._results.paper_tables import PaperTables
from fastpair._results.participants import BaselineTable, ParticipantFlow

COLUMNS, TABLE_ROWS, NOTE_LINES = 100, 27, 6  # of a screen
FRAME_LINES = 5  # around a second table: a gap, its title, its header and its legend
MAX_PLOTTED_ROWS = 60  # with more, a document's plot leaves out the subgroups


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(Tabular):
    """One answer, and the tables, plot and methods that a paper needs.

    `tidy` has the columns of `Effects.tidy`, but its "p.value" is the randomization p, which the
    report prints. With covariates, "unadjusted.estimate", "unadjusted.std.error",
    "unadjusted.conf.low" and "unadjusted.conf.high" follow, and for 0/1 outcomes the same four of
    the "ratio", or of the "difference". Then come "p.t", of the t test, and "analysed.n.treated",
    "analysed.mean.treated" and "analysed.sd.treated", with the same for "control", which describe
    the units in each estimate. With a dose, the four of the "intention_to_treat" and of the
    "effect_on_dose" come next. Last are "control" with ``compare="all"``, and "p.margin" with
    a margin. Without an outcome it is the table of baseline values.

    With an exposure, small rates and their differences are printed and plotted per 100 or 1,000
    units of it, as the words beside them say, unless there is a margin or a ranking. `tidy` and the
    attributes are always per unit.

    Attributes
    ----------
    title : str
        Of the document.
    flow : ParticipantFlow
        Who was randomized or matched, observed and analysed.
    baseline : BaselineTable
        The arms before treatment.
    methods : str
        A paragraph that says what was done.
    notes : tuple of str
        Every caveat.
    hidden_bias : HiddenBias or None
        In an observational study, that of the first outcome and arm. If it is None there, a note
        says why.
    """

    title: str
    flow: ParticipantFlow
    baseline: BaselineTable
    methods: str
    notes: tuple[str, ...]
    hidden_bias: HiddenBias | None = None
    _tables: PaperTables | None  # None without an outcome
    _references: list[str]
    _version: str
    _call: str

    _PARTS: ClassVar = {"tables": PaperTables}

    @property
    def effects(self) -> Effects | None:
        """Every arm's effect on every outcome. None without an outcome."""
        return None if self._tables is None else Effects._of(self._tables.findings)

    @property
    def estimate(self) -> float:
        """The effect of the first arm on the first outcome, or NaN if there is none."""
        return float(self._first()["estimate"])

    @property
    def low(self) -> float:
        """The lower bound of its interval."""
        return float(self._first()["conf.low"])

    @property
    def high(self) -> float:
        """The upper bound of its interval."""
        return float(self._first()["conf.high"])

    @property
    def p_value(self) -> float:
        """That of its randomization test."""
        return float(self._first()["p.randomization"])

    @property
    def p_margin(self) -> float:
        """Its one-sided p-value against the margin, or the larger of two. NaN without a margin."""
        return float(self._first().get("p.margin", math.nan))

    @property
    def icc(self) -> dict[str, float]:
        """With clusters, the intracluster correlation of each outcome. NaN with sample weights."""
        return dict(self._tables.icc) if self._tables else {}

    @property
    def conclusion(self) -> str:
        """A sentence that can be quoted, followed by any on a margin or on hidden bias."""
        return self._conclusion(in_print=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole report. A file that is there is replaced only by a whole new one.

        Parameters
        ----------
        path : path
            Its ending gives the format: ``.html``, ``.docx`` (with the extra ``word``), ``.tex``
            or ``.md``. The last two have their plot beside them, as ``NAME-plot.pdf`` or ``.png``.
            A Love plot is ``NAME-love``. A NAME with more than ASCII letters, digits, - and _ is
            cut to those and a digest.
        """
        from fastpair._display import documents

        documents.check_destination(Path(path))
        if (self._tables or self.baseline._is_matched) and not find_spec("matplotlib"):
            warn("the report has no plot, which needs matplotlib from the extra 'plot'")
        documents.save(self._document(), Path(path))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the forest plot, or for a screen the volcano plot. Needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on: the first, if outcomes on unlike scales each have one.
        """
        if self._tables is None:
            raise InputError("a report without an outcome has no effects to plot")
        findings, rows, label = self._tables.findings, self._tables.rows, self._tables.label
        subgroups = tuple((by and label(by), level) for by, level in rows.subgroups)
        rows = replace(rows, outcomes=tuple(map(label, rows.outcomes)), subgroups=subgroups)
        rows = replace(rows, columns=self._tables.in_print(rows.columns))
        findings = replace(findings, about=findings.about._replace(estimand=self._tables.estimand))
        shown = rows.overall() if len(rows) > MAX_PLOTTED_ROWS else rows
        effects = Effects._of(replace(findings, all_rows=shown))
        ax = effects.plot(ax=ax, kind="volcano" if findings.is_screen else "forest")
        if self._tables.observational:
            ax.title.set_text(ax.get_title().replace("randomization ", ""))
        return ax

    def __repr__(self) -> str:
        tables = [self.flow._table(), self.baseline._table()]
        if self._tables:
            tables = [*(self._rankings() or _excerpts(self._tables)), *self._bias_tables()]
        notes = formats.wrapped(f"Note: {note}" for note in self.notes).splitlines()
        if len(notes) > NOTE_LINES:
            rest = f"... The report has {counted(len(self.notes), 'note')}: see .notes, or save it."
            notes[NOTE_LINES - 1 :] = [rest]
        parts = [
            formats.paragraph(self.conclusion, "text"),
            *(formats.text(x, COLUMNS) for x in tables),
        ]
        return ("\n".join(parts) + "\n".join(notes)).rstrip()

    def _repr_html_(self) -> str:
        from fastpair._display import documents

        return documents.html(self._document(advises=True))

    def _table(self) -> Table:
        if self._tables is None:
            return self.baseline._table()
        return self._tables.overall_table(range(len(self._tables.rows.outcomes)))

    def _first(self) -> Row:
        if self._tables is None:
            return dict.fromkeys(("estimate", "conf.low", "conf.high", "p.randomization"), math.nan)
        return self._tables.first_row()

    def _conclusion(self, *, in_print: bool) -> str:
        if self._tables is None:
            how = "matched" if self.baseline._is_matched else "randomized"
            return f"No outcome has been analysed: the tables describe the arms as {how}."
        found = self._tables.conclusion(in_print=in_print)
        if self.hidden_bias is None:
            return found
        rows, bias = self._tables.rows, self.hidden_bias.conclusion
        if self.hidden_bias._disagrees_with(self._tables.has_finding):
            bias = (
                "The test behind the bounds on hidden bias is another, and disagrees with this "
                "one even if there is none, so the finding is fragile."
            )
        if rows.treated[1:]:
            arm = rows.name_of(rows.treated[rows.arm_order[0]])
            bias = f"As to {arm}: {bias[0].lower()}{bias[1:]}"
        return f"{found} {bias}"

    def _rankings(self) -> list[Table]:
        """Give one for each outcome, if many arms were all compared."""
        paper = self._tables
        if paper is None or not ranking.is_ranked(paper.findings):
            return []
        names = {j: paper.label(paper.rows.outcomes[j]) for j in _shown_outcomes(paper)}
        return [ranking.ranking_table(paper.findings, *x) for x in names.items()]

    def _bias_tables(self) -> list[Table]:
        """Give the table of Γ, if there is one, without what the report says elsewhere."""
        if not (self.hidden_bias and self._tables):
            return []
        table, estimand = self.hidden_bias._table(), self._tables.estimand
        scale = [f"These intervals are per single unit of {estimand.exposure}."]
        legend = [*(scale if estimand.per > 1 else []), *table.legend]
        return [replace(table, lead=(), notes=(), legend=legend)]

    def _document(self, *, advises: bool = False) -> Document:
        """Lay out the report. Advice on options is for its author, and not for its readers."""
        parts: list[Part] = [Lead(self._conclusion(in_print=True))]
        paper, flow = self._tables, self.flow._table()
        outcomes = _shown_outcomes(paper) if paper else []
        if paper and paper.findings.is_screen and flow.shown:
            parts.append(
                f"{paper.findings.counts_line()} The tables have the {len(outcomes)} strongest "
                "outcomes."
            )
            flow = replace(flow, shown=[flow.shown[j] for j in dict.fromkeys([0, *outcomes])])
        parts.append(flow)
        if self.baseline.tidy()["variable"]:
            parts.append(self.baseline._table())
            if self.baseline._is_matched and find_spec("matplotlib"):
                parts.append(self._love_plot())
        if paper:
            parts += [*self._rankings(), paper.overall_table(outcomes)]
            if paper.rows.subgroups[1:]:
                parts.append(paper.subgroup_table(outcomes))
        if paper and find_spec("matplotlib"):
            parts.append(self._figure(is_forest=not paper.findings.is_screen))
        parts += self._bias_tables()
        parts = [replace(x, typeset=True) if isinstance(x, Table) else x for x in parts]
        parts += [Heading("Methods"), self.methods]
        if notes := self.notes if advises else dict.fromkeys(map(without_advice, self.notes)):
            parts += [
                Heading("Cautions"),
                Items(note[0].upper() + note[1:] + "." for note in notes),
            ]
        seed = paper and paper.findings.seed
        if seed is None and self.hidden_bias:
            seed = self.hidden_bias.seed
        made = (
            f"Made by fastpair {self._version}{'' if seed is None else f' with the seed {seed}'}, "
            "from:"
        )
        parts += [
            Heading("References"),
            Items(self._references),
            Heading("To repeat it"),
            made,
            Code(self._call),
        ]
        return Document(self.title, parts)

    def _figure(self, *, is_forest: bool) -> Figure:
        from matplotlib import figure

        drawing: Any = figure.Figure(layout="constrained")
        ax = self.plot(ax=drawing.subplots())
        caption = ax.get_title()
        if is_forest:
            ax.set_title("")
            fit_figure(drawing)
        return Figure(caption, drawing)

    def _love_plot(self) -> Figure:
        from matplotlib import figure

        drawing: Any = figure.Figure(layout="constrained")
        ax = self.baseline.plot(ax=drawing.subplots())
        caption = ax.get_title()
        ax.set_title("")
        drawing.set_size_inches(6.4, 1.1 + 0.19 * len(ax.get_yticks()))
        return Figure(caption, drawing, "love")


def _shown_outcomes(paper: PaperTables) -> list[int]:
    if paper.findings.is_screen:
        return paper.findings.strongest(screen.STRONGEST)
    return list(range(len(paper.rows.outcomes)))


def _excerpts(paper: PaperTables) -> list[Table]:
    """Give as many outcomes as fit a screen, and the subgroups if all of those fit too."""
    rows, outcomes = paper.rows, _shown_outcomes(paper)
    heights = list(map(paper.height_of, outcomes))
    fitting = outcomes[: max(1, sum(x <= TABLE_ROWS for x in accumulate(heights)))]
    table = paper.overall_table(fitting, narrow=True)
    below = _subgroups_that_fit(paper, outcomes, TABLE_ROWS - sum(heights))
    left_out = ["the subgroups"] if rows.subgroups[1:] and not below else []
    for heading, what in (("SE", "the SEs"), ("Unadjusted", "the unadjusted effects")):
        if formats.width_of(table) > COLUMNS and heading in table.layout().header:
            table = replace(table, hidden=[*table.hidden, heading])
            left_out.append(what)
    if rest := len(rows.outcomes) - len(fitting):
        left_out.insert(0, counted(rest, "more outcome"))
    more = [f"Not shown here: {'; '.join(left_out)}. Save the report, or see .effects."]
    return [replace(table, legend=[*table.legend, *(more if left_out else [])]), *below]


def _subgroups_that_fit(paper: PaperTables, outcomes: list[int], lines: int) -> list[Table]:
    """Give their table, if there is one and it fits in so many lines of a screen."""
    if not paper.rows.subgroups[1:] or len(paper.rows.in_order(outcomes)) + FRAME_LINES > lines:
        return []
    table = paper.subgroup_table(outcomes, narrow=True)
    return [table] if formats.width_of(table) <= COLUMNS else []
