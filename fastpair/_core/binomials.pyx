"""The inner loop of _randomization/convolution.py."""

cdef enum:
    STRETCH = 1024  # sums that stay in the L1 cache while every count is added to them


def add_count(const double[::1] chances not None, const double[::1] binomial not None,
              Py_ssize_t size, double[::1] out not None):
    """From the chances of a sum, fill in those of that sum plus `size` times a count."""
    cdef Py_ssize_t n = chances.shape[0], counts = binomial.shape[0], start = 0, end, count, i
    if size < 1 or not n or not counts or out.shape[0] != n + size * (counts - 1):
        raise ValueError("shapes differ")
    cdef double chance
    cdef const double *source = &chances[0]
    cdef double *sums = &out[0]
    with nogil:
        while start < out.shape[0]:
            end = min(start + STRETCH, out.shape[0])
            for i in range(start, end):
                sums[i] = 0
            for count in range(max(0, (start - n) // size), min(counts, end // size + 1)):
                chance = binomial[count]
                for i in range(max(start, count * size), min(end, count * size + n)):
                    sums[i] += chance * source[i - count * size]
            start = end
