# Part of engine.pyx: sources of draws as the kernel takes them, and assignments as bits.

import numpy as np

from libc.stdint cimport int8_t, int64_t, uint64_t

from fastpair._core.arrays cimport INT8, UINT64, Strided, describe_matrix, to_read, to_write
from fastpair._core.kernel cimport (
    FP_GIVEN, FP_GRAY, FP_HADAMARD, FP_MOST_ORDER, FP_RANDOM, fp_draws, fp_portable,
)

from fastpair._core.values import AllDraws, HadamardDraws, RandomDraws


cdef describe_draws(fp_draws *draws, source, Py_ssize_t n):
    """Returns the bits that `draws` points to, if any, which the caller must keep."""
    given = getattr(source, "bits", None)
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
    elif given is None or len(given) < 1:
        raise ValueError("shapes differ")
    elif isinstance(source, HadamardDraws):
        if not 0 <= source.order <= FP_MOST_ORDER:
            raise ValueError("no such block size")
        draws.kind = FP_HADAMARD
        draws.order = source.order
    else:
        draws.kind = FP_GIVEN
        draws.rows = len(given)
    if given is not None:
        draws.given = <const uint64_t *> to_read(given, UINT64, len(given), draws.words)
    return given


def pack_signs(signs):
    """Rows of ±1 as rows of bits."""
    cdef Strided v
    describe_matrix(signs, INT8, &v)
    cdef Py_ssize_t words = (v.columns + 63) // 64, row, word, i
    result = np.empty((v.rows, words), dtype=np.uint64)
    cdef uint64_t *out = <uint64_t *> to_write(result, UINT64, v.rows, words)
    cdef uint64_t bits
    for row in range(v.rows):
        for word in range(words):
            bits = 0
            for i in range(min(64 * word + 64, v.columns) - 1, 64 * word - 1, -1):
                bits = 2 * bits + (<int8_t> v.start[row * v.row_step + i * v.column_step] < 0)
            out[row * words + word] = bits
    return result


def fill_signs(source, Py_ssize_t n, int64_t first, out):
    """Fill `out` with the draws from `first` on."""
    if n < 1 or first < 0:
        raise ValueError("no such draws")
    cdef Py_ssize_t rows = len(out), row
    cdef int8_t *v = <int8_t *> to_write(out, INT8, rows, n)
    cdef fp_draws draws
    _kept = describe_draws(&draws, source, n)
    with nogil:
        for row in range(rows):
            fp_portable().signs(&draws, first + row, n, v + row * n)
