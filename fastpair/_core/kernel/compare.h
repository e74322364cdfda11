/* Part of lanes.h: the statistics of draws against the observed one. */

/* Turn estimates into t statistics. 0 / 0 counts as 0. */
TARGET static void studentize(double *estimate, const double *error, ptrdiff_t count)
{
    for (ptrdiff_t d = 0; d < count; d += LANES) {
        vec *x = (vec *)(estimate + d);
        *x = choose((bits)(*x == 0), all(0), *x / *(const vec *)(error + d));
    }
}

/* `side` is 0 for absolute values, else their sign. */
INLINE vec oriented(const double *statistic, int side)
{
    const vec x = *(const vec *)statistic;
    return side ? x * (double)side : absolute(x);
}

/* List the filtered draws that are NaN, that may lie on either side of the threshold, or whose
 * maximum, if there are `maxima`, is too near to it or the newcomer. Returns how many.
 * In the other draws, a newcomer that becomes the maximum is recorded. */
TARGET static ptrdiff_t close_calls(const double *t, const double *t_bound, ptrdiff_t count, int side,
                                    double threshold, const fp_maxima *maxima, double outcome,
                                    int64_t *found)
{
    ptrdiff_t listed = 0;
    for (ptrdiff_t d = 0; d < count; d += LANES) {
        const vec x = oriented(t + d, side), within = *(const vec *)(t_bound + d);
        bits clear = (bits)(absolute(x - threshold) > within);
        if (maxima) {
            const vec maximum = *(vec *)(maxima->value + d);
            vec *max_bound = (vec *)(maxima->t_bound + d), *owner = (vec *)(maxima->outcome + d);
            clear &= (bits)(absolute(maximum - threshold) >= *max_bound) &
                     (bits)(absolute(maximum - x) > *max_bound + within);
            const bits passes = clear & (bits)(x > maximum);
            *max_bound = choose(passes, within, *max_bound);
            *owner = choose(passes, all(outcome), *owner);
        }
        if (any(~clear))
            for (int lane = 0; lane < LANES && d + lane < count; lane++)
                if (!clear[lane])
                    found[listed++] = d + lane;
    }
    return listed;
}

/* Also raises `largest`, each draw's largest statistic over the outcomes so far. */
TARGET static fp_counts tally(const double *statistic, ptrdiff_t count, int side, double threshold,
                              double *largest)
{
    bits single = {0}, family = {0};
    for (ptrdiff_t d = 0; d < count; d += LANES) {
        const bits wanted = among_first(d, count);
        vec x = oriented(statistic + d, side), *most = (vec *)(largest + d);
        *most = larger(*most, x);
        /* Negated, so that a NaN could only raise a p-value. A true mask is -1. */
        single -= wanted & ~(bits)(x < threshold);
        family -= wanted & ~(bits)(*most < threshold);
    }
    fp_counts counts = {0, 0};
    EACH_LANE counts.single += single[lane], counts.family += family[lane];
    return counts;
}

/* The signed square of t sqrt(df + 1) / sqrt(df + t^2), by which outcomes with unlike df compare.
 * In this form, rounding never reverses the order of two t. */
INLINE vec on_common_scale(vec t, double df)
{
    return with_sign_of((df + 1) - df * (df + 1) / (df + t * t), t);
}

/* What `studentize` and `tally` do, but `largest` is on that scale. Without `error`, the
 * statistics are the estimates, and compare as they are. */
TARGET static fp_counts tally_across(const double *estimate, const double *error, ptrdiff_t count,
                                     int side, double threshold, double df, double *largest)
{
    const vec common = error ? on_common_scale(all(threshold), df) : all(threshold);
    bits single = {0}, family = {0};
    for (ptrdiff_t d = 0; d < count; d += LANES) {
        const bits wanted = among_first(d, count);
        vec x = oriented(estimate + d, side), *most = (vec *)(largest + d);
        if (error)
            x = choose((bits)(x == 0), all(0), x / *(const vec *)(error + d));
        *most = larger(*most, error ? on_common_scale(x, df) : x);
        single -= wanted & ~(bits)(x < threshold);
        family -= wanted & ~(bits)(*most < common);
    }
    fp_counts counts = {0, 0};
    EACH_LANE counts.single += single[lane], counts.family += family[lane];
    return counts;
}

