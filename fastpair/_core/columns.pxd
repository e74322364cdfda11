cdef double magnitude(const double *row, Py_ssize_t n, Py_ssize_t stride,
                      double precision) noexcept nogil
cdef void centre(double *x, const double *weight, Py_ssize_t n) noexcept nogil
