# Part of engine.pyx: sources of draws as the kernel takes them, and assignments as bits.

import numpy as np

from libc.stdint cimport int8_t, int64_t, uint64_t

from fastpair._core.kernel cimport (
    FP_GIVEN, FP_GRAY, FP_HADAMARD, FP_MAX_ORDER, FP_RANDOM, fp_draws, fp_portable,
)

from fastpair._core.values import AllDraws, GivenDraws, HadamardDraws, RandomDraws


cdef const uint64_t[:, ::1] describe_draws(fp_draws *draws, source, Py_ssize_t n):
    """Returns the bits that `draws` points to, if any, which the caller must keep."""
    cdef const uint64_t[:, ::1] given = getattr(source, "bits", None)
    draws.words = (n + 63) // 64
    draws.key = getattr(source, "key", 0)
    draws.rows = <int64_t> 1 << 62
    if isinstance(source, RandomDraws):
        draws.kind = FP_RANDOM
    elif isinstance(source, AllDraws):
        if n > 62:
            raise ValueError("too many pairs to enumerate")
        draws.kind = FP_GRAY
        draws.rows = <int64_t> 1 << n
    elif not isinstance(source, (GivenDraws, HadamardDraws)):
        raise TypeError("no such source of draws")
    elif given is None or given.shape[0] < 1 or given.shape[1] != draws.words:
        raise ValueError("shapes differ")
    elif isinstance(source, HadamardDraws):
        if not 0 <= source.order <= FP_MAX_ORDER:
            raise ValueError("no such block size")
        draws.kind = FP_HADAMARD
        draws.order = source.order
        draws.given = &given[0, 0]
    else:
        draws.kind = FP_GIVEN
        draws.given = &given[0, 0]
        draws.rows = given.shape[0]
    return given


def pack_signs(const int8_t[:, :] v not None):
    """Rows of ±1 as rows of bits."""
    result = np.zeros((v.shape[0], (v.shape[1] + 63) // 64), dtype=np.uint64)
    cdef uint64_t[:, ::1] words = result
    cdef Py_ssize_t row, word, i
    cdef uint64_t bits
    for row in range(v.shape[0]):
        for word in range(words.shape[1]):
            bits = 0
            for i in range(min(64 * word + 64, v.shape[1]) - 1, 64 * word - 1, -1):
                bits = 2 * bits + (v[row, i] < 0)
            words[row, word] = bits
    return result


def fill_signs(source, Py_ssize_t n, int64_t first, int8_t[:, ::1] out not None):
    """Fill `out` with the draws from `first` on."""
    if n < 1 or out.shape[1] != n or first < 0:
        raise ValueError("shapes differ")
    cdef fp_draws draws
    _kept = describe_draws(&draws, source, n)
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[0]):
            fp_portable().signs(&draws, first + row, n, &out[row, 0])
