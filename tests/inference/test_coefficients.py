import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROBUST, cases, make_case, tv_experiment

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
IN_R = """function(estimator, Y, V, D, M, se) {
    model <- paired_lm(estimator, Y, V, D, M)
    errors <- sqrt(diag(if (se == "classical") vcov(model, FALSE) else sandwich::vcovHC(model, se)))
    estimates <- coef(model)
    errors <- replace(estimates, !is.na(estimates), errors)
    table <- cbind(estimates, errors, 2 * pt(-abs(estimates / errors), df.residual(model)))
    if (se == "classical") stopifnot(all.equal(na.omit(table)[, 3], coef(summary(model))[, 4],
                                               check.attributes = FALSE))
    table
}"""


@given(
    case=cases(kinds=["plain", "scales", "offsets", "collinear", "constant"]),
    estimator=st.sampled_from(["C", "R1", "R2"]),
    se=st.sampled_from(["classical", *ROBUST]),
)
def test_equals_lm_and_sandwich(R, case, estimator, se):
    table = pd.DataFrame(case.experiment.fit(se=se).coefficients(estimator))
    expected = R(IN_R, estimator, case.y, case.v, case.D, case.M, se)
    np.testing.assert_allclose(table[["estimate", "std.error"]], expected[:, :2], rtol=1e-8)
    np.testing.assert_allclose(table["p.value"], expected[:, 2], rtol=1e-6)
    assert table.aliased.tolist() == np.isnan(expected[:, 0]).tolist()


def test_a_column_that_only_this_assignment_aliases(R):
    case = make_case(12, 1, 1)
    case.D[:, 0] = case.v
    table = case.experiment.fit().coefficients()
    assert (table["term"], table["aliased"]) == (
        ["(Intercept)", "D[:, 0]", "M[:, 0]"],
        [False, True, False],
    )
    expected = R(IN_R, "R2", case.y, case.v, case.D, case.M, "classical")
    np.testing.assert_allclose(table["std.error"], expected[:, 1], rtol=1e-9)
    assert "aliased" in str(table)


def test_the_slope_on_a_level_is_how_the_effect_varies():
    rng = np.random.default_rng(0)
    rows = np.arange(4000)
    x, took = rng.normal(size=2000)[rows // 2], (rows % 2) * (rng.random(4000) < 0.5)
    frame = {"id": rows // 2, "z": rows % 2, "x": x, "took": took, "y": took * (1 + 3 * x)}
    roles = {"outcome": "y", "treatment": "z", "pair": "id", "covariates": ["x"]}
    for options, expected in (({}, [0.5, 1.5]), ({"dose": "took"}, [1, 3])):
        fit = fp.Experiment.from_frame(frame, **roles, **options).fit()
        table = pd.DataFrame(fit.coefficients()).set_index("term")
        assert table.estimate[["(Intercept)", "x (level)"]].tolist() == pytest.approx(
            expected, abs=0.2
        )


def test_several_outcomes_r2p_and_walks(tv):
    experiment = tv_experiment(
        {**tv, "twice": np.multiply(tv["posttest"], 2)}, outcome=["posttest", "twice"]
    )
    fit = experiment.fit()
    table = fit.coefficients("R2P")
    assert table["outcome"] == ["posttest"] * 3 + ["twice"] * 3
    assert table["estimate"][3:] == pytest.approx([2 * x for x in table["estimate"][:3]])
    assert table["std.error"][0] == fit["R2P"].std_error[0]
    walk = experiment.design.walk(0, experiment.y[:, 0])
    assert walk.fit().coefficients()["estimate"] == pytest.approx(table["estimate"][:3])
