# linalg.h explains these.
from libc.stdint cimport int8_t


cdef extern from "linalg.h" nogil:
    const double LEVERAGE_TOLERANCE

    double dot(const double *a, const double *b, Py_ssize_t n)
    double norm(const double *x, Py_ssize_t n)
    double largest(const double *x, Py_ssize_t n, Py_ssize_t stride)
    double power_above(double x)
    void multiply(double *out, const double *x, double by, Py_ssize_t n)
    void multiply_signed(double *out, const double *x, const int8_t *signs, double by, Py_ssize_t n)
    void add_multiple(double *out, const double *x, double by, Py_ssize_t n)
    void leverages(double *out, const double *basis, Py_ssize_t rank, Py_ssize_t n)
    double project_out(double *x, const double *basis, Py_ssize_t rank, Py_ssize_t n,
                       double *coefficients)
    double extend_basis(double *basis, Py_ssize_t rank, Py_ssize_t n, double floor,
                        double *coefficients)
