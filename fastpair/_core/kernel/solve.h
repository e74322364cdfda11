/* Part of lanes.h: from the sums of a draw to its estimate and standard errors.
 * The sums are G, column by column, then for each outcome g and, unless delta is NULL, u and x.
 * docs/architecture.md derives the formulas. */

/* Where a difference keeps less than this share of its terms, the draw is refitted. */
#define MIN_SHARE 1e-4

#define UNROLL_SMALL _Pragma("GCC unroll 5")
#define EACH_OUTCOME for (ptrdiff_t o = 0; o < outcomes; o++)

INLINE vec less_dot(vec from, const vec *a, const vec *b, ptrdiff_t count)
{
    for (ptrdiff_t i = 0; i < count; i++)
        from -= a[i] * b[i];
    return from;
}

/* A = I - G'G = L diag(1 / inverse) L'. Returns a rough reciprocal condition number, the product
 * of min(1, 8 pivot): two fairly small pivots harm as much as one tiny pivot. */
INLINE vec factor(const vec *G, ptrdiff_t kd, ptrdiff_t k, vec *L, vec *inverse, vec *row)
{
    vec rcond = all(1);
    UNROLL_SMALL for (ptrdiff_t i = 0; i < k; i++) {
        for (ptrdiff_t j = 0; j < i; j++) {
            row[j] = less_dot(less_dot(all(0), G + i * kd, G + j * kd, kd), row, L + j * k, j);
            L[i * k + j] = row[j] * inverse[j];
        }
        vec pivot = less_dot(less_dot(all(1), G + i * kd, G + i * kd, kd), row, L + i * k, i);
        inverse[i] = kd ? 1 / pivot : pivot;
        rcond *= smaller(larger(8 * pivot, all(0)), all(1));
    }
    return rcond;
}

/* Sandwich variances of b_last, from one pass over the pairs. `z` is L' A^-1 r for each
 * outcome. Returns the least 1 - leverage that was divided by.
 * In larger sets, `row` has each set's entries of the basis and its outcomes, and v is 1. */
INLINE vec sandwich(const fp_model *model, const fp_draws *draws, int64_t first,
                    const fp_outcome *outcome, ptrdiff_t outcomes, const vec *G, const vec *L,
                    const vec *inverse, const vec *z, vec *s, vec *variance, double *leverage,
                    const vec *row, const int in_sets, ptrdiff_t kd, ptrdiff_t k)
{
#define BASIS(q) (in_sets ? row[q] : all(model->Q[(q) * n + i]))
    const ptrdiff_t n = model->n;
    vec least = all(1);
    EACH_OUTCOME
        variance[o] = all(0);
    for (ptrdiff_t from = 0; from < n; from += 64) {
        bits words = {0};
        if (!in_sets)
            draw_words(draws, first, LANES, from / 64, (uint64_t *)&words);
        bits word = words;
        for (ptrdiff_t i = from; i < n && i < from + 64; i++, word >>= 1) {
            const vec v = sign_of(word);
            const int is_exact = !in_sets && model->one_minus_hat[i] == 0;
            vec one_minus_hat = in_sets ? less_dot(all(1), row, row, kd) : all(model->one_minus_hat[i]);
            for (ptrdiff_t j = 0; j < k; j++) { /* s = L^-1 R_i, where R = W - VQG */
                vec projection = all(0);
                for (ptrdiff_t q = 0; q < kd; q++)
                    projection += BASIS(q) * G[j * kd + q];
                s[j] = less_dot(model->W[j * n + i] - v * projection, L + j * k, s, j);
                one_minus_hat -= s[j] * s[j] * inverse[j];
            }
            if (leverage)
                leverage[i] = is_exact ? 1 : 1 - one_minus_hat[0];
            if (is_exact) /* fitted exactly, so it says nothing about variance */
                continue;
            vec weight = s[k - 1] * inverse[k - 1];
            weight *= weight;
            if (model->hc >= 2) {
                weight /= model->hc == 2 ? one_minus_hat : one_minus_hat * one_minus_hat;
                least = smaller(least, one_minus_hat);
            }
            EACH_OUTCOME {
                vec residual = in_sets ? row[kd + o] : v * outcome[o].eta[i];
                if (outcome[o].delta) {
                    const vec *u = G + kd * k + o * (k + kd + 1) + k;
                    if (!in_sets)
                        residual += outcome[o].delta[i];
                    for (ptrdiff_t q = 0; q < kd; q++)
                        residual -= v * BASIS(q) * u[q];
                }
                residual = less_dot(residual, s, z + o * k, k);
                variance[o] += weight * residual * residual;
            }
            if (in_sets)
                row += kd + outcomes;
        }
    }
    return least;
}

