/* Part of lanes.h: a count of the draws whose t reaches a threshold, without finding any t.
 * It is for one outcome under a sharp null, with classical errors. It rounds otherwise than
 * solve.h and from one CPU to another, so it gives up on a block unless every draw is clear.
 * For shared draws it also leaves each draw's maximum, and there it fuses nothing. */

/* Of 1 + |t|. Where solve.h trusts a draw, either way of rounding is within 1e-10 of that. */
#define CLEARANCE 1e-7

INLINE double signed_square(double x) { return x * fabs(x); }

/* Eliminates all unknowns but the last. Then t^2 = df r^2 / rest. Returns where that is sound:
 * the rcond is no less than the product of the pivots, so there solve.h would refit nothing. */
INLINE bits eliminate(const fp_model *model, const vec *sums, const double *change, const ptrdiff_t kd,
                      const ptrdiff_t k, double total, vec *last_r, vec *rest, const int fused)
{
    vec A[FP_SMALL][FP_SMALL], r[FP_SMALL], row[FP_SMALL], inverse[FP_SMALL];
    vec sse = all(total), det = all(1);
    const double min_rcond = model->min_rcond;
    bits sound = ~(bits){0};
#define PLUS(a, b, c) (fused ? (vec)MUL_ADD(a, b, c) : (a) * (b) + (c))
#define SUM(t) (sums[t] - change[t])
#define EACH(i, from, to) UNROLL_SMALL for (int i = from; i < FP_SMALL; i++) if (i < to)
    EACH(i, 0, k) {
        r[i] = SUM(kd * k + i);
        EACH(j, 0, i + 1) A[i][j] = all(i == j);
    }
    for (ptrdiff_t q = 0; q < kd; q++)
        EACH(i, 0, k) {
            row[i] = SUM(i * kd + q);
            EACH(j, 0, i + 1) A[i][j] = PLUS(-row[i], row[j], A[i][j]);
        }
    EACH(j, 0, k - 1) {
        inverse[j] = 1 / A[j][j];
        const vec z = r[j] * inverse[j];
        sse = PLUS(-z, r[j], sse);
        det *= A[j][j];
        sound &= (bits)(det > 2 * min_rcond);
        EACH(i, j + 1, k) {
            const vec multiple = A[i][j] * inverse[j];
            r[i] = PLUS(-z, A[i][j], r[i]);
            EACH(m, j + 1, i + 1) A[i][m] = PLUS(-multiple, A[m][j], A[i][m]);
        }
    }
    *last_r = r[k - 1];
    *rest = PLUS(-r[k - 1], r[k - 1], sse * A[k - 1][k - 1]);
    sound &= (bits)(det * A[k - 1][k - 1] > 2 * min_rcond) & (bits)(det * *rest > 2 * MIN_SHARE * total);
    if (model->population) { /* r becomes the slopes times the last pivot, by back-substitution */
        vec squares = all(0);
        UNROLL_SMALL for (int j = FP_SMALL - 2; j >= 0; j--)
            if (j < k - 1) {
                r[j] *= A[k - 1][k - 1];
                EACH(i, j + 1, k) r[j] = PLUS(-A[i][j], r[i], r[j]);
                r[j] *= inverse[j];
                squares = PLUS(r[j], r[j], squares);
            }
        *rest += squares * ((model->n - kd - k) / (model->n - 1.0));
    }
    return sound;
}

INLINE int64_t count_sized(const fp_model *model, const fp_block *block, double total, int side,
                           int both_sides, double threshold, const ptrdiff_t kd, const ptrdiff_t k)
{
    const double df = model->n - kd - k, margin = CLEARANCE * (1 + fabs(threshold));
    const double low = signed_square(threshold - margin) / df;
    const double high = signed_square(threshold + margin) / df;
    const vec *sums = (const vec *)block->sums;
    bits reached = {0};
    for (ptrdiff_t d = 0; d < block->count; d += LANES, sums += block->stride) {
        const bits wanted = among_first(d, block->count);
        vec r, rest;
        bits clear = eliminate(model, sums, block->change, kd, k, total, &r, &rest, 1);
        vec x = side ? r * absolute(r) * (double)side : r * r;
        for (int mirrored = 0; mirrored <= both_sides; mirrored++, x = -x) {
            const bits above = (bits)(x > high * rest);
            clear &= above | (bits)(x < low * rest);
            reached -= wanted & above;
        }
        if (any(wanted & ~clear))
            return -1;
    }
    int64_t count = 0;
    EACH_LANE count += reached[lane];
    return count;
}

/* Returns -1 if it gives up. `both_sides` also counts -v. k is at most FP_SMALL. */
TARGET static int64_t count_by_shortcut(const fp_model *model, const fp_block *block, double total,
                                        int side, int both_sides, double threshold)
{
#define COUNT(k) \
    case k: return count_sized(model, block, total, side, both_sides, threshold, model->kd, k);
    switch (model->k) {
        COUNT(1) COUNT(2) COUNT(3) COUNT(4) COUNT(5)
    }
    return -1;
}

/* What `tally_across` does. Maxima reach results, so they are not fused, and it never stops early:
 * every CPU then leaves the same ones. */
INLINE fp_counts across_sized(const fp_model *model, const fp_block *block, double total, int side,
                              double threshold, double *largest, const ptrdiff_t k)
{
    const ptrdiff_t kd = model->kd, count = block->count, stride = block->stride;
    const double df = model->n - kd - k, margin = CLEARANCE * (1 + fabs(threshold));
    const double low = signed_square(threshold - margin) / df;
    const double high = signed_square(threshold + margin) / df;
    const vec common = on_common_scale(all(threshold), df), *sums = (const vec *)block->sums;
    const fp_model own = *model; /* which the compiler then knows that no maximum changes */
    bits single = {0}, family = {0}, unclear = {0};
    for (ptrdiff_t d = 0; d < count; d += LANES, sums += stride) {
        const bits wanted = among_first(d, count);
        vec r, rest, *most = (vec *)(largest + d);
        const bits sound = eliminate(&own, sums, block->change, kd, k, total, &r, &rest, 0);
        const vec x = side ? r * absolute(r) * (double)side : r * r;
        const bits above = (bits)(x > high * rest);
        unclear |= wanted & ~(sound & (above | (bits)(x < low * rest)));
        const vec square = (df + 1) - (df + 1) * (rest / (rest + r * r));
        *most = choose(sound, larger(*most, with_sign_of(square, x)), *most);
        single -= wanted & above;
        family -= wanted & (bits)(*most >= common);
    }
    fp_counts counts = {0, 0};
    EACH_LANE counts.single += single[lane], counts.family += family[lane];
    return any(unclear) ? (fp_counts){-1, -1} : counts;
}

/* The counts are -1 if any draw is not clear. */
TARGET static fp_counts shortcut_across(const fp_model *model, const fp_block *block, double total,
                                        int side, double threshold, double *largest)
{
#define ACROSS(k) case k: return across_sized(model, block, total, side, threshold, largest, k);
    switch (model->k) {
        ACROSS(1) ACROSS(2) ACROSS(3) ACROSS(4) ACROSS(5)
    }
    return (fp_counts){-1, -1};
}
