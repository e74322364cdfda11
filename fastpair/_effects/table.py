"""From a trial to its table of effects: fit each block, test it, and adjust over the rows."""

from __future__ import annotations

from itertools import compress

import numpy as np

from fastpair._base.arrays import Floats, Mask, PerOutcome, frozen
from fastpair._base.errors import InputError
from fastpair._base.notes import (
    FEW_DISCORDANT,
    NO_LOGARITHM,
    NO_WIDTH,
    Note,
    caution,
    texts_of,
)
from fastpair._base.stored import State
from fastpair._effects.blocks import Block, Blocks, Place
from fastpair._effects.notes import notes_of
from fastpair._effects.subgroups import compare_subgroups
from fastpair._model.cautions import DOSE
from fastpair._randomization.interval import invert_test
from fastpair._randomization.multiplicity import holm
from fastpair._randomization.runner import Runner
from fastpair._randomization.test import at_floor, randomization_test
from fastpair._results.effects import NUMBERS, Effects
from fastpair._trial.arms import CONTROL, TREATED
from fastpair._trial.trial import Trial, raw_summary

FAMILIES = {"overall": slice(0, 1), "subgroups": slice(1, None)}

Numbers = dict[str, Floats]  # each is outcomes × arms × subgroups


def table_of_effects(blocks: Blocks, runner: Runner) -> tuple[Effects, list[Note]]:
    """Test each block, and put its numbers into the table."""
    trial, method = blocks.trial, blocks.method
    shape = len(trial.outcomes.names), len(trial.arms), len(trial.subgroups)
    numbers = {name: np.full(shape, np.nan) for name in NUMBERS} | _raw_columns(trial)
    floor, is_scored = _randomize(blocks, numbers, runner)
    blocks.notes += _on_disagreement(blocks, numbers, is_scored)
    adjustment = _adjust(blocks.fitted, numbers)
    blocks.notes += compare_subgroups(blocks.fitted, trial.subgroups, numbers["p.subgroups"])

    notes = notes_of(blocks)
    reasons = np.full(shape, None, dtype=object)
    for place, reason in blocks.failed:
        reasons[place] = reason
    is_used = np.zeros(trial.responses.shape[1], dtype=bool)
    for block in blocks.fitted:
        is_used[block.rows] = True
    plans = [block.method.plan for block in blocks.fitted]
    table = Effects(
        outcomes=trial.outcomes.names,
        treated=tuple(arms.treated for arms in trial.arms),
        control=trial.arms[0].control,
        estimator=method.estimator,
        se=method.se,
        level=method.level,
        inverted=blocks.intervals != "t",
        draws=max((plan.count for plan in plans), default=0),
        seed=None if all(plan.exact for plan in plans) else method.seed,
        sampling=method.sampling,
        refine=method.refine,
        adjustment=adjustment,
        notes=texts_of(notes),
        _subgroups=tuple((x.by, x.level) for x in trial.subgroups),
        _numbers={name: frozen(x) for name, x in numbers.items()},
        _at_floor=floor,
        _arm_order=trial.arm_order,
        _reasons=reasons.ravel().tolist(),
        _description=blocks.description,
        _scored=tuple(compress(trial.outcomes.names, np.ravel(is_scored.any(axis=(1, 2))))),
        _scores=blocks.scores,
        _units_used=int(is_used.sum()),
        _codings=_codings_if_unlike(blocks),
    )
    return table, notes


def _raw_columns(trial: Trial) -> Numbers:
    """Describe each arm as it was observed: unweighted, and with the units that later leave."""
    columns: Numbers = {}
    for arm, code in (("treated", TREATED), ("control", CONTROL)):
        found = [
            [
                raw_summary(
                    trial.responses, (arms.of_rows == code) & (True if x.rows is None else x.rows)
                )
                for x in trial.subgroups
            ]
            for arms in trial.arms
        ]
        n, mean, sd = np.transpose(found, (2, 3, 0, 1))
        columns |= {f"n.{arm}": n, f"raw.mean.{arm}": mean, f"sd.{arm}": sd}
    return columns


def _codings_if_unlike(blocks: Blocks) -> dict[str, State] | None:
    if len(set(blocks.trial.adjustments)) < 2:
        return None
    names = [name for name in blocks.trial.outcomes.names if name in blocks.codings]
    return {name: blocks.codings[name]._asdict() for name in names}


def _randomize(blocks: Blocks, numbers: Numbers, runner: Runner) -> tuple[int, Mask]:
    """Fill in each block. Give the count of p-values at their floor, and the rows by score."""
    tested, floor = [], 0
    is_scored = np.zeros(numbers["estimate"].shape, dtype=bool)
    for block in blocks.fitted:
        end = runner.meter.done + blocks.work_of(block)
        try:
            _fill(block, numbers)
            floor += _test(block, numbers, runner) if blocks.tests else 0
            if blocks.intervals != "t":
                by_score = _takes_score_interval(block, blocks)
                _invert(block, numbers, runner, by_score)
                is_scored[block.place] = by_score
            tested.append(block)
        except InputError as error:
            blocks.failed.append((block.place, str(error)))
            for name in NUMBERS:
                numbers[name][block.place] = np.nan
        runner.meter.advance(end - runner.meter.done)
    blocks.fitted = tested
    return floor, is_scored


