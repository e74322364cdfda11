"""A design with its assignment and outcomes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastpair._api.design import Design
from fastpair._base.arrays import Floats, Integers, Signs, frozen
from fastpair._base.checks import as_columns, as_nulls, as_numbers, as_outcome, as_signs
from fastpair._base.errors import InputError, counted
from fastpair._base.notes import Note, announce, as_notes
from fastpair._base.options import BIAS, DATA, INFERENCE, NO_EFFECT, TEST, USUAL_WEIGHTS, checked
from fastpair._base.rounding import EPSILON, precision, precision_shown
from fastpair._base.stored import State, Stored
from fastpair._base.typing import (
    Alternative,
    Covariates,
    DrawCount,
    Effect,
    EstimatorName,
    Executor,
    LargerSets,
    Learner,
    Missing,
    Progress,
    Reference,
    Rng,
    Sampling,
    SEName,
    Statistic,
    Weights,
)
from fastpair._columns.alignment import null_order_notes
from fastpair._core.columns import magnitude_of
from fastpair._model import cautions, estimation, sample_cautions
from fastpair._model.balance import baseline_of
from fastpair._model.coefficients import Variables
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimand import DIFFERENCE, estimand_of, plain_estimand
from fastpair._model.sample import apply_rule
from fastpair._model.score_intervals import PairCounts
from fastpair._randomization.draws import DrawPlan, as_seed, member_assignments, treated_of
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._randomization.score_test import with_score_tests
from fastpair._randomization.test import randomization_test
from fastpair._results.balance import Balance
from fastpair._results.description import Description
from fastpair._results.fit import Fit, estimates_of
from fastpair._results.hidden_bias import HiddenBias
from fastpair._results.interval import Interval
from fastpair._results.test import RandomizationTest

if TYPE_CHECKING:
    from fastpair._trial.roles import Roles


class Experiment(Stored):
    """A paired experiment that has been run. Immutable.

    Parameters
    ----------
    y : array_like of shape (n,) or (n, outcomes)
        The treated unit's outcome minus the control's.
    v : array_like of ±1, optional
        +1 where unit 1 was treated. All +1 by default, so that D is treated minus control.
    design : Design, optional
        The covariates. Without it, every estimator is C.
    dose : array_like of shape (n,), optional
        The dose that the unit assigned to treatment took, minus the control's. The effect is
        then that of a unit of the dose.

    Examples
    --------
    >>> import fastpair as fp
    >>> fp.Experiment([1, 2, 3, 4, 5, 6]).test(alternative="greater").p_value
    0.015625
    """

    __slots__ = ("_balance", "_cluster_ids", "_contrasts", "_description", "_design", "_rows")

    _rows: Integers | None  # in the user's table, the first of each unit or cluster
    _cluster_ids: list[Any] | None
    _balance: Balance | None  # if D does not hold the covariates as they were observed

    def __init__(
        self,
        y: ArrayLike,
        v: ArrayLike | None = None,
        design: Design | None = None,
        *,
        dose: ArrayLike | None = None,
    ) -> None:
        if design is not None and not isinstance(design, Design):
            raise InputError(f"design must be a fastpair.Design, not {type(design).__name__}")
        given = as_numbers(y, "y")
        outcomes = as_columns(given, "y", design.n_pairs if design else None)
        count, n = outcomes.shape
        if not count:
            raise InputError("y has no columns: give at least one outcome")
        self._design = design = design or Design(np.empty((n, 0)))
        self._rows = self._cluster_ids = self._balance = None
        on_order = design._order_notes(y=y, v=v, dose=dose)
        design._description.require_pairs("Experiment(y, design=...)")
        estimand = DIFFERENCE if dose is None else plain_estimand("difference", "dose")
        names = tuple(f"y{j}" for j in range(count)) if given.ndim == 2 else ("y",)
        precisions = np.array([precision(given)] * count)
        if precision(given) > EPSILON:
            precisions = precision_shown(outcomes, precisions, outcomes)
        self._contrasts = Contrasts(
            estimand,
            design._regressors,
            y=frozen(outcomes),
            v=frozen(np.ones(n, dtype=np.int8) if v is None else as_signs(v, n)),
            w=np.ones((1, n)) if dose is None else as_outcome(dose, "dose", n),
            magnitude=magnitude_of(outcomes, precisions),
            precision=precisions,
            outcomes=names,
            counts=PairCounts.of_differences(outcomes) if dose is None else None,
        )
        notes = [sample_cautions.WEIGHTS_LEFT_BEHIND] if design._description.weighted else []
        notes += sample_cautions.on_shape(n, count)
        if dose is not None:
            notes += estimation.weak_dose_notes(self._contrasts)
        announce(notes)
        self._description = design._description._replace(
            notes=(*design._description.notes, *on_order, *notes),
            estimand=estimand,
            outcomes=names,
            several=given.ndim == 2,
        )

    @classmethod
    @checked(DATA)
    def from_frame(
        cls,
        frame: Any,
        *,
        outcome: Hashable | list[Any],
        treatment: Hashable,
        pair: Hashable | list[Any],
        covariates: Covariates = None,
        level_covariates: Covariates = None,
        factors: Sequence[Hashable] = (),
        treated: Hashable = None,
        missing: Missing = "raise",
        cluster: Hashable | list[Any] = None,
        weights: Weights = USUAL_WEIGHTS,
        larger_sets: LargerSets = "raise",
        numeric: Sequence[Hashable] = (),
        na_values: Any = None,
        dose: Any = None,
        control: Hashable = None,
        effect: Effect = "difference",
        unit_covariates: Covariates = None,
        sample_weights: Hashable = None,
        exposure: Hashable = None,
        learner: Learner = None,
        observational: bool = False,
        counts: Hashable = None,
    ) -> Experiment:
        """Read one row for each unit, in any order.

        Parameters
        ----------
        frame : pandas, Polars or PyArrow table, or dict of columns
            The data. A level of a pandas index counts as a column.
        outcome : column name, or list of them
            What was measured. A pattern such as "gene_*" stands for the columns that it fits.
        treatment : column name
            Each unit's arm.
        pair : column name, or list of them
            The id of the pair. Give several where ids restart in each site.
        covariates : list of column names, or formula, optional
            They give D and M. Text and categorical columns become indicators. Names are never
            evaluated. A formula is Python code and needs the extra ``formula``.
        level_covariates : list of column names, or formula, optional
            They give M instead. An empty list means no M.
        factors : list of column names
            Numeric covariates to treat as categorical.
        treated : label, optional
            The treated arm. Not needed for 0/1 or booleans.
        missing : {"raise", "drop", "available"}
            With "drop", whole pairs that have a missing value are left out. With "available",
            only the units that lack the outcome are, and covariates are filled in. Both warn.
        cluster : column name, or list of them, optional
            Pairs are of clusters, and this is their id.
        weights : {"clusters", "totals", "fixed_effects", "units", "treated"}
            The effect is averaged over clusters, or with "totals" over their units.
            "fixed_effects" weights pairs as a regression with their indicators does. "units" is
            estimatr's, which is over units only if the clusters of a pair have one size.
            "treated" averages over the treated units or clusters.
        larger_sets : {"raise", "keep", "drop"}
            What to do with sets of more than two units or clusters.
        numeric : list of column names
            Outcomes and covariates to read as numbers: amounts without their unit, dates as
            days, and ordered categories as 1, 2, 3.
        na_values : list, or dict of lists by column name, optional
            What marks a missing value, in place of the usual text such as NA. Blanks always do.
        dose : column name, optional
            How much treatment each unit took. The effect is then that of a unit of the dose.
        control : label, optional
            With `treated`, picks two arms of several.
        effect : {"difference", "ratio", "standardized"}
            How the treated mean is compared with the control mean. The last is their difference
            over the SD of the control arm's units, which is taken as fixed.
        unit_covariates : list of column names, or formula, optional
            Covariates that vary within clusters. They adjust the outcome, and spend no df.
        sample_weights : column name, optional
            Each unit's weight. Without `cluster`, it makes the default `weights` "totals".
        exposure : column name, optional
            The person-time in which each unit's events were counted, or the denominator of any
            other ratio of sums. The effect is then on the rate: the outcome is divided by it, the
            weight is multiplied by it, and the default `weights` are "totals", unless the study
            is `observational`.
        learner : "ridge", or a model with ``fit`` and ``predict``, optional
            Adjust for one score that it learns from the covariates, in up to 1,000 columns. It sees
            no contrast between the arms, so tests and intervals stay exact, unless a note says
            otherwise. Choose it before you see the outcomes. M then has only `level_covariates`.
            A model is copied and trained in five folds, on arrays or else on a pandas frame. One
            that keeps an earlier fit is refused.
        observational : bool
            Whether the sets were matched after treatment, as MatchIt does. Rows with no set id are
            then the unmatched, larger sets are kept, and the default `weights` are "treated".
        counts : column name, optional
            With `cluster`, the number of like units that each row stands for. The results are
            those of the repeated rows.

        Returns
        -------
        Experiment
            With its pairs in the order of their ids.

        Examples
        --------
        >>> import fastpair as fp
        >>> roles = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}
        >>> tv = fp.Experiment.from_frame(fp.load_tv(), **roles, covariates=["pretest"])
        >>> tv
        Experiment(1 outcome, Design(8 pairs, K_D=1, K_M=1))
        """
        from fastpair._files.frames import as_table
        from fastpair._trial.roles import Roles

        return cls._read(as_table(frame), Roles.of(locals()))

    @classmethod
    @checked(DATA)
    def from_wide(
        cls,
        frame: Any,
        *,
        outcome: Any,
        treatment: Any = None,
        pair: Hashable | list[Any] = None,
        covariates: Covariates = None,
        level_covariates: Covariates = None,
        factors: Sequence[Hashable] = (),
        variables: Mapping[str, tuple[Hashable, Hashable]] | None = None,
        treated: Hashable = None,
        missing: Missing = "raise",
        numeric: Sequence[Hashable] = (),
        na_values: Any = None,
        dose: Any = None,
        control: Hashable = None,
        effect: Effect = "difference",
        learner: Learner = None,
    ) -> Experiment:
        """Read one row for each pair.

        A variable is a tuple of two column names, for the first and the second unit. A single
        name is a covariate that both units share.

        Parameters
        ----------
        frame : pandas, Polars or PyArrow table, or dict of columns
            The data.
        outcome : tuple of two column names, or list of such tuples
            What was measured.
        treatment : column name or tuple of two, optional
            The first unit's arm, or both units' arms. Without it, the first unit is the treated.
        pair : column name, optional
            Ids for messages and for the order of pairs. Row numbers by default.
        covariates, level_covariates, factors : optional
            As in `from_frame`.
        variables : dict, optional
            Names for tuples, such as ``{"age": ("age_a", "age_b")}``, for use in a formula.
        treated, missing, numeric, na_values, dose, control, effect, learner : optional
            As in `from_frame`.

        Returns
        -------
        Experiment
            The same as from one row for each unit.

        Examples
        --------
        >>> import fastpair as fp
        >>> wide = {"drug": [5, 2, 9], "placebo": [3, 6, 6]}
        >>> fp.Experiment.from_wide(wide, outcome=("drug", "placebo")).y.tolist()
        [2.0, -4.0, 3.0]
        """
        from fastpair._files.frames import as_table
        from fastpair._trial.roles import Roles
        from fastpair._trial.wide import Wide

        return cls._read(Wide(as_table(frame), variables or {}), Roles.of(locals()))

    @classmethod
    def _read(cls, table: Any, roles: Roles) -> Experiment:
        """Read the trial, take its one comparison, and apply the rule."""
        from fastpair._trial.comparison import Comparison
        from fastpair._trial.trial import read_trial

        trial = read_trial(table, roles)
        units, several, on_reading = (
            Comparison(trial, trial.arms[0]).units(),
            trial.several,
            trial.notes,
        )
        trial.source.table.release()
        del trial  # in a large table, most of the memory
        sample = apply_rule(units, estimand_of(units, roles.effect, roles.weighting))
        contrasts = sample.contrasts
        notes = (*on_reading, *sample.notes, *estimation.weak_dose_notes(contrasts))
        about = Description.of_sample(sample, several=several)._replace(notes=notes)

        self = cls.__new__(cls)
        self._contrasts, self._description = contrasts, about
        self._rows, self._cluster_ids = sample.member_rows, sample.units.members.cluster_ids
        is_beyond_D = (
            units.unit_covariates.names or about.coding.filled_covariates or about.coding.learner
        )
        self._balance = Balance._of_sample(sample) if is_beyond_D else None
        self._design, regressors = Design.__new__(Design), contrasts.regressors
        self._design._set(regressors, baseline_of(sample), about.of_design_alone(regressors))
        announce(notes)
        return self

    def _state(self) -> State:
        observations = {
            **self._contrasts.to_state(),
            "description": self._description.to_state(),
            "rows": self._rows,
            "cluster_ids": self._cluster_ids,
            "balance": self._balance,
        }
        return {"design": self._design, "observations": observations}

    def _restore(self, state: State) -> None:
        self._design, seen = state["design"], state["observations"]
        self._description = about = Description.from_state(seen["description"])
        labels = about.estimand, about.outcomes, about.flow.pair_ids
        self._contrasts = Contrasts.from_state(seen, self._design._regressors, *labels)
        self._rows, self._cluster_ids = seen.get("rows"), seen.get("cluster_ids")
        self._balance = seen.get("balance")

    @property
    def design(self) -> Design:
        """The covariates, factorized."""
        return self._design

    @property
    def n_pairs(self) -> int:
        """The number of pairs, or of sets."""
        return self._design.n_pairs

    @property
    def y(self) -> Floats:
        """Treated minus control, read-only. In other designs, the contrasts of the rows."""
        return frozen(self._contrasts.y.T if self._description.several else self._contrasts.y[0])

    @property
    def v(self) -> Signs:
        """The observed assignment, +1 where unit 1 was treated."""
        return frozen(self._contrasts.v[:])

    @property
    def learner(self) -> str | None:
        """The name of the learner, if there was one."""
        return self._description.coding.learner

    @property
    def score(self) -> Floats | None:
        """Its score for each row of the frame, with NaN where a row was not analysed."""
        return self._description.coding.learned_score

    @property
    def pair_ids(self) -> list[Hashable]:
        """The id of each row of `y`, of the design and of `Fit.leverage`."""
        return list(self._contrasts.set_ids or range(self.n_pairs))

    @property
    def members(self) -> dict[str, list[Any]]:
        """What was randomized, in the order of the frame's rows and the columns of `assignments`.

        The keys are "pair" and "treated"; from a frame also "row", which counts from 0; and
        with clusters "cluster", whose row is its first. From arrays, the order is unit 1, unit 2.
        """
        ids, members = self.pair_ids, self._contrasts.members
        sizes = members.sets.sizes if members else 2
        treated = members.sets.is_treated if members else treated_of(self._contrasts.v)
        columns = {
            "pair": [ids[i] for i in np.repeat(np.arange(len(ids)), sizes).tolist()],
            "cluster": self._cluster_ids,
            "row": None if self._rows is None else self._rows.tolist(),
            "treated": treated.astype(int).tolist(),
        }
        order = self._order_of_members().tolist()
        return {name: [x[i] for i in order] for name, x in columns.items() if x is not None}

    def _order_of_members(self) -> Integers:
        """Order the members, which are stored set by set, as the table's rows are."""
        return np.arange(2 * self.n_pairs) if self._rows is None else np.argsort(self._rows)

    @checked(INFERENCE)
    def assignments(
        self, draws: DrawCount, *, rng: Rng = None, sampling: Sampling = "independent"
    ) -> Signs:
        """Give the assignments that `test` and `interval` use with these options.

        Parameters
        ----------
        draws, rng, sampling : optional
            As in `test`.

        Returns
        -------
        ndarray
            Draws × `members`, with 1 for the treated and 0 for the others.
        """
        plan = DrawPlan.choose(self._contrasts, draws, rng, sampling)
        return member_assignments(plan, self._contrasts)[:, self._order_of_members()]

    def __repr__(self) -> str:
        return f"Experiment({counted(len(self._contrasts.y), 'outcome')}, {self._design!r})"

    def balance(self) -> Balance:
        """Compare the arms on each covariate.

        Returns
        -------
        Balance
            The means and differences, which print as a table.
        """
        contrasts = self._contrasts
        if self._balance is not None:
            return self._balance
        return Balance._under(
            contrasts.regressors, self._design._baseline, contrasts.v, contrasts.assigned
        )

    @checked(INFERENCE)
    def fit(
        self, *, se: SEName = "classical", level: float = 0.95, reference: Reference = "t"
    ) -> Fit:
        """Estimate the average effect by C, R1, R2 and R2P, as ``lm`` would.

        Parameters
        ----------
        se : {"classical", "HC0", "HC1", "HC2", "HC3"}
            The kind of standard error.
        level : float
            Of the intervals.
        reference : {"t", "normal"}
            The distribution for the intervals and p-values.

        Returns
        -------
        Fit
            An `Estimate` under each estimator's name.

        Examples
        --------
        >>> import fastpair as fp
        >>> roles = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}
        >>> tv = fp.Experiment.from_frame(fp.load_tv(), **roles, covariates=["pretest"])
        >>> round(tv.fit()["R2"].estimate, 3)
        8.522
        """
        contrasts, about, options = self._contrasts, self._description, (se, level, reference)
        fits = estimation.fit(contrasts, *options)
        on_dose = on_outcome = None
        if contrasts.estimand.dose:
            first = estimation.fit(estimation.first_stage(contrasts), *options)
            on_dose = estimates_of(first, about._replace(several=False))
            on_outcome = estimates_of(
                estimation.fit(estimation.by_assignment(contrasts), *options), about
            )
        return Fit(
            self._noted(fits.notes + estimation.notes_on_t_intervals(contrasts, fits, level)),
            *options,
            contrasts.factorizations,
            contrasts.v,
            effect_on_dose=on_dose,
            intention_to_treat=on_outcome,
            _variables=Variables.of(contrasts.regressors, contrasts.y, contrasts.divisor),
            _rows=estimates_of(fits, about),
            unavailable=fits.unavailable,
        )

    @checked(INFERENCE, TEST)
    def test(
        self,
        *,
        estimator: EstimatorName = "R2",
        null: ArrayLike = NO_EFFECT,
        alternative: Alternative = "two-sided",
        statistic: Statistic = "t",
        se: SEName = "classical",
        draws: DrawCount = 99_999,
        rng: Rng = None,
        workers: int | None = None,
        executor: Executor | None = None,
        keep: bool = False,
        progress: Progress = None,
        sampling: Sampling = "independent",
        refine: bool = False,
    ) -> RandomizationTest:
        """Test that the effect is `null` in every unit, against re-randomized assignments.

        No effect but 0 can be constant for a 0/1 outcome. So in pairs of units with no covariates,
        any other `null` gets the score test of the average effect: Tango's, or for a ratio Tang's.

        Parameters
        ----------
        estimator : {"C", "R1", "R2", "R2P"}
            The one behind the statistic.
        null : float, or one for each outcome
            The constant effect to test. By default there is none, so for a ratio it is 1.
        alternative : {"two-sided", "greater", "less"}
            Two-sided compares absolute values. Ties count as extreme.
        statistic : {"t", "estimate", "signed_rank"}
            What is compared between assignments.
        se : {"classical", "HC0", "HC1", "HC2", "HC3"}
            The denominator of "t".
        draws : int or "exact"
            All 2ⁿ assignments are used if they are no more than this. "exact" takes up to
            36 pairs, and far more for signed ranks, or for C if the differences lie on a grid.
        rng : seed or NumPy generator, optional
            One seed gives one result, whatever the workers, executor or CPU.
        workers : int, optional
            Threads; by default, the cores that the process may use. With an executor, its
            number of workers, twice as many tasks being kept in flight.
        executor : concurrent.futures.Executor or Dask client, optional
            Runs the draws in place of threads.
        keep : bool
            Whether to keep the statistic of every draw, as ``null_distribution``.
        progress : bool or function of (done, total), optional
            By default, a long run shows a bar if standard error is a terminal. If it is not,
            a run of over an hour says how long it will take.
        sampling : {"independent", "hadamard"}
            Hadamard blocks are as exact and as precise, and far faster with many pairs. Their
            draws round up to whole blocks.
        refine : bool
            Whether a p-value that rests on fewer than 100 draws is found again by tilted draws,
            which reach far below 1 / `draws` and keep the test's level. For pairs.

        Returns
        -------
        RandomizationTest
            The p-value, and how it was found.

        Examples
        --------
        >>> import fastpair as fp
        >>> roles = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}
        >>> tv = fp.Experiment.from_frame(fp.load_tv(), **roles, covariates=["pretest"])
        >>> tv.test(estimator="C").p_value
        0.03125
        """
        contrasts, estimand = self._contrasts, self._contrasts.estimand
        nulls = as_nulls(estimand.no_effect if null is NO_EFFECT else null, len(contrasts.y))
        notes = as_notes("order", null_order_notes(null, contrasts.outcomes))
        notes += estimand.notes_on_null(nulls)
        method = Method(
            estimator,
            se,
            draws,
            as_seed(rng),
            sampling,
            alternative=alternative,
            statistic=statistic,
            refine=refine,
        ).on(contrasts)
        with Runner(method.plan.count, workers, executor, progress) as runner:
            tested = randomization_test(contrasts, method, nulls, runner, keep=keep)
        is_adjusted = self._description.slopes.adjust(estimator)
        tested = with_score_tests(tested, contrasts, method, nulls, is_adjusted=is_adjusted)
        about = self._noted(notes + tested.notes)
        estimates = estimation.point_estimates(contrasts, estimator)
        return RandomizationTest._of(tested, about, method, nulls, estimates)

    @checked(INFERENCE)
    def interval(
        self,
        *,
        estimator: EstimatorName = "R2",
        level: float = 0.95,
        alternative: Alternative = "two-sided",
        statistic: Statistic = "t",
        se: SEName = "classical",
        draws: DrawCount = 99_999,
        rng: Rng = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
        sampling: Sampling = "independent",
    ) -> Interval:
        """Find the hull of the null values that `test`, with the same options, does not reject.

        There is no grid: one set of draws serves every null value. Several outcomes each
        get their own interval, unadjusted. Where `test` is a score test, as of a 0/1 outcome, this
        still inverts the randomization test, and a note quotes the score interval.

        Parameters
        ----------
        estimator : {"C", "R1", "R2", "R2P"}
            The one behind the statistic.
        level : float
            The confidence level.
        alternative, statistic, se, draws, rng, workers, executor, progress, sampling : optional
            As in `test`.

        Returns
        -------
        Interval
            The bounds, and whether there are gaps between them.

        Examples
        --------
        >>> import fastpair as fp
        >>> interval = fp.Experiment([1, 2, 3, 4, 5, 6]).interval()
        >>> interval.low, interval.high
        (1.0, 6.0)
        """
        from fastpair._randomization.interval import invert_test, work_of

        contrasts = self._contrasts
        method = Method(estimator, se, draws, as_seed(rng), sampling, level, alternative, statistic)
        method = method.on(contrasts)
        with Runner(work_of(contrasts, method), workers, executor, progress) as runner:
            bounds = invert_test(contrasts, method, runner)
        notes = bounds.notes + estimation.notes_on_scale(contrasts, estimator, se, level)
        if not self._description.slopes.adjust(estimator):
            notes += cautions.on_score_tests(contrasts, level)
        return Interval._of(bounds, self._noted(notes), method)

    @checked(INFERENCE, BIAS)
    def hidden_bias(
        self,
        gamma: float | Sequence[float] | Floats | None = None,
        *,
        null: float | None = None,
        alternative: Alternative = "two-sided",
        level: float = 0.95,
        statistic: Statistic = "t",
        draws: DrawCount = 99_999,
        rng: Rng = None,
        workers: int | None = None,
        outcome: int | str | None = None,
    ) -> HiddenBias:
        """Find what an unmeasured covariate could do to the test and interval of a matched study.

        The outcome is first adjusted for the covariates, with no treatment term. A larger set needs
        one treated member or one control, and its bound is by the normal distribution.

        Parameters
        ----------
        gamma : float, or list of them, optional
            Each is at least 1: the most by which two members of a set may differ in their odds of
            treatment. By default, a few round values from 1 to past the threshold.
        null : float, optional
            The effect to test. By default there is none, so for a ratio it is 1.
        alternative : {"two-sided", "greater", "less"}
            A two-sided p-value is twice the smaller one-sided bound.
        level : float
            Of the intervals and the threshold.
        statistic : {"t", "signed_rank"}
            The second is for pairs, and for a constant effect only.
        draws : int or "exact"
            All 2ⁿ assignments are used if they are no more than this. "exact" takes up to 20 pairs.
            Up to 1,000 signed ranks need no draws, nor does p for an unadjusted 0/1 outcome.
        rng, workers : optional
            As in `test`.
        outcome : int or str, optional
            The index or name of the outcome, which is needed if there are several.

        Returns
        -------
        HiddenBias
            The largest p-value and the interval for each Γ, and the Γ that overturns the finding.

        Examples
        --------
        >>> import fastpair as fp
        >>> signs = fp.Experiment([1] * 110 + [-1] * 12)
        >>> signs.hidden_bias(5, alternative="greater").p_value.round(4).tolist()
        [0.0232]
        """
        from fastpair._bias.analysis import hidden_bias_of

        about, estimand = self._description, self._contrasts.estimand
        if outcome is None and len(about.outcomes) > 1:
            raise InputError("hidden_bias takes one outcome at a time: name it with outcome=")
        contrasts = self._contrasts.of_outcome(
            j := about.index_of(0 if outcome is None else outcome)
        )
        nulls = as_nulls(estimand.no_effect if null is None else null, 1)
        seed = as_seed(rng)
        method = Method(
            "R1", "classical", draws, seed, "independent", level, alternative, statistic
        )
        about = self._noted(estimand.notes_on_null(nulls)).of_outcome(j)
        found = hidden_bias_of(contrasts, about, method, nulls.item(), gamma, workers)
        announce(note for note in found._description.notes if note not in about.notes)
        return found

    def _noted(self, notes: list[Note]) -> Description:
        """Warn of the notes that are new on a result, and add them to its description."""
        announce(notes)
        return self._description.noted(notes)
