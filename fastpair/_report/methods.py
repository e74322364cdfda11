"""The paragraph that says what was done, from the options in force."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from fastpair._base.errors import as_text, counted
from fastpair._base.notes import FILLED_COVARIATES, UNLIKE_ARMS, Note
from fastpair._columns.factor import Factor
from fastpair._columns.table import as_list
from fastpair._report.participants import is_in_pairs
from fastpair._results.cells import scale_in_words
from fastpair._results.findings import Findings
from fastpair._results.paper_tables import PaperTables
from fastpair._results.rows import ON_DOSE, OTHER_MEASURE
from fastpair._trial.covariates import Terms
from fastpair._trial.trial import Trial

REFERENCES = {
    "Campbell et al. 2012": "Campbell MK, Piaggio G, Elbourne DR, Altman DG. Consort 2010 "
    "statement: extension to cluster randomised trials. BMJ 2012;345:e5661.",
    "Fogarty 2018": "Fogarty CB. Regression-assisted inference for the average treatment effect in "
    "paired experiments. Biometrika 2018;105:994–1000.",
    "Fogarty 2020": "Fogarty CB. Studentized sensitivity analysis for the sample average treatment "
    "effect in paired observational studies. Journal of the American Statistical Association "
    "2020;115:1518–1530.",
    "Gastwirth et al. 2000": "Gastwirth JL, Krieger AM, Rosenbaum PR. Asymptotic separability in "
    "sensitivity analysis. Journal of the Royal Statistical Society B 2000;62:545–555.",
    "Harrison 2012": "Harrison MT. Conservative hypothesis tests and confidence intervals using "
    "importance sampling. Biometrika 2012;99:57–69.",
    "Holm 1979": "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics 1979;6:65–70.",
    "Hopewell et al. 2025": "Hopewell S, Chan AW, Collins GS, et al. CONSORT 2025 statement: "
    "updated guideline for reporting randomised trials. BMJ 2025;389:e081123.",
    "Rosenbaum and Silber 2009": "Rosenbaum PR, Silber JH. Amplification of sensitivity analysis "
    "in matched observational studies. Journal of the American Statistical Association "
    "2009;104:1398–1405.",
    "Tang et al. 2003": "Tang NS, Tang ML, Chan ISF. On tests of equivalence via non-unity "
    "relative risk for matched-pair design. Statistics in Medicine 2003;22:1217–1233.",
    "Tango 1998": "Tango T. Equivalence test and confidence interval for the difference in "
    "proportions for the paired-sample design. Statistics in Medicine 1998;17:891–908.",
    "Westfall and Young 1993": "Westfall PH, Young SS. Resampling-Based Multiple Testing. New "
    "York: Wiley; 1993.",
    "Zhao and Ding 2024": "Zhao A, Ding P. To adjust or not to adjust? Estimating the average "
    "treatment effect in randomized experiments with missing covariates. Journal of the American "
    "Statistical Association 2024;119:450–460.",
}
MAX_NAMED = 12


class Methods:
    """Each step gives some sentences, and cites what they need."""

    ANALYSED, TEST = "analysed as randomized within", "randomization"
    DRAWN, EVERY = "random assignments", "all possible assignments"
    TRIED = "assignments"

    def __init__(
        self,
        trial: Trial,
        tables: PaperTables | None,
        labels: dict[str, str],
        notes: list[Note],
    ) -> None:
        self.trial, self.roles, self.labels = trial, trial.roles, labels
        self.codes = {note.code for note in notes}
        self.set = "pair" if is_in_pairs(trial) else "set"
        self._cited: set[str] = set()
        findings = None if tables is None else tables.findings
        self.has_icc = tables is not None and not all(map(math.isnan, tables.icc.values()))
        sentences = [*self._design(findings), *self._description(), *self._medians()]
        if findings is not None:
            sentences += [*self._estimand(findings), *self._gaps(), *self._estimator(findings)]
            sentences += [*self._inference(findings), *self._margin(findings)]
            sentences += self._multiplicity(findings)
            sentences += self._assumptions(findings)
        self.paragraph = " ".join(sentences)
        self.references = [REFERENCES[key] for key in sorted(self._cited)]

    def _cite(self, key: str) -> str:
        self._cited.add(key)
        return f"({key})"

    def _name(self, column: object) -> str:
        title = self.trial.source.table.spelling(column)
        return self.labels.get(title, title)

    def _labelled(self, outcomes: Iterable[str]) -> str:
        return in_series(self.labels.get(name, name) for name in outcomes)

    def _names(self, columns: object) -> str:
        return in_series(map(self._name, self.trial.source.table.names_in(columns)))

    def _design(self, findings: Findings | None) -> Iterator[str]:
        trial, roles = self.trial, self.roles
        members = (
            "Units" if trial.clusters is None else f"Clusters (by {self._names(roles.cluster)})"
        )
        named = "" if roles.pair is None else f" (by {self._names(roles.pair)})"
        every = len(trial.sets.levels)
        counts = findings.rows.overall()["n.pairs"].tolist() if findings else []
        used = sorted({int(n) for n in counts if n > 0})
        some = ""
        if used and used != [every]:
            some = f"{used[0]:,} to {used[-1]:,} of the " if used[1:] else f"{used[0]:,} of the "
        sets = counted(every, f"matched {self.set}")
        yield f"{members} were {self.ANALYSED} {some}{sets}{named}."
        pools = {name: pooled for arms in trial.arms for name, pooled in arms.pools.items()}
        for name, pooled in pools.items():
            yield f"The arms {in_series(map(as_text, pooled))} were pooled as {as_text(name)}."
        if roles.counts is not None:
            yield f"Each row stood for as many like units as {self._name(roles.counts)} gave."
        if roles.na_values is not None:
            given = (
                roles.na_values if isinstance(roles.na_values, Mapping) else {None: roles.na_values}
            )
            for column, values in given.items():
                where = "" if column is None else f" in {self._name(column)}"
                yield (
                    f"The marks of a missing value{where} were "
                    f"{in_series(['a blank', *map(as_text, as_list(values))])}."
                )
        if roles.numeric:
            yield f"The values of {self._names(roles.numeric)} were read as numbers."

    def _description(self) -> Iterator[str]:
        trial = self.trial
        guide = f"the CONSORT 2025 statement {self._cite('Hopewell et al. 2025')}"
        if trial.clusters is not None:
            guide += f" and the extension to cluster trials {self._cite('Campbell et al. 2012')}"
        yield f"The counts of participants follow {guide}."
        if trial.baseline:
            names = in_full(map(self._name, trial.baseline))
            yield f"The arms are described on {names}, from the observed values, with no tests."

    def _medians(self) -> Iterator[str]:
        if names := self.trial.source.table.names_in(self.roles.medians):
            yield f"We give the median and quartiles of {in_full(map(self._name, names))}."

    def _estimand(self, findings: Findings) -> Iterator[str]:
        roles, rows = self.roles, findings.rows
        arms = f"{in_series(map(rows.name_of, rows.treated))} with {rows.name_of(rows.control)}"
        if rows.controls and len(rows.treated) > 1:
            arms = f"each of {in_series(map(rows.name_of, rows.arms))} with each earlier one"
        definition = findings.estimand.definition
        yield f"We compared {arms} on {self._labelled(rows.outcomes)}, by {definition}."
        if OTHER_MEASURE in findings.all_rows["analysis"]:
            yield f"For a 0/1 outcome we also give the {findings.estimand.other_effect}."
        if roles.exposure is not None:
            is_idle = roles.weighting == "treated" and self.trial.clusters is None
            weighted = "" if is_idle else ", by which units were weighted"
            yield f"Each outcome is a rate per unit of {self._name(roles.exposure)}{weighted}."
        if roles.dose is not None:
            yield (
                f"Effects are per unit of {self._name(roles.dose)}, with the assignment as its "
                "instrument. That assumes that assignment acts only through it, and moves it in "
                "one direction."
            )
        if ON_DOSE in findings.all_rows["analysis"]:
            yield "We also give the effects of assignment itself, on the outcome and on that dose."
        member = "unit" if self.trial.clusters is None else "cluster"
        yield {
            "clusters": f"Each {member} counted equally.",
            "totals": (
                f"Each {member} counted by its {'weight' if member == 'unit' else 'size'}, so that "
                "effects are means over units."
            ),
            "fixed_effects": (
                f"Each {self.set} was weighted as in a regression of units with a fixed effect "
                f"for each {self.set}."
            ),
            "treated": (
                f"Each treated {member} counted equally, so that effects are means in the treated."
            ),
            "units": "Each pair of clusters was weighted by its number of units.",
        }[roles.weighting]
        if roles.sample_weights is not None:
            within = " within their cluster" if roles.weighting in ("clusters", "treated") else ""
            yield (
                f"Units were weighted by {self._name(roles.sample_weights)}{within} in the "
                "effects, but not in the counts and means that describe the arms."
            )
        if UNLIKE_ARMS in self.codes:
            yield (
                "Where the arms differed in size beyond chance, their weights were scaled to one "
                "mean, so that those tests are approximate."
            )
        if roles.larger_sets != "raise":
            kept = "kept" if roles.larger_sets == "keep" else "left out"
            yield f"Any sets with more than two members in a comparison were {kept}."

    def _gaps(self) -> Iterator[str]:
        if self.roles.missing == "drop":
            yield f"Any {self.set} with a missing value was left out of that comparison."
        if self.roles.missing == "available":
            also = (
                ""
                if self.roles.weighting == "totals"
                else f", and so was a {self.set} that then lacked an arm"
            )
            yield f"Any unit that lacked the outcome was left out{also}."
        if FILLED_COVARIATES in self.codes:
            yield (
                "A missing covariate was filled in with its mean, with an indicator if it was "
                f"missing in five or more {self.set}s {self._cite('Zhao and Ding 2024')}."
            )

    def _terms(self, terms: Terms) -> str:
        if terms.formula:
            names = in_full(self._name(name) for name, _ in terms.variables)
            return f"{names}, through the terms {terms.formula.text}" if names else ""
        kinds = {False: "", True: " (as categories)"}
        return in_full(
            self._name(name) + kinds[isinstance(x, Factor)] for name, x in terms.variables
        )

    def _estimator(self, findings: Findings) -> Iterator[str]:
        trial, name = self.trial, findings.computed_estimator
        differences = f"the differences between the arms within {self.set}s"
        regression = (
            f"the intercept of a linear regression of {differences} on those of the covariates"
        )
        interacted = f"{regression} and on their centred {self.set} means"
        mean = "mean" if self.roles.weighting == "clusters" else "weighted mean"
        how = {
            "C": f"the {mean} of {differences}",
            "R1": regression,
            "R2": f"{interacted}, with a standard error that holds for this sample only",
            "R2P": f"{interacted}, with a standard error that is enlarged for the population",
        }[name]
        if findings.estimand.has_random_w:
            how = f"a ratio of two estimates, each {how}"
        yield f"Each effect was estimated as {how} {self._cite('Fogarty 2018')}."
        outcomes_of = defaultdict(list)
        for outcome, adjustment in zip(trial.outcomes.names, trial.adjustments, strict=True):
            outcomes_of[adjustment].append(outcome)
        for (f, g, u), outcomes in outcomes_of.items():
            of = f" of {self._labelled(outcomes)}" if len(outcomes_of) > 1 else ""
            if f.variables:
                yield (
                    f"The estimates{of} were {'not ' if name == 'C' else ''}adjusted for "
                    f"{self._terms(f)}."
                )
            if g is not f and (g.variables or self.roles.learner is None):
                unused = "" if name in ("R2", "R2P") else ", which this estimator does not use,"
                yield (
                    f"The {self.set} means{of and f' in the model{of}'}{unused} were those of "
                    f"{self._terms(g) or 'no covariate'}."
                )
            if u.variables:
                yield (
                    f"The units' values{of} were first adjusted for {self._terms(u)}, by a "
                    f"regression within {self.set}s."
                )
        rows = findings.rows
        for why in set(rows["why unadjusted"]) - {None}:
            names = self._labelled(rows.outcomes_where(rows["why unadjusted"] == why))
            yield f"Effects on {names} were left unadjusted wherever {why}."
        if findings.learner and name != "C":
            how = "ridge regression" if findings.learner == "ridge" else findings.learner
            yield (
                f"Those covariates entered through one score, which {how} learned from the data "
                f"after each member's means had been replaced by those of its {self.set}, so that "
                "it was blind to the assignment."
            )
        kind = f"heteroskedasticity-robust ({findings.se})"
        if findings.se == "classical":
            kind = "those of ordinary least squares"
        yield (
            f"Standard errors are {kind}, on one difference for each {self.set}, so that they "
            f"allow for clustering by {self.set}."
        )
        if self.has_icc:
            yield "Intracluster correlations are from a one-way analysis of variance within arms."

    def _inference(self, findings: Findings) -> Iterator[str]:
        rows, every = findings.rows, self.EVERY.format(set=self.set)
        draws, drawn = every, self.DRAWN.format(set=self.set)
        is_scored = rows["interval"] == "score"
        if findings.seed is not None:
            blocks = " in Hadamard blocks" if findings.sampling == "hadamard" else ""
            draws = f"{findings.draws:,} {drawn}{blocks} (seed {findings.seed})"
            if (rows["exact"] & ~is_scored).any():
                draws += f", or over {every} where those were no more"
        yield (
            f"P-values are from two-sided {self.TEST} tests of no effect with the t statistic, "
            f"over {draws}."
        )
        if is_scored.any():
            names = self._labelled(rows.outcomes_where(is_scored))
            yield f"For unadjusted effects on {names} the test is McNemar's, and p is exact."
        if findings.refine and findings.seed is not None:
            yield (
                "Any that rested on under 100 draws was refined by importance sampling "
                f"{self._cite('Harrison 2012')}."
            )
        level = f"{100 * findings.level:g}% confidence intervals"
        scored = findings.all_rows.outcomes_where(findings.all_rows["interval"] == "score")
        if not findings.inverted:
            scale = scale_in_words(findings.estimand)
            yield f"The {level} are from the t distribution{scale}, as there are many outcomes."
            return
        if scored:
            sources = f"{self._cite('Tango 1998')}, or for a ratio {self._cite('Tang et al. 2003')}"
            yield (
                f"The {level} for unadjusted effects on "
                f"{self._labelled(scored)} are score "
                f"intervals for paired proportions {sources}."
            )
        if len(rows.outcomes_where(rows["interval"] == "score")) < len(rows.outcomes):
            yield (
                f"The {'other ' if scored else ''}{level} invert these tests, with the same "
                f"{self.TRIED}."
            )
            is_approximate = findings.learner and findings.estimand.has_random_w
            exact = f"are exact for a constant {findings.estimand.heading}, and "
            yield (
                f"They {'' if is_approximate else exact}hold in large samples for an average "
                "effect."
            )

    def _margin(self, findings: Findings) -> Iterator[str]:
        if (margin := findings.margin) is None:
            return
        level, tests = 100 * findings.level, "the larger p of two one-sided tests"
        if not margin.is_equivalence:
            tests = "the p of a one-sided test"
        yield (
            f"{margin.claim.capitalize()} on {self._labelled(findings.rows.outcomes[:1])} was "
            f"claimed only if the two-sided {level:g}% interval lay {margin.in_words()}. Beside it "
            f"stands {tests} against the margin, of the same kind as the interval and not adjusted."
        )

    def _assumptions(self, findings: Findings) -> Iterator[str]:
        """Give none, as a trial's design makes them true."""
        yield from ()

    def _multiplicity(self, findings: Findings) -> Iterator[str]:
        rows = findings.rows
        names = {
            "Holm": ("Holm's method", "Holm 1979"),
            "max-T": ("the step-down max-T method", "Westfall and Young 1993"),
        }
        tests = len(rows.outcomes) * len(rows.treated)
        if tests > 1 and "overall" in findings.adjustment:
            method, source = names[findings.adjustment["overall"]]
            across, compared = "", "comparisons" if rows.controls else "arms"
            if "overall" in findings.in_groups:
                across = " among those that share their draws, and Bonferroni's across such groups"
            yield (
                f"Adjusted p-values allow for all outcomes and {compared}, by {method} "
                f"{self._cite(source)}{across}; the intervals are not adjusted."
            )
        if rows.subgroups[1:]:
            scale = findings.estimand.on_scale
            yield (
                f"Subgroups of {self._names(self.roles.by)} were analysed in the same way, with "
                "their p-values adjusted as a family of their own. Their effects were compared "
                f"by a Wald F test{scale}, in Hotelling's form where they shared {self.set}s."
            )


def in_series(items: Iterable[str]) -> str:
    """Name a few, and count the others if there are many."""
    every = list(items)
    if len(every) > MAX_NAMED + 1:
        every[3:] = [f"{len(every) - 3:,} others"]
    return in_full(every)


def in_full(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    if any("," in item for item in first):
        return f"{'; '.join(first)}; and {last}"
    return f"{', '.join(first)} and {last}" if first else last
