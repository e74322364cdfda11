"""What the report of an observational study has in place of a trial's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from fastpair._base.errors import InputError, counted
from fastpair._base.notes import NO_HIDDEN_BIAS, Note, caution
from fastpair._bias.analysis import MAX_LISTED_PAIRS, hidden_bias_of
from fastpair._effects.jobs import Job
from fastpair._model.margin import Margin
from fastpair._randomization.method import Method
from fastpair._report.methods import Methods, in_full
from fastpair._results.findings import Findings
from fastpair._results.hidden_bias import HiddenBias
from fastpair._results.paper_tables import PaperTables
from fastpair._trial.trial import Trial

USUAL_DRAWS = 99_999
# The notes are written for a trial. The test is the same, but here nothing was randomized.
WORDS = {
    "randomization test": "permutation test",
    "randomization interval": "permutation interval",
    "randomization p ": "permutation p ",
    "are exact if assignment does not": "assume that treatment does not",
}


def in_other_words(notes: list[Note]) -> list[Note]:
    """Reword the notes, and leave out those that the report's own parts say."""
    found = []
    for note in (x for x in notes if x.code not in (NO_HIDDEN_BIAS, "unmatched")):
        text = note.text
        for old, new in WORDS.items():
            text = text.replace(old, new)
        found.append(note._replace(text=text))
    return found


def first_hidden_bias(
    trial: Trial,
    jobs: list[Job],
    method: Method,
    null: float | Margin,
    gamma: tuple[float, ...] | None,
    workers: int | None,
    labels: dict[str, str],
) -> tuple[HiddenBias | None, list[Note]]:
    """Analyse the first outcome and arm, and give the notes that are new, or why it cannot be."""
    first = (x for x in jobs if x.place[1:] == (trial.arm_order[0], 0) and 0 in x.place.outcomes)
    if (job := next(first, None)) is None:  # a note has the reason
        return None, []
    contrasts = job.contrasts.of_outcome(j := job.place.outcomes.index(0))
    contrasts = contrasts._replace(outcomes=tuple(labels.get(x, x) for x in contrasts.outcomes))
    method = method._replace(estimator=job.method.estimator)
    if method.draws == "exact" and (contrasts.members or len(contrasts.v) > MAX_LISTED_PAIRS):
        method = method._replace(draws=USUAL_DRAWS)  # the table says what it rests on
    about = job.about.of_outcome(j)
    try:
        found = hidden_bias_of(contrasts, about, method, null, gamma, workers)
    except InputError as error:
        return None, [Note("no bounds", f"there is no analysis of hidden bias, as {error}")]
    described = found._description
    new = [note for note in described.notes if note not in about.notes]
    described = described._replace(notes=tuple(in_other_words(list(described.notes))))
    return replace(found, _description=described), new


def on_disagreement(bias: HiddenBias | None, has_finding: bool) -> list[Note]:
    """Caution where only one of the two tests finds an effect with no hidden bias."""
    if bias is None or not bias._disagrees_with(has_finding):
        return []
    what = "the margin for" if bias._margins else "no effect on"
    text = (
        f"the table of effects and the bound at Γ = 1 disagree about {what} "
        f"{bias.outcomes[0]}, as their tests differ: take the finding as fragile"
    )
    return [caution("two tests", text)]


class MatchedMethods(Methods):
    """The paragraph of a study whose sets were matched after treatment."""

    ANALYSED, TEST = "compared within", "permutation"
    DRAWN, EVERY = "permutations within {set}s", "all permutations within {set}s"
    TRIED = "permutations"

    def __init__(
        self,
        trial: Trial,
        tables: PaperTables | None,
        labels: dict[str, str],
        notes: list[Note],
        bias: HiddenBias | None,
    ) -> None:
        self.bias = bias
        super().__init__(trial, tables, labels, notes)

    def _description(self) -> Iterator[str]:
        yield (
            f"The study is observational: the {self.set}s were taken as the matching gave them, "
            "and any unmatched units entered only the balance before matching."
        )
        if self.trial.baseline:
            yield (
                f"Balance on {in_full(map(self._name, self.trial.baseline))} is given as "
                "standardized differences, which divide by the SD of all treated units before "
                "matching. After matching, units are weighted as in the unadjusted effect, but "
                "whether or not they have the outcome."
            )

    def _assumptions(self, findings: Findings) -> Iterator[str]:
        given = ", given the covariates" if findings.rows["adjusted"].any() else ""
        yield (
            "The estimates, intervals and p-values assume no hidden bias: that the members of a "
            f"{self.set} were equally likely to be treated{given}. They also assume that the "
            "covariates were measured before treatment, that no unit is in two "
            f"{self.set}s, and that one unit's treatment does not affect another's outcome."
        )
        if given:
            yield "Where the arms still differ, the adjustment also assumes a linear model."
        if self.bias is not None:
            yield from self._sensitivity(self.bias, findings)

    def _sensitivity(self, bias: HiddenBias, findings: Findings) -> Iterator[str]:
        rows = findings.rows
        arm = f" of {rows.name_of(rows.treated[rows.arm_order[0]])}" if rows.treated[1:] else ""
        p = bias._test_of_margins() if findings.margin else "twice the smaller one-sided bound"
        yield (
            f"For the effect{arm} on {bias.outcomes[0]}, we then let the members of a {self.set} "
            "differ in their odds of treatment by a factor of up to Γ, and found the largest "
            f"p-value and the interval that this allows. That p-value is {p}."
        )
        if bias._reference == "normal":
            yield (
                "The bounds are by the separable normal approximation "
                f"{self._cite('Gastwirth et al. 2000')}, which holds in large samples and for a "
                "constant effect only."
            )
        else:
            over = "all permutations"
            if bias.seed is not None:
                over = f"{counted(bias.draws, 'biased permutation')} (seed {bias.seed})"
                over += " for the intervals" if bias._reference == "exact" else ""
            varying = "hold in large samples for the mean effect in all matched units"
            if bias._is_adjusted:
                varying = "for effects that vary they rest on simulation, as no proof is known"
            is_approximate = bias.learner and findings.estimand.has_random_w
            yield (
                f"The bounds are by the studentized sensitivity analysis "
                f"{self._cite('Fogarty 2020')}, over {over}. They are exact for "
                f"{'no' if is_approximate else 'a constant'} effect, and {varying}."
            )
        if bias._is_adjusted:
            yield (
                f"They use the residuals of a regression on the covariates within {self.set}s, "
                "with no term for treatment, so at Γ = 1 they can differ from the table of effects."
            )
        if bias.threshold > 1:
            yield (
                "Γ was split into odds ratios with treatment and outcome by amplification "
                f"{self._cite('Rosenbaum and Silber 2009')}."
            )
