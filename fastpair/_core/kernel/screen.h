/* Part of lanes.h: many outcomes with covariates, under a sharp null and with classical errors.
 * A and its factors belong to the draw, so they are found once. Then the lanes hold a tile of
 * outcomes, each of which needs only its k sums g and one triangular product.
 * It serves from 16 outcomes on, if K_M < 24. Otherwise outcomes share G ten at a time. */

/* Every word of the block's draws, as words x capacity. */
TARGET static void all_words(const fp_draws *draws, const fp_block *block, const fp_screen *screen)
{
    const ptrdiff_t count = (block->count + LANES - 1) / LANES * LANES;
    for (ptrdiff_t word = 0; word < draws->words; word++)
        draw_words(draws, block->first, count, word, screen->words + word * block->capacity);
}

/* A draw's factors are its least trusted share of the SSE, then row by row L and 1 / pivot. */
INLINE ptrdiff_t factors_each(ptrdiff_t k) { return 1 + k * (k + 1) / 2; }

/* From the block's sums of G. Returns whether solve.h would trust every A. */
TARGET static int factor_draws(const fp_model *model, const fp_block *block, const fp_screen *screen)
{
    const ptrdiff_t k = model->k;
    vec *L = (vec *)block->factors, *inverse = L + k * k;
    for (ptrdiff_t d = 0; d < block->count; d += LANES) {
        const vec *G = (const vec *)block->sums + d / LANES * block->stride;
        const vec rcond = factor(G, model->kd, k, L, inverse, inverse + k);
        if (any(among_first(d, block->count) & ~(bits)(rcond >= model->min_rcond)))
            return 0;
        double *out = screen->factors + d * factors_each(k);
        for (int lane = 0; lane < LANES; lane++) {
            *out++ = MIN_SHARE / rcond[lane];
            for (ptrdiff_t i = 0; i < k; i++)
                for (ptrdiff_t j = 0; j <= i; j++)
                    *out++ = j < i ? L[i * k + j][lane] : inverse[i][lane];
        }
    }
    return 1;
}

/* The terms of up to 64 pairs: each outcome's eta times one column of W. */
INLINE void load_terms(row *terms, const fp_outcome *outcome, const double *W, ptrdiff_t from,
                       int pairs)
{
    for (int i = 0; i < pairs; i++) {
        double values[FP_TILE];
        for (int o = 0; o < FP_TILE; o++)
            values[o] = outcome[o].eta[from + i];
        row eta;
        memcpy(&eta, values, sizeof eta);
        EACH_IN_TILE terms[i].part[w] = ON_GRID(eta.part[w] * W[from + i]);
    }
}

NOINLINE void screen_by_tables(const fp_block *block, const uint64_t *word, ptrdiff_t n,
                               const fp_outcome *outcome, const double *W, row *sums)
{
    row_tables tables __attribute__((aligned(64)));
    row terms[ROW_GROUPS * ROW_BITS];
    const ptrdiff_t count = block->count;
    for (ptrdiff_t from = 0; from < n; from += 64, word += block->capacity) {
        const int pairs = n - from < 64 ? n - from : 64;
        load_terms(terms, outcome, W, from, pairs);
        const int groups = fill_row_tables(tables, terms, pairs);
        for (ptrdiff_t d = 0; d < count; d += LANES) {
            row sum[LANES];
            EACH_LANE EACH_IN_TILE sum[lane].part[w] = from ? sums[d + lane].part[w] : all(0);
            add_picked_rows(sum, tables, groups, word + d, TILE_VECTORS);
            EACH_LANE EACH_IN_TILE sums[d + lane].part[w] = sum[lane].part[w];
        }
    }
}

/* As in hadamard.h, but a bucket is a row, so the transform needs no step within vectors. */
NOINLINE void screen_by_transform(const fp_draws *draws, const fp_block *block, ptrdiff_t n,
                                  const fp_outcome *outcome, const double *W, row *sums)
{
    const ptrdiff_t size = transform_size(draws, block), vectors = size * TILE_VECTORS;
    row terms[64];
    for (ptrdiff_t done = 0, at = 0; done < block->count; done += size, sums += size) {
        memset(sums, 0, size * sizeof(row));
        for (ptrdiff_t from = 0; from < n; from += 64, at++) {
            const int pairs = n - from < 64 ? n - from : 64;
            load_terms(terms, outcome, W, from, pairs);
            for (int i = 0; i < pairs; i++) {
                const vec sign = sign_of((bits){0} + (block->signs[at] >> i));
                EACH_IN_TILE sums[block->labels[64 * at + i]].part[w] += sign * terms[i].part[w];
            }
        }
        ptrdiff_t step = TILE_VECTORS;
        for (; 8 * step <= vectors; step *= 8)
            transform_pass(sums->part, vectors, step, 8, 0, NULL, 0);
        if (4 * step == vectors)
            transform_pass(sums->part, vectors, step, 4, 0, NULL, 0);
        else if (2 * step == vectors)
            transform_pass(sums->part, vectors, step, 2, 0, NULL, 0);
    }
}

