"""The core reads arrays through pointers, so it must refuse any that it would misread."""

import gc
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from support import make_case

from fastpair._core.columns import centred, group_means, largest_of, magnitude_of
from fastpair._core.design import orthonormalize
from fastpair._core.engine import Engine, fill_signs, pack_signs
from fastpair._core.regression import Regression
from fastpair._core.sets import Layout
from fastpair._core.values import GivenDraws, RandomDraws

X = np.random.default_rng(0).normal(size=(3, 70)).round(2)


def packed(x):
    records = np.zeros(x.shape, dtype=[("flag", "i1"), ("value", "f8")])
    records["value"] = x
    return records["value"]


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.parametrize(
    "x",
    [
        np.asfortranarray(X),
        X[::-1, ::-2],
        np.broadcast_to(X[0], X.shape),
        packed(X),
        packed(X)[:, :1],
        read_only(X),
        X.view(X.dtype.newbyteorder().newbyteorder()),  # the native order, spelled out
        X[:0],
        X[:, :0],
    ],
)
def test_sizes_are_read_in_any_layout(x):
    precision = np.full(len(x), 1e-16)
    assert np.array_equal(largest_of(x), np.abs(x).max(axis=1, initial=0))
    assert np.array_equal(magnitude_of(x, precision), magnitude_of(x.copy(), precision))


def test_means_are_read_from_a_packed_record():
    group = np.arange(70) % 3
    assert np.array_equal(centred(packed(X)), centred(X))
    assert np.array_equal(group_means(packed(X), group, 3), group_means(X, group, 3))


def test_signs_are_read_in_any_layout():
    v = np.where(X < 0, -1, 1).astype(np.int8)
    for view in (v, np.asfortranarray(v), v[::-1, ::-1]):
        bits = np.unpackbits(pack_signs(view).view(np.uint8), axis=1, bitorder="little")
        assert np.array_equal(bits[:, :70], view < 0)


@pytest.mark.parametrize(
    "x",
    [
        X.astype(np.float32),
        X.astype(np.int64),
        X.astype(np.longdouble if np.finfo(np.longdouble).bits > 64 else complex),
        X.astype(object),
        X.astype(X.dtype.newbyteorder()),
        X[0],
        X[None],
    ],
)
def test_another_type_or_number_of_axes_is_refused(x):
    with pytest.raises(ValueError, match=r"dtype mismatch|wrong number of dimensions|Big-endian"):
        largest_of(x)


def test_integers_must_have_the_right_width_and_sign():
    two, one = np.array([2, 2], np.longlong), np.array([1, 1], np.int64)
    Layout(two, one)
    for call in (
        lambda: Layout(two.astype(np.int32), one),
        lambda: Layout(two, one.astype(np.uint64)),
        lambda: pack_signs(np.ones((1, 2), np.uint8)),
        lambda: fill_signs(GivenDraws(np.ones((1, 1), np.int64)), 2, 0, np.ones((1, 2), np.int8)),
    ):
        with pytest.raises(ValueError, match="dtype mismatch"):
            call()


@pytest.mark.parametrize("x", [np.asfortranarray(X), X[:, ::2], X[::-1]])
def test_gaps_are_refused_where_rows_must_be_dense(x):
    with pytest.raises(ValueError, match="contiguous"):
        orthonormalize(x, np.zeros(3))


def test_a_read_only_array_is_not_written():
    with pytest.raises(ValueError, match="read-only"):
        fill_signs(RandomDraws(1), 2, 0, read_only(np.ones((1, 2), np.int8)))


def test_means_are_weighted_and_leave_a_constant_exact():
    weights, group = np.arange(1.0, 71), np.arange(70) % 3
    expected = [np.average(X[:, group == g], 1, weights[group == g]) for g in range(3)]
    np.testing.assert_allclose(group_means(X, group, 3, weights), np.transpose(expected))
    np.testing.assert_allclose(centred(X, weights), X - np.average(X, 1, weights)[:, None])
    constant = np.full((1, 70), 0.1)
    assert group_means(constant, group, 4, weights).tolist() == [[0.1, 0.1, 0.1, 0]]
    assert not centred(constant).any()
    with pytest.raises(ValueError, match="no such group"):
        group_means(X, group, 2)


def test_an_engine_keeps_the_arrays_that_it_points_into():
    model = make_case(40).design._regressors.factorizations["R2"]
    own = {name: getattr(model, name).copy() for name in ("D", "M", "Q", "W", "one_minus_hat")}
    copy = SimpleNamespace(**own, min_rcond=model.min_rcond)
    source = GivenDraws(np.zeros((1, 1), np.uint64))
    eta = X[:1, :40].copy()
    engine = Engine(Regression(copy, eta, None, np.zeros(1), -1, False), source, 1, "portable")
    arrays = [weakref.ref(x) for x in (*own.values(), eta, source.bits)]

    vars(copy).clear()
    del own, eta, source
    gc.collect()
    assert all(array() is not None for array in arrays)
    del engine
    gc.collect()
    assert all(array() is None for array in arrays)