/* |b without its last entry|^2, by back-substitution. Overwrites z. */
INLINE vec squared_slopes(const vec *L, vec *z, const double *g0, ptrdiff_t k)
{
    vec sum = all(0);
    for (ptrdiff_t j = k - 2; j >= 0; j--) {
        for (ptrdiff_t i = j + 1; i < k; i++)
            z[j] -= L[i * k + j] * z[i];
        sum += (z[j] + g0[j]) * (z[j] + g0[j]);
    }
    return sum;
}

/* What filtered sums do to A, whichever the outcome. */
typedef struct {
    double error_g; /* bounds the norm of the error in g */
    double typical; /* roughly the norm of b */
    vec change;    /* bounds the norm of the error in A */
    vec per_least; /* 1 / a lower bound on the eigenvalues of A, filtered or not; or NaN */
} perturbation;

INLINE perturbation perturbation_of(const fp_model *model, const vec *inverse, ptrdiff_t k)
{
    const double error_G = model->sum_error * sqrt(model->kd * k);
    vec det = inverse[0]; /* no eigenvalue is above 1, so none is below the determinant */
    for (ptrdiff_t j = 1; j < k; j++)
        det *= inverse[j];
    det = 1 / det;
    const vec change = error_G * (2 * root(absolute(1 - det)) + error_G), least = det - change;
    return (perturbation){model->sum_error * sqrt(k), sqrt(0.5 * k / model->n), change,
                     choose((bits)(least >= model->min_rcond), 1 / least, all(NAN))};
}

/* The most by which the filtered t can be off, or NaN. Each filtered sum is off by at most δ.
 * With hats for filtered values, and k = K_M + 1:
 *   ‖Â − A‖ ≤ e = γ (2 √(1 − det Â) + γ), γ = δ √(K_D k); no eigenvalue is below λ = det Â − e
 *   |b − b̂| ≤ ρ / λ, ρ = δ√k + e|b̂|;  |b_last − b̂_last| ≤ δ + ρ/λ − δ√k
 *   |SSE − ŜSE| ≤ |b̂| (ρ + δ√k) + ρ²/λ;  (A⁻¹)_last,last is off by a share of at most e/λ */
INLINE vec bound_on_t(const fp_model *model, perturbation A, double total, vec sse, vec b_last, vec error)
{
    const double error_g = A.error_g;
    /* |b| <= (|b|^2 / s + s) / 2 for any s, which saves a root. */
    const vec b = (total - sse) * A.per_least * (0.5 / A.typical) + 0.5 * A.typical;
    const vec push = error_g + A.change * b, error_b = push * A.per_least;
    const vec error_last = model->sum_error + error_b - error_g;
    vec lost = b * (push + error_g) + push * error_b; /* from the SSE */
    if (model->population)
        lost += error_b * (2 * b + error_b);
    const vec both = 1 / (sse * error), share = lost * error * both + A.change * A.per_least;
    return choose((bits)(share < 0.1), 1.2 * (error_last + absolute(b_last) * share) * sse * both,
                  all(NAN));
}