/* The rows of one column's sums. Spare ones spread the columns over the sets of the cache. */
INLINE row *column_of_sums(const fp_block *block, const fp_screen *screen, ptrdiff_t j)
{
    return (row *)screen->sums + j * (block->capacity + FP_TILE);
}

/* The sums g of a tile of outcomes, for each draw of the block. */
TARGET static void screen_sums(const fp_model *model, const fp_draws *draws, const fp_block *block,
                               const fp_screen *screen, const fp_outcome *outcome)
{
    for (ptrdiff_t j = 0; j < model->k; j++) {
        const double *W = model->W + j * model->n;
        row *sums = column_of_sums(block, screen, j);
        if (block->buckets && block->count > 1)
            screen_by_transform(draws, block, model->n, outcome, W, sums);
        else
            screen_by_tables(block, screen->words, model->n, outcome, W, sums);
    }
}

/* As solve_sized does, but to t |t|, which needs no root. NaN asks for a refit. */
INLINE int statistics_sized(const fp_model *model, const fp_block *block, const fp_screen *screen,
                            const fp_outcome *outcome, const ptrdiff_t k, const int population)
{
    const double df = model->n - model->kd - k, per_pair = df / (model->n - 1);
    const ptrdiff_t count = block->count, apart = block->capacity + FP_TILE;
    const double *factors = screen->factors;
    row total = {{{0}}}, *g = (row *)screen->sums;
    /* An outcome that is 0 throughout has t = 0, which any other total gives too. */
    EACH_IN_TILE EACH_LANE total.part[w][lane] = outcome[w * LANES + lane].total ?: 1;
    bits trusted = ~(bits){0};

    for (ptrdiff_t d = 0; d < count; d++, g++, factors += factors_each(k))
        EACH_IN_TILE {
#define FACTOR(i, j) factors[1 + (i) * ((i) + 1) / 2 + (j)]
            vec s[FP_MAX_SCREEN], z[FP_MAX_SCREEN], sse = total.part[w];
            UNROLL_SMALL for (ptrdiff_t i = 0; i < k; i++) {
                s[i] = g[i * apart].part[w];
                UNROLL_SMALL for (ptrdiff_t j = 0; j < i; j++)
                    s[i] -= FACTOR(i, j) * s[j];
                z[i] = s[i] * FACTOR(i, i);
                sse -= s[i] * z[i];
            }
            vec variance = sse * FACTOR(k - 1, k - 1); /* times df */
            UNROLL_SMALL for (ptrdiff_t j = k - 2; population && j >= 0; j--) {
                UNROLL_SMALL for (ptrdiff_t i = j + 1; i < k; i++)
                    z[j] -= FACTOR(i, j) * z[i];
                variance += per_pair * z[j] * z[j];
            }
#undef FACTOR
            const bits sound = (bits)(sse >= factors[0] * total.part[w]);
            g->part[w] = (vec)((bits)(df * z[k - 1] * absolute(z[k - 1]) / variance) | ~sound);
            trusted &= sound;
        }
    return any(~trusted);
}

/* Puts the statistics in place of the first column of sums. Returns whether any is NaN. */
TARGET static int screen_statistics(const fp_model *model, const fp_block *block,
                                    const fp_screen *screen, const fp_outcome *outcome)
{
#define SIZED(k) \
    (model->population ? statistics_sized(model, block, screen, outcome, k, 1) \
                       : statistics_sized(model, block, screen, outcome, k, 0))
    switch (model->k) {
    case 1: return SIZED(1);
    case 2: return SIZED(2);
    case 3: return SIZED(3);
    case 4: return SIZED(4);
    case 5: return SIZED(5);
    default: return SIZED(model->k);
    }
}

TARGET static void tally_screen(const fp_screen *screen, const fp_tallies *tallies, ptrdiff_t at,
                                ptrdiff_t count, int side, double *largest)
{
    const fp_tallies own = *tallies;
    const row *statistics = (const row *)screen->sums;
    tile_counts counts = {{{0}}, {{0}}};
    for (ptrdiff_t d = 0; d < count; d++)
        tally_row(&own, at, statistics[d], side, largest + d, &counts);
    add_counts(tallies, at, counts);
}