/* The null values at which a draw's t equals the observed t (`same`) and its negative
 * (`opposite`), as roots of the quartic that crossings.pyx describes. `same` is NaN unless
 * Newton's method finds a steep crossing on each side of 0, and the other roots are far from real. */
TARGET static void crossings(const fp_curve *observed, const fp_line *line, ptrdiff_t count,
                             double *same, double *opposite)
{
    const double cc = observed->c * observed->c, p0 = observed->p, q0 = observed->q,
                 r0 = observed->r, slope = observed->c / sqrt(p0);
    for (ptrdiff_t d = 0; d < count; d += LANES) {
#define OF_DRAWS(field) (*(const vec *)(line->field + d))
        const vec a = OF_DRAWS(estimate), c = OF_DRAWS(estimate_of_u), drift = slope * OF_DRAWS(error);
        const vec p = OF_DRAWS(error) * OF_DRAWS(error), r = OF_DRAWS(error_of_u) * OF_DRAWS(error_of_u);
        const vec q = (OF_DRAWS(error_of_sum) * OF_DRAWS(error_of_sum) - p - r) * 0.5;
#undef OF_DRAWS
        const vec f0 = a * a * p0, f1 = -2 * a * (a * q0 + c * p0),
                  f2 = a * a * r0 + 4 * a * c * q0 + c * c * p0 - cc * p,
                  f3 = 2 * (cc * q - c * (a * r0 + c * q0)), f4 = c * c * r0 - cc * r;
        vec x[2] = {a / (c - drift), a / (c + drift)}; /* the roots if q = r = 0 */
        bits settled[2] = {{0}, {0}};
        for (int step = 0, moving = 1; step < 12 && moving; step++) {
            UNROLL for (int i = 0; i < 2; i++) {
                const vec y = x[i], f = (((f4 * y + f3) * y + f2) * y + f1) * y + f0;
                const vec change = f / (((4 * f4 * y + 3 * f3) * y + 2 * f2) * y + f1);
                /* A settled lane stands still, so that its neighbours cannot affect it. */
                x[i] = choose(settled[i], y, y - change);
                settled[i] |= (bits)(absolute(change) < 1e-8 * absolute(y));
            }
            moving = any(~(settled[0] & settled[1]));
        }
        /* What is left of the quartic after dividing by both roots: f4 x^2 + g1 x + g0. */
        const vec g1 = f3 + f4 * (x[0] + x[1]), g0 = f2 + g1 * (x[0] + x[1]) - f4 * x[0] * x[1];
        bits sure = settled[0] & settled[1] & (bits)(absolute(c) < 0.999 * drift) &
                          (bits)(x[0] * a < 0) & (bits)(x[1] * a > 0) & (bits)(g0 < 0) &
                          (bits)(g1 * g1 <= 3.99 * f4 * g0);
        UNROLL for (int i = 0; i < 2; i++) {
            /* t passes the observed t at the rate f' / (2 t SE^2 SE0^2), and may be short of it
             * by a tolerance times 1 + t. These two tests stand for the two terms of that. */
            const vec y = x[i], estimate0 = absolute(observed->c * y);
            const vec rate = absolute(((4 * f4 * y + 3 * f3) * y + 2 * f2) * y + f1);
            const vec limit = (FP_STEEP / 4) * (1 + absolute(y)) * rate;
            const vec size = estimate0 * (p + y * (r * y - 2 * q));
            sure &= (bits)(size * estimate0 < limit) &
                    (bits)(size * size * (p0 + y * (r0 * y - 2 * q0)) < limit * limit);
        }
        *(vec *)(same + d) = choose(sure, x[0], all(NAN));
        *(vec *)(opposite + d) = x[1];
    }
}