/* Returns whether any result is NaN, which asks for a refit. */
INLINE int solve_sized(const fp_model *model, const fp_draws *draws, const fp_block *block,
                       const fp_outcome *outcome, ptrdiff_t outcomes, ptrdiff_t from_draw,
                       ptrdiff_t to_draw, const ptrdiff_t kd, const ptrdiff_t k, vec *L,
                       const int in_sets)
{
    const double n = model->n, df = n - kd - k, per_df = 1 / df, per_root_n = 1 / sqrt(n);
    vec *inverse = L + k * k, *s = inverse + k, *z = s + k;
    bits trusted = ~(bits){0};

    for (ptrdiff_t d = from_draw; d < to_draw; d += LANES) {
        const vec *G = (const vec *)block->sums + d / LANES * block->stride, *g = G + kd * k;
        const vec rcond = factor(G, kd, k, L, inverse, s);
        vec variance[FP_CHUNK], squares[FP_CHUNK]; /* of b_last; the SSE */
        bits sound[FP_CHUNK];

        EACH_OUTCOME {
            const ptrdiff_t ku = outcome[o].delta ? kd : 0;
            const vec *u = g + k;
            vec sse = all(outcome[o].total);
            if (outcome[o].delta)
                sse = less_dot(sse + 2 * u[kd], u, u, kd);
            UNROLL_SMALL for (ptrdiff_t j = 0; j < k; j++) { /* s = L^-1 r, where r = g - G'u */
                s[j] = less_dot(less_dot(g[j], G + j * kd, u, ku), L + j * k, s, j);
                z[o * k + j] = s[j] * inverse[j];
                sse -= s[j] * z[o * k + j];
            }
            squares[o] = sse;
            variance[o] = sse * per_df * inverse[k - 1];
            sound[o] = (bits)(rcond >= model->min_rcond) &
                       (bits)(sse * rcond >= MIN_SHARE * outcome[o].total);
            g += outcome[o].delta ? k + kd + 1 : k;
        }

        if (model->hc != FP_CLASSICAL) {
            vec robust[FP_CHUNK];
            const vec least = sandwich(model, draws, block->first + d, outcome, outcomes, G, L,
                                       inverse, z, s, robust, block->leverage,
                                       (const vec *)block->set_rows, in_sets, kd, k);
            EACH_OUTCOME {
                sound[o] &= (bits)(least * rcond >= MIN_SHARE) &
                            (bits)(robust[o] >= MIN_SHARE * variance[o]);
                variance[o] = model->hc == 1 ? robust[o] * (n / df) : robust[o];
            }
        }

        const perturbation A = block->t_bound ? perturbation_of(model, inverse, k) : (perturbation){0};
        EACH_OUTCOME {
            const ptrdiff_t at = o * block->capacity + d;
            const double unit = outcome[o].scale * per_root_n;
            const vec b_last = z[o * k + k - 1] + outcome[o].g0[k - 1];
            vec error = root(variance[o]);
            *(vec *)(block->estimate + at) = choose(sound[o], b_last * unit, all(NAN));
            *(vec *)(block->error + at) = error * unit;
            if (model->population) {
                error = root(variance[o] + squared_slopes(L, z + o * k, outcome[o].g0, k) / (n - 1));
                *(vec *)(block->population_error + at) = error * unit;
            }
            if (block->t_bound)
                *(vec *)(block->t_bound + at) =
                    bound_on_t(model, A, outcome[o].total, squares[o], b_last, error);
            trusted &= sound[o];
        }
    }
    return any(~trusted);
}

/* With small sizes as constants, the compiler unrolls the loops: twice as fast. */
#define SOLVER(name, kd, k, is_small, in_sets) \
    NOINLINE int name(const fp_model *model, const fp_draws *draws, const fp_block *block, \
                  const fp_outcome *outcome, ptrdiff_t outcomes, ptrdiff_t from, ptrdiff_t to) \
    { \
        vec small[FP_SMALL * (FP_SMALL + 2 + FP_CHUNK)]; \
        return solve_sized(model, draws, block, outcome, outcomes, from, to, kd, k, \
                           is_small ? small : (vec *)block->factors, in_sets); \
    }
SOLVER(solve_0, 0, 1, 1, 0)
SOLVER(solve_1, 1, 2, 1, 0)
SOLVER(solve_2, 2, 3, 1, 0)
SOLVER(solve_3, 3, 4, 1, 0)
SOLVER(solve_4, 4, 5, 1, 0)
SOLVER(solve_any, model->kd, model->k, 0, 0)
SOLVER(solve_with_rows, model->kd, model->k, 0, 1)

TARGET static int solve(const fp_model *model, const fp_draws *draws, const fp_block *block,
                        const fp_outcome *outcome, ptrdiff_t outcomes, ptrdiff_t from_draw,
                        ptrdiff_t to_draw)
{
    static __typeof__(solve_any) *const sized[] = {solve_0, solve_1, solve_2, solve_3, solve_4};
    if (block->set_rows)
        return solve_with_rows(model, draws, block, outcome, outcomes, from_draw, to_draw);
    const int is_small = model->k == model->kd + 1 && model->k <= FP_SMALL;
    return (is_small ? sized[model->kd] : solve_any)(model, draws, block, outcome, outcomes,
                                                     from_draw, to_draw);
}
