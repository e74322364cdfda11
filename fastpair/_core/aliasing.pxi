# Part of engine.pyx: what kernel/aliased.h needs to know of a design.

from fastpair._core.arena cimport Arena, take_doubles, take_zeroed
from fastpair._core.kernel cimport fp_aliasing
from fastpair._core.linalg cimport dot, largest, multiply, norm, power_above
from fastpair._core.regression cimport Regression


cdef int describe_aliasing(fp_aliasing *aliasing, Regression regression,
                           Arena *arena) noexcept nogil:
    cdef Py_ssize_t k = regression.model.k
    cdef double *work = take_doubles(arena, 8 * (2 * k * k + k + regression.model.kd))
    aliasing.columns = <double *> take_zeroed(arena, k * k * sizeof(double))
    aliasing.copies = <Py_ssize_t *> take_zeroed(arena, regression.n * sizeof(Py_ssize_t))
    if arena.exhausted:
        return -1
    express_columns(regression, aliasing.columns)
    count_copies(regression, aliasing.copies)
    aliasing.work = work
    return 0


cdef void express_columns(Regression regression, double *column) noexcept nogil:
    cdef Py_ssize_t n = regression.n, k = regression.model.k, j, w
    column[k - 1] = 1
    for j in range(1, k):
        column += k
        for w in range(j):
            column[w] = dot(regression.model.W + w * n, regression.M + (j - 1) * n, n)
        multiply(column, column, 1 / power_above(largest(column, k, 1)), k)
        multiply(column, column, 1 / norm(column, k), k)


cdef void count_copies(Regression regression, Py_ssize_t *copies) noexcept nogil:
    """Most pairs have none of the rare categories, so their rows are the same in every draw."""
    cdef Py_ssize_t plain = -1, i  # the first pair whose D is 0
    for i in range(regression.n):
        if not is_balanced(regression, i):
            copies[i] = 1
            continue
        if plain < 0:
            plain = i
        copies[plain if have_same_levels(regression, i, plain) else i] += 1


cdef bint is_balanced(Regression regression, Py_ssize_t pair) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(regression.model.kd):
        if regression.D[j * regression.n + pair] != 0:
            return False
    return True


cdef bint have_same_levels(Regression regression, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(regression.model.k - 1):
        if regression.M[j * regression.n + a] != regression.M[j * regression.n + b]:
            return False
    return True