def _test(block: Block, numbers: Numbers, runner: Runner) -> int:
    contrasts, method = block.contrasts, block.method
    null = np.full(len(contrasts.y), contrasts.estimand.no_effect)
    test = randomization_test(contrasts, method, null, runner)
    block.notes += test.notes
    place = block.place.quick()
    numbers["p.randomization"][place] = test.p_value
    numbers["p.adjusted"][place] = test.p_adjusted
    return at_floor(test.p_value, test.refined, method.plan)


def _fill(block: Block, numbers: Numbers) -> None:
    x = block.estimates
    row: dict[str, Floats | int] = {
        "estimate": x.estimate,
        "std.error": x.std_error,
        "df": x.df,
        "conf.low": x.conf_low,
        "conf.high": x.conf_high,
        "p.value": x.p_value,
        "mean.control": block.control_means,
        "n.pairs": block.flow.n_pairs,
        "n.units": block.flow.n_units,
    }
    place = block.place.quick()
    for name, values in row.items():
        numbers[name][place] = values


def _takes_score_interval(block: Block, blocks: Blocks) -> list[bool]:
    """Find the unadjusted 0/1 outcomes in pairs of units, whose effect cannot be constant."""
    contrasts, outcomes = block.contrasts, block.place.outcomes
    regressors = contrasts.factorizations.of(block.method.estimator)
    if blocks.intervals != "best" or not contrasts.counts or len(regressors.D) or len(regressors.M):
        return [False] * len(outcomes)
    return list(
        contrasts.estimand.has_score_interval(contrasts.counts) & blocks.trial.is_binary[outcomes]
    )


def _invert(block: Block, numbers: Numbers, runner: Runner, by_score: list[bool]) -> None:
    """Put the intervals that invert a test in place of the t intervals."""
    contrasts, method, (outcomes, arm, k) = block.contrasts, block.method, block.place
    # What was said of the t intervals no longer holds.
    replaced = (NO_WIDTH, NO_LOGARITHM, DOSE.code, *([FEW_DISCORDANT] if any(by_score) else []))
    block.notes = [note for note in block.notes if note.code not in replaced]
    parts = [[j] for j in range(len(outcomes))] if any(by_score) else [list(range(len(outcomes)))]
    for part in parts:
        rows = [outcomes[j] for j in part], arm, k
        bounds: tuple[PerOutcome, PerOutcome]
        if contrasts.counts and by_score[part[0]]:
            bounds = contrasts.estimand.score_interval(contrasts.counts, part[0], method.level)
        else:
            found = invert_test(
                contrasts.of_outcome(part[0]) if parts[1:] else contrasts, method, runner
            )
            bounds = found.low, found.high
            block.notes += found.notes
        numbers["conf.low"][rows], numbers["conf.high"][rows] = bounds


def _on_disagreement(blocks: Blocks, numbers: Numbers, is_scored: Mask) -> list[tuple[Place, Note]]:
    """Caution where the interval excludes no effect and the test does not, or the reverse."""
    alpha, none = 1 - blocks.method.level, blocks.description.estimand.no_effect
    low, high, p = (numbers[x] for x in ("conf.low", "conf.high", "p.randomization"))
    differ = (low <= high) & (p > 0) & (((low > none) | (high < none)) != (p <= alpha + 1e-12))
    notes = []
    for j, arm, k in np.argwhere(differ).tolist():
        if blocks.intervals == "t":
            kind = "t interval"
            advice = "for an interval that agrees with p, use inverted=True (--inverted)"
        elif is_scored[j, arm, k]:
            kind = "score interval"
            advice = "it is approximate, so rely on p for whether there is an effect"
        else:
            kind, refined = "interval", ", or was not refined" if blocks.method.refine else ""
            advice = f"rely on p, as the interval has a gap there{refined}"
        text = f"the {kind} and the randomization p disagree about no effect at {100 * alpha:g}%"
        notes.append((Place([j], arm, k), caution("disagreement", f"{text}: {advice}")))
    return notes


def _adjust(blocks: list[Block], numbers: Numbers) -> dict[str, str]:
    """Keep max-T where a family is one block, and otherwise take Holm's steps. Say which."""
    in_subgroups = sum(block.place.subgroup > 0 for block in blocks)
    counts = {"overall": len(blocks) - in_subgroups, "subgroups": in_subgroups}
    for family, which in FAMILIES.items():
        if counts[family] > 1:
            p = numbers["p.randomization"][:, :, which]
            numbers["p.adjusted"][:, :, which] = holm(p.ravel()).reshape(p.shape)
    return {family: "max-T" if n == 1 else "Holm" for family, n in counts.items() if n}
