/* Gram-Schmidt on plain loops: unlike a BLAS, they round alike on every CPU and start no threads.
 * They are C so that they get -O3 and Cython's long wrappers need not. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>

#pragma GCC visibility push(hidden) /* so that no other library's names can meet these */

double dot(const double *a, const double *b, ptrdiff_t n);
double norm(const double *x, ptrdiff_t n);

/* The largest absolute value, or NaN. */
double largest(const double *x, ptrdiff_t n, ptrdiff_t stride);

/* A power of two above x. Dividing by it is exact and keeps squares in range. */
static inline double power_above(double x)
{
    int exponent;
    frexp(x, &exponent);
    return ldexp(1, exponent < -1000 ? -1000 : exponent > 1023 ? 1023 : exponent);
}

void multiply(double *out, const double *x, double by, ptrdiff_t n);
void multiply_signed(double *out, const double *x, const int8_t *signs, double by, ptrdiff_t n);
void add_multiple(double *out, const double *x, double by, ptrdiff_t n);

/* The hat values of an orthonormal basis. */
void leverages(double *out, const double *basis, ptrdiff_t rank, ptrdiff_t n);

/* Replace x by its residual on an orthonormal basis, and return the norm of that. */
double project_out(double *x, const double *basis, ptrdiff_t rank, ptrdiff_t n,
                   double *coefficients);

/* Orthonormalize column `rank` in place. Return the share of its norm that was new,
 * or 0 if it is aliased by the rule of R's lm or its residual is within `floor` per row. */
double extend_basis(double *basis, ptrdiff_t rank, ptrdiff_t n, double floor, double *coefficients);

#pragma GCC visibility pop
