"""Several outcomes at once."""

import numpy as np
import pytest
from support import ALTERNATIVES, make_case

import fastpair as fp


def outcomes(n, count, kind="plain"):
    case, rng = make_case(n, kind=kind), np.random.default_rng(1)
    y = rng.normal(np.linspace(-1, 1, count), size=(n, count)) + rng.normal(size=(n, 1))
    return case, y * 10.0 ** rng.integers(-3, 3, count)


@pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
@pytest.mark.parametrize(
    ("n", "kind", "count"), [(12, "binary", 13), (12, "plain", 3), (70, "plain", 25)]
)
@pytest.mark.parametrize(
    "options", [{}, {"se": "HC3", "estimator": "R2P"}, {"statistic": "signed_rank"}]
)
def test_each_outcome_gets_its_single_result(isa, n, kind, count, options):
    case, y = outcomes(n, count, kind)
    options = {"draws": 4096 if n == 12 else 1500, "rng": 1, "keep": True, **options}
    together = fp.Experiment(y, case.v, case.design)
    null = np.linspace(0, 1e-4, count)
    test, fit = together.test(null=null, **options), together.fit(se="HC2")
    for j in range(count):
        alone = fp.Experiment(y[:, j], case.v, case.design)
        single = alone.test(null=null[j], **options)
        assert (test.p_value[j], test.statistic[j]) == (single.p_value, single.statistic)
        assert (test.null_distribution[:, j] == single.null_distribution).all()
        assert fit["R2P"].conf_low[j] == alone.fit(se="HC2")["R2P"].conf_low


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("n", [11, 40])
def test_step_down_max_t(isa, alternative, n):
    case, y = outcomes(n, 27)
    test = fp.Experiment(y, case.v, case.design).test(
        alternative=alternative, draws=2500, rng=2, keep=True
    )
    orient = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    drawn, observed, added = orient(test.null_distribution), orient(test.statistic), 1 - test.exact
    order, running = np.argsort(-observed), 0
    for rank, j in enumerate(order):
        count = (drawn[:, order[rank:]].max(axis=1) >= observed[j] - 1e-9).sum()
        running = max(running, (count + added) / (test.draws + added))
        assert test.p_adjusted[j] == running >= test.p_value[j]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_an_outcome_of_zeros_changes_no_other(alternative):
    case, y = outcomes(30, 5)
    without, with_zeros = (
        fp.Experiment(x, case.v, case.design).test(alternative=alternative, draws=999, rng=1)
        for x in (y, np.insert(y, 2, 0, axis=1))
    )
    assert with_zeros.p_adjusted.tolist() == np.insert(without.p_adjusted, 2, 1).tolist()


def test_intervals_and_tables():
    case, y = outcomes(30, 3)
    together = fp.Experiment(y, case.v, case.design)
    interval = together.interval(draws=999, rng=1)
    single = fp.Experiment(y[:, 2], case.v, case.design).interval(draws=999, rng=1)
    assert (interval.low[2], interval.high[2]) == (single.low, single.high)
    assert together.fit().tidy()["outcome"] == ["y0"] * 4 + ["y1"] * 4 + ["y2"] * 4
    assert "max-T adjusted p" in str(together.test(draws=9))
    assert "y2" in str(interval)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("statistic", ["t", "estimate", "signed_rank"])
@pytest.mark.parametrize(
    ("n", "sampling"),
    [(7, "independent"), (30, "independent"), (70, "hadamard"), (256, "independent")],
)
def test_many_unadjusted_outcomes_count_as_their_kept_draws_do(
    isa, alternative, statistic, n, sampling
):
    """Without `keep`, they go through a kernel of their own."""
    rng = np.random.default_rng(n)
    y = np.column_stack([outcomes(n, 30)[1], rng.integers(-1, 3, (n, 12)) / 10, np.zeros(n)])
    options = {"alternative": alternative, "statistic": statistic, "sampling": sampling}
    for columns in (y, np.column_stack([y, np.ones(n)])):  # t is infinite in the last
        experiment = fp.Experiment(columns, rng.choice([-1, 1], n))
        by_sums, kept = (
            experiment.test(draws=1100, rng=1, keep=x, **options) for x in (False, True)
        )
        assert by_sums.to_dict() == kept.to_dict()


def test_intervals_do_not_depend_on_the_outcomes_beside_them():
    case, y = outcomes(40, 11)
    together = fp.Experiment(y, case.v, case.design).interval(draws=999, rng=1)
    for j in range(11):
        alone = fp.Experiment(y[:, j], case.v, case.design).interval(draws=999, rng=1)
        assert (together.low[j], together.high[j]) == (alone.low, alone.high)
