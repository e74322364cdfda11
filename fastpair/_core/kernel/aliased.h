/* Part of lanes.h: draws in which VD spans a column of M, as rare categories often make it.
 * It is for a sharp null with classical errors, and all else is refitted. The column is found as a
 * zero pivot of A, confirmed in one pass over the pairs, and left out of the solve. The many pairs
 * that have none of the categories are alike in every draw, so one stands for them all.
 *
 * Vectors are in the coordinates of W, where A = I - G'G is the inner product of what VD leaves of
 * them. The intercept and then the columns of M are made orthonormal under A, in lm's order. With
 * those that remain as the axes x, the sum of x x' takes the place of the inverse of A. */

#define SMALL_PIVOT 1e-10   /* of a column that may be aliased */
#define SURELY_ALIASED 1e-9 /* a share of its norm; lm drops a column below 1e-7 */

INLINE vec dot_of(const vec *a, const vec *b, ptrdiff_t count) { return -less_dot(all(0), a, b, count); }

/* Whether W x - V Q G x vanishes. A pivot is its squared norm, but too rough for lm's rule. */
INLINE bits vanishes(const fp_model *model, const fp_aliasing *aliasing, const fp_draws *draws,
                     int64_t first, const vec *x, const vec *on_q)
{
    const ptrdiff_t n = model->n, kd = model->kd, k = model->k;
    vec squares = all(0);
    for (ptrdiff_t from = 0; from < n; from += 64) {
        bits words;
        draw_words(draws, first, LANES, from / 64, (uint64_t *)&words);
        bits word = words;
        for (ptrdiff_t i = from; i < n && i < from + 64; i++, word >>= 1) {
            if (!aliasing->copies[i])
                continue;
            vec of_d = all(0), of_m = all(0);
            for (ptrdiff_t q = 0; q < kd; q++)
                of_d += model->Q[q * n + i] * on_q[q];
            for (ptrdiff_t w = 0; w < k; w++)
                of_m += model->W[w * n + i] * x[w];
            const vec left = of_m - sign_of(word) * of_d;
            squares += (double)aliasing->copies[i] * left * left;
        }
    }
    return (bits)(squares < SURELY_ALIASED * SURELY_ALIASED);
}

/* Finds the axes, of which an aliased one is 0. Counts those, and returns the rcond of the rest. */
INLINE vec find_axes(const fp_model *model, const fp_aliasing *aliasing, const fp_draws *draws,
                     int64_t first, const vec *G, vec *axes, vec *lost)
{
    const ptrdiff_t kd = model->kd, k = model->k;
    vec *images = axes + k * k, *on_q = images + k * k, rcond = all(1);
    for (ptrdiff_t j = 0; j < k; j++) {
        vec *x = axes + j * k, *image = images + j * k; /* x and A x */
        for (ptrdiff_t w = 0; w < k; w++)
            x[w] = all(aliasing->columns[j * k + w]);
        for (ptrdiff_t i = 0; i < j; i++) {
            const vec along = dot_of(x, images + i * k, k);
            for (ptrdiff_t w = 0; w < k; w++)
                x[w] -= along * axes[i * k + w];
        }
        for (ptrdiff_t q = 0; q < kd; q++) {
            vec sum = all(0);
            for (ptrdiff_t w = 0; w < k; w++)
                sum += G[w * kd + q] * x[w];
            on_q[q] = sum;
        }
        for (ptrdiff_t w = 0; w < k; w++)
            image[w] = less_dot(x[w], G + w * kd, on_q, kd);
        const vec pivot = dot_of(x, image, k);
        bits aliased = j ? (bits)(pivot < SMALL_PIVOT) : (bits){0}; /* lm keeps the intercept */
        if (any(aliased))
            aliased &= vanishes(model, aliasing, draws, first, x, on_q);
        *lost += choose(aliased, all(1), all(0));
        rcond *= choose(aliased, all(1), smaller(larger(8 * pivot, all(0)), all(1)));
        const vec scale = choose(aliased, all(0), 1 / root(absolute(pivot)));
        for (ptrdiff_t w = 0; w < k; w++)
            x[w] *= scale, image[w] *= scale;
    }
    return rcond;
}

/* In the vector of draws from `d` on, replaces each NaN that aliasing alone has caused. */
TARGET static void solve_aliased(const fp_model *model, const fp_aliasing *aliasing,
                                 const fp_draws *draws, const fp_block *block,
                                 const fp_outcome *outcome, ptrdiff_t outcomes, ptrdiff_t d, double *dfs)
{
#define RESULT(array) (*(vec *)(array + o * block->capacity + d))
    const ptrdiff_t kd = model->kd, k = model->k;
    const double n = model->n;
    bits is_wanted = {0};
    EACH_OUTCOME
        is_wanted |= (bits)(RESULT(block->estimate) != RESULT(block->estimate));
    if (!any(is_wanted))
        return;
    const vec *G = (const vec *)block->sums + d / LANES * block->stride;
    vec *b = (vec *)aliasing->work, *axes = b + k, lost = all(0);
    const vec rcond = find_axes(model, aliasing, draws, block->first + d, G, axes, &lost);
    const vec df = n - kd - k + lost;
    EACH_OUTCOME {
        vec sse = all(outcome[o].total), inverse_last = all(0);
        for (ptrdiff_t w = 0; w < k; w++)
            b[w] = all(0);
        for (const vec *x = axes; x < axes + k * k; x += k) {
            const vec along = dot_of(x, G + (kd + o) * k, k);
            for (ptrdiff_t w = 0; w < k; w++)
                b[w] += along * x[w];
            sse -= along * along;
            inverse_last += x[k - 1] * x[k - 1];
        }
        const bits sound = (bits)(lost > 0) & (bits)(rcond >= model->min_rcond) &
                           (bits)(sse * rcond >= MIN_SHARE * outcome[o].total);
        const double unit = outcome[o].scale / sqrt(n);
        const vec variance = sse / df * inverse_last, slopes = dot_of(b, b, k - 1) / (n - 1);
#define REPLACE(array, value) RESULT(array) = choose(sound, value, RESULT(array))
        REPLACE(block->estimate, b[k - 1] * unit);
        REPLACE(block->error, root(variance) * unit);
        if (model->population)
            REPLACE(block->population_error, root(variance + slopes) * unit);
        REPLACE(dfs, df);
    }
}
