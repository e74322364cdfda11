# Gram-Schmidt on plain loops: unlike a BLAS, they round alike on every CPU and start no threads.
from libc.math cimport frexp, ldexp, sqrt
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy


cdef inline double dot(const double *a, const double *b, Py_ssize_t n) noexcept nogil:
    cdef double[4] part = [0, 0, 0, 0]
    cdef Py_ssize_t i, j
    for i in range(n // 4):
        for j in range(4):
            part[j] += a[4 * i + j] * b[4 * i + j]
    for i in range(n - n % 4, n):
        part[0] += a[i] * b[i]
    return (part[0] + part[1]) + (part[2] + part[3])


cdef inline double norm(const double *x, Py_ssize_t n) noexcept nogil:
    return sqrt(dot(x, x, n))


cdef inline double largest(const double *x, Py_ssize_t n, Py_ssize_t stride=1) noexcept nogil:
    """The largest absolute value, or NaN. Their bits sort as they do, and compare faster."""
    cdef int64_t bits, most = 0
    cdef double result
    cdef Py_ssize_t i
    for i in range(n):
        memcpy(&bits, x + i * stride, 8)
        most = max(most, bits & INT64_MAX)
    memcpy(&result, &most, 8)
    return result


cdef inline double power_above(double x) noexcept nogil:
    """A power of two above x. Dividing by it is exact and keeps squares in range."""
    cdef int exponent
    frexp(x, &exponent)
    return ldexp(1, min(max(exponent, -1000), 1023))


cdef inline void multiply(double *out, const double *x, double by, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] * by


cdef inline void add_multiple(double *out, const double *x, double by, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += x[i] * by


cdef inline double project_out(double *x, const double *basis, Py_ssize_t rank, Py_ssize_t n,
                               double *coefficients, double *whole=NULL) noexcept nogil:
    """Replace x by its residual on an orthonormal basis, and return the norm of that.
    `whole` gets the norm that x had.
    """
    cdef double share, before, after = norm(x, n)
    cdef Py_ssize_t j
    for j in range(rank):
        coefficients[j] = 0
    if whole:
        whole[0] = after
    for _ in range(2 if rank and after else 0):
        for j in range(rank):
            share = dot(x, basis + j * n, n)
            add_multiple(x, basis + j * n, -share, n)
            coefficients[j] += share
        before, after = after, norm(x, n)
        if after >= 0.7 * before:  # little cancelled, so a second pass has nothing to mend
            break
    return after


cdef inline double extend_basis(double *basis, Py_ssize_t rank, Py_ssize_t n, double floor,
                                double *coefficients) noexcept nogil:
    """Orthonormalize column `rank` in place. Return the share of its norm that was new,
    or 0 if it is aliased by the rule of R's lm or its residual is within `floor` per row.
    """
    cdef double *x = basis + rank * n
    cdef double scale = power_above(largest(x, n))
    multiply(x, x, 1 / scale, n)
    cdef double whole, left = project_out(x, basis, rank, n, coefficients, &whole)
    if rank == n or left < 1e-7 * whole or left <= floor / scale * sqrt(n):
        return 0
    multiply(x, x, 1 / left, n)
    coefficients[rank] = left
    return left / whole
