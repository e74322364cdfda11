/* Gram-Schmidt on plain loops: unlike a BLAS, they round alike on every CPU and start no threads. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A pair whose leverage is within this of 1 is fitted exactly. */
#define LEVERAGE_TOLERANCE 1e-10

/* A power of two above x. Dividing by it is exact and keeps squares in range. */
static inline double power_above(double x)
{
    uint64_t bits; /* by hand, as frexp and ldexp would take a third of a small experiment's set-up */
    memcpy(&bits, &x, sizeof bits);
    const uint64_t above = (bits >> 52 & 0x7FF) + 1;
    if (x == 0 || !isfinite(x))
        return 1;
    bits = (above < 23 ? 23 : above > 2046 ? 2046 : above) << 52; /* from 2^-1000 to 2^1023 */
    memcpy(&x, &bits, sizeof x);
    return x;
}

static inline double dot(const double *a, const double *b, ptrdiff_t n)
{
    double part[4] = {0};
    for (ptrdiff_t i = 0; i < n / 4; i++)
        for (int j = 0; j < 4; j++)
            part[j] += a[4 * i + j] * b[4 * i + j];
    for (ptrdiff_t i = n - n % 4; i < n; i++)
        part[0] += a[i] * b[i];
    return (part[0] + part[1]) + (part[2] + part[3]);
}

static inline double norm(const double *x, ptrdiff_t n) { return sqrt(dot(x, x, n)); }

/* The largest absolute value, or NaN. The bits of absolute values sort as they do, NaN last. */
static inline double largest(const double *x, ptrdiff_t n, ptrdiff_t stride)
{
    int64_t bits, most = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        memcpy(&bits, x + i * stride, sizeof bits);
        bits &= INT64_MAX;
        most = bits > most ? bits : most;
    }
    double result;
    memcpy(&result, &most, sizeof result);
    return result;
}

static inline void multiply(double *out, const double *x, double by, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = x[i] * by;
}

static inline void multiply_signed(double *out, const double *x, const int8_t *signs, double by,
                                   ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = signs[i] * x[i] * by;
}

static inline void add_multiple(double *out, const double *x, double by, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] += x[i] * by;
}

/* The hat values of an orthonormal basis. */
static inline void leverages(double *out, const double *basis, ptrdiff_t rank, ptrdiff_t n)
{
    memset(out, 0, n * sizeof *out);
    for (const double *x = basis; x < basis + rank * n; x += n)
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] += x[i] * x[i];
}

/* `left` is the norm of x. */
static inline double remove_span(double *x, double left, const double *basis, ptrdiff_t rank,
                                 ptrdiff_t n, double *coefficients)
{
    for (ptrdiff_t j = 0; j < rank; j++)
        coefficients[j] = 0;
    for (int passes = rank && left ? 2 : 0; passes > 0; passes--) {
        for (ptrdiff_t j = 0; j < rank; j++) {
            const double share = dot(x, basis + j * n, n);
            add_multiple(x, basis + j * n, -share, n);
            coefficients[j] += share;
        }
        const double before = left;
        left = norm(x, n);
        if (left >= 0.7 * before) /* little cancelled, so a second pass has nothing to mend */
            break;
    }
    return left;
}

/* Replace x by its residual on an orthonormal basis, and return the norm of that. */
static inline double project_out(double *x, const double *basis, ptrdiff_t rank, ptrdiff_t n,
                                 double *coefficients)
{
    return remove_span(x, norm(x, n), basis, rank, n, coefficients);
}

/* Orthonormalize column `rank` in place. Return the share of its norm that was new,
 * or 0 if it is aliased by the rule of R's lm or its residual is within `floor` per row. */
static inline double extend_basis(double *basis, ptrdiff_t rank, ptrdiff_t n, double floor,
                                  double *coefficients)
{
    double *x = basis + rank * n;
    const double scale = power_above(largest(x, n, 1));
    multiply(x, x, 1 / scale, n);
    const double whole = norm(x, n), left = remove_span(x, whole, basis, rank, n, coefficients);
    if (rank == n || left < 1e-7 * whole || left <= floor / scale * sqrt(n))
        return 0;
    multiply(x, x, 1 / left, n);
    coefficients[rank] = left;
    return left / whole;
}
