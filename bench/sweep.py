"""The report's interval and cautions over many drawn settings, and `power` against simulation."""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import power_sweep
from harness import print_table

import fastpair as fp

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from whole_trials import FIRST_MATCHED, OUTCOMES, Setting, setting

SETTINGS, LEAST_COVERAGE = 200, 0.92
BLOCK, MOST_RUNS = 100, 600  # a setting gets another block of runs while it looks doubtful
# Those that say why an interval may be too short, and what to do.
ON_COVERAGE = {"few discordant", "no width", "skewed", "unequal sizes", "noisy scale", "weak dose"}
# Those that only tell what was done.
FACTS = {"lost units", "left the sample", "filled covariates", "incomplete pairs", "dropped sets"}
FACTS |= {"no hidden bias", "unmatched"}


class Tally(NamedTuple):
    seed: int
    runs: int  # that gave an interval
    covered: int
    cautioned: int
    notes: Counter[str]  # the runs that had each kind

    def is_short(self) -> bool:
        """Tell whether coverage is below the least by more than two Monte Carlo SEs."""
        error = (LEAST_COVERAGE * (1 - LEAST_COVERAGE) / max(self.runs, 1)) ** 0.5
        return bool(self.covered < self.runs * (LEAST_COVERAGE - 2 * error))

    def is_cautioned(self) -> bool:
        return 2 * self.cautioned > self.runs


def tally(seed: int) -> Tally:
    warnings.simplefilter("ignore")
    drawn, rng = setting(seed), np.random.default_rng([seed, 1])
    truth, options = drawn.truth(), drawn.options()
    runs = covered = cautioned = 0
    notes: Counter[str] = Counter()
    for run in range(MOST_RUNS):
        if run and run % BLOCK == 0 and (covered >= 0.93 * runs or cautioned > 0.7 * runs):
            break
        report: Any = fp.report(drawn.trial(rng), **options, draws=399, rng=rng, workers=1)
        if np.isnan(report.estimate):
            continue
        codes = {note.code for note in report._tables.findings.notes} - FACTS
        runs += 1
        covered += report.low - 1e-9 <= truth <= report.high + 1e-9
        cautioned += bool(codes & ON_COVERAGE)
        notes.update([*codes, *(["any"] if codes else [])])
    return Tally(seed, runs, covered, cautioned, notes)


def in_words(drawn: Setting) -> str:
    flags = [x.removeprefix("has_") for x, on in vars(drawn).items() if on is True]
    covariates = f"{len(drawn.covariates)} covariates" if drawn.covariates else None
    parts = [drawn.outcome, drawn.effect, f"{drawn.sets} of {drawn.design}", drawn.weights]
    parts += filter(None, [covariates, drawn.estimator, drawn.learner, *flags])
    return "; ".join(parts).replace("_", " ") + f"; shift {drawn.shift}"


def percent(count: float, total: float) -> str:
    return f"{100 * count / total:.1f}"


def report_intervals(seeds: range = range(SETTINGS)) -> None:
    with ProcessPoolExecutor() as pool:
        found = [x for x in pool.map(tally, seeds) if x.runs]
    rows = []
    for outcome in OUTCOMES:
        own = [x for x in found if setting(x.seed).outcome == outcome]
        short, shares = [x for x in own if x.is_short()], [x.covered / x.runs for x in own]
        excused = sum(x.is_cautioned() for x in short)
        median = percent(float(np.median(shares)), 1)
        rows.append([outcome, len(own), median, excused, len(short) - excused])
    print_table(["outcome", "settings", "median coverage", "short, with a caution", "short"], rows)
    print_table(
        ["short, with no caution in most runs", "seed", "coverage", "caution"],
        (
            [in_words(setting(x.seed)), x.seed, *(percent(k, x.runs) for k in x[2:4])]
            for x in found
            if x.is_short() and not x.is_cautioned()
        ),
    )
    calm = [x for x in found if setting(x.seed).is_well_behaved]
    runs, notes = sum(x.runs for x in calm), sum((x.notes for x in calm), Counter[str]())
    print_table(
        [f"caution, in {len(calm)} well-behaved settings", "of all runs", "in the worst setting"],
        (
            [code, percent(count, runs), percent(max(x.notes[code] / x.runs for x in calm), 1)]
            for code, count in notes.most_common()
        ),
    )


def report_matched() -> None:
    report_intervals(range(FIRST_MATCHED, FIRST_MATCHED + 60))


def report() -> None:
    report_intervals()
    power_sweep.report()
