import numpy as np
import pytest
from support import make_case

import fastpair as fp

CASE = make_case(40)
DESIGN, EXPERIMENT = CASE.design, CASE.experiment
ONES = np.ones(40)

BAD = [
    (lambda: fp.Design([[1, 2], [3, np.inf]]), "D is inf for the pair at index 1, column 1"),
    (lambda: fp.Design([1, 2], [1, 2, 3]), "M has 3 rows, but there are 2 pairs"),
    (lambda: fp.Design(np.empty((0, 2))), "no pairs"),
    (lambda: fp.Design(np.ones((2, 2, 2))), "shape"),
    (lambda: fp.Design([[1, 2], [3]]), "rectangular"),
    (lambda: fp.Design(np.ones((2, 1001))), "limit is 1,000"),
    (lambda: fp.Design.from_units(np.ones((3, 2)), np.ones((3, 1))), "x2 has 1"),
    (lambda: fp.Design.from_units(ONES, ONES, f="log"), "f must be a function"),
    (lambda: fp.Design.from_units(ONES, ONES, g=lambda x: x[1:]), r"g\(x\) has 79 rows"),
    (lambda: fp.Experiment([]), "no pairs"),
    (lambda: fp.Experiment(np.empty((3, 0))), "no columns"),
    (lambda: fp.Experiment(["1", "2"]), "real numbers"),
    (lambda: fp.Experiment([1j, 2]), "real numbers"),
    (lambda: fp.Experiment([1, None]), "index 1"),
    (lambda: fp.Experiment([1, 1e308]), "index 1"),
    (lambda: fp.Experiment(np.ma.array([1, 2, 3], mask=[0, 1, 0])), "index 1"),
    (lambda: fp.Experiment([1, 2], [1, 0]), r"v\[1\] is 0"),
    (lambda: fp.Experiment([1, 2], [1, 255]), r"v\[1\] is 255"),
    (lambda: fp.Experiment([1, 2], [1]), "v must have shape"),
    (lambda: fp.Experiment([1, 2], design=DESIGN), "2 rows, but there are 40"),
    (lambda: fp.Experiment([1, 2], design=[1, 2]), "fastpair.Design"),
    (lambda: fp.Experiment([1]).fit(), "at least 2 pairs"),
    (lambda: fp.Experiment([1]).test(), "at least 2 pairs"),
    (lambda: EXPERIMENT.fit(se="HC4"), "se must be one of"),
    (lambda: EXPERIMENT.fit(level=95), "between 0 and 1"),
    (lambda: EXPERIMENT.fit(reference="z"), "reference must be"),
    (lambda: EXPERIMENT.fit()["R3"], "no estimator 'R3'"),
    (lambda: EXPERIMENT.test(estimator="r2"), "estimator must be"),
    (lambda: EXPERIMENT.test(alternative="two.sided"), "alternative must be"),
    (lambda: EXPERIMENT.test(statistic=np.mean), "statistic must be"),
    (lambda: EXPERIMENT.test(null=np.nan), "null must be a finite"),
    (lambda: EXPERIMENT.test(null=[0, 1]), "null must be one number"),
    (lambda: EXPERIMENT.test(draws="exact"), "limited to 36 pairs"),
    (lambda: EXPERIMENT.test(draws="all"), "'exact'"),
    (lambda: EXPERIMENT.test(draws=0), "draws must be"),
    (lambda: EXPERIMENT.test(draws=9.5), "draws must be"),
    (lambda: EXPERIMENT.test(draws=True), "draws must be"),
    (lambda: EXPERIMENT.test(draws=10**11, keep=True), "keep=False"),
    (lambda: EXPERIMENT.test(rng=-1), "rng must be"),
    (lambda: EXPERIMENT.test(rng="seed"), "rng must be"),
    (lambda: EXPERIMENT.test(workers=0), "workers must be"),
    (lambda: EXPERIMENT.test(executor="dask"), "executor must be"),
    (lambda: EXPERIMENT.test(progress="yes"), "progress must be"),
    (lambda: EXPERIMENT.interval(level=1), "between 0 and 1"),
    (lambda: DESIGN.assignments(10**12), "fewer draws"),
    (lambda: DESIGN.replay(ONES[1:], ONES), "delta has 39 rows"),
    (lambda: DESIGN.replay(ONES, np.ones((40, 2))), "one value for each pair"),
    (lambda: DESIGN.replay(ONES, ONES, v=np.ones((3, 39))), r"shape \(draws, 40\)"),
    (lambda: DESIGN.replay(ONES, ONES, v=ONES, draws=3), "not both"),
    (lambda: DESIGN.replay(ONES, ONES, draws=10**11), "fewer draws"),
    (lambda: DESIGN.walk(ONES, ONES, ONES).flip(40), "from 0 to 39"),
    (lambda: DESIGN.walk(ONES, ONES, ONES).flip(-1), "from 0 to 39"),
    (lambda: fp.simulation.generate(10, surface="flat"), "surface must be"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_the_error_names_the_cause(call, message):
    with pytest.raises(fp.InputError, match=message):
        call()


def test_an_unknown_instruction_set(monkeypatch):
    monkeypatch.setenv("FASTPAIR_ISA", "mmx")
    with pytest.raises(fp.InputError, match=r"FASTPAIR_ISA must be one of .*'portable'"):
        EXPERIMENT.fit()


def read_only(x):
    return np.broadcast_to(x, x.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        read_only,
        lambda x: x.astype(np.int16),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(object),
        lambda x: np.repeat(x, 2, axis=0)[::-1][::2][::-1],
    ],
)
def test_any_kind_of_array_works_and_is_left_alone(convert):
    arrays = [np.round(x * 9) for x in (CASE.y, CASE.D, CASE.M)] + [CASE.v.astype(float)]

    def analyse(y, D, M, v):
        experiment = fp.Experiment(y, v, fp.Design(D, M))
        replay = experiment.design.replay(y, y, v=v)["R2"]
        experiment.design.walk(y, y, v).flip(0)
        return experiment.fit()["R2"], experiment.test(draws=99, rng=1).p_value, replay.estimate[0]

    converted = [convert(x.copy()) for x in arrays]
    assert analyse(*converted) == analyse(*arrays)
    for after, before in zip(converted, arrays, strict=True):
        assert (np.asarray(after) == before).all()


def test_designs_and_results_are_immutable():
    D, y = CASE.D[:, 0].copy(), CASE.y
    experiment = fp.Experiment(y, design=fp.Design(D))
    fit = experiment.fit()
    D[:], y[:] = 0, 0
    assert experiment.fit()["R1"] == fit["R1"]
    for array in (experiment.design.D, DESIGN.M, experiment.y, experiment.v):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    for target, name in ((DESIGN, "D"), (experiment, "y"), (fit, "se"), (fit["C"], "estimate")):
        with pytest.raises(AttributeError):
            setattr(target, name, 0)
