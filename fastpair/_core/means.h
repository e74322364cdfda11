/* Part of lanes.h: many outcomes without covariates. Each statistic rises with one sum, so here
 * the lanes hold outcomes, and a table has their sums for each byte of a draw. */

enum { TILE_VECTORS = FP_TILE / LANES };

#define EACH_IN_TILE UNROLL for (int w = 0; w < TILE_VECTORS; w++)

INLINE void fill_byte_tables(const fp_means *means, const double *terms, vec *table)
{
    for (ptrdiff_t from = 0; from < means->n; from += 8, table += 256 * TILE_VECTORS) {
        const int pairs = means->n - from < 8 ? means->n - from : 8;
        const vec *term = (const vec *)terms + from * TILE_VECTORS;
        EACH_IN_TILE table[w] = all(0);
        for (int i = 0; i < pairs; i++)
            EACH_IN_TILE table[w] += term[i * TILE_VECTORS + w];
        for (int i = 0; i < pairs; i++)
            for (int entry = 0; entry < 1 << i; entry++)
                EACH_IN_TILE table[(entry + (1 << i)) * TILE_VECTORS + w] =
                    table[entry * TILE_VECTORS + w] - 2 * term[i * TILE_VECTORS + w];
    }
}

/* The rows of the tables that each draw of a block takes. */
TARGET static void index_bytes(const fp_draws *draws, int64_t first, ptrdiff_t count,
                               const fp_means *means)
{
    const ptrdiff_t n = means->n, bytes = (n + 7) / 8;
    uint64_t word[FP_BLOCK];
    for (ptrdiff_t byte = 0; byte < bytes; byte++) {
        const int used = n - 8 * byte < 8 ? (1 << n % 8) - 1 : 0xFF;
        if (byte % 8 == 0)
            draw_words(draws, first, count, byte / 8, word);
        for (ptrdiff_t d = 0; d < count; d++)
            means->rows[d * bytes + byte] =
                (256 * byte + (word[d] >> byte % 8 * 8 & used)) * FP_TILE * sizeof(double);
    }
}

/* What `tally` does, for a tile of outcomes. */
TARGET static void tally_means(const fp_means *means, ptrdiff_t tile, ptrdiff_t count, int side,
                               double *largest)
{
    const ptrdiff_t bytes = (means->n + 7) / 8, at = tile * FP_TILE;
    const vec *threshold = (const vec *)(means->thresholds + at);
    const bits keep = (bits){0} + (side ? UINT64_MAX : INT64_MAX);
    const bits negate = (bits){0} + ((uint64_t)(side < 0) << 63);
    const uint32_t *row = means->rows;
    const char *table = (const char *)means->table;
    bits single[TILE_VECTORS] = {{0}}, family[TILE_VECTORS] = {{0}};
    fill_byte_tables(means, means->terms + at * means->n, (vec *)means->table);

    for (ptrdiff_t d = 0; d < count; d++, row += bytes) {
        const vec maximum = all(largest[d]);
        vec x[TILE_VECTORS];
        bits passes = {0};
        EACH_IN_TILE x[w] = ((const vec *)(table + row[0]))[w];
        for (ptrdiff_t byte = 1; byte < bytes; byte++)
            EACH_IN_TILE x[w] += ((const vec *)(table + row[byte]))[w];
        EACH_IN_TILE {
            x[w] = (vec)(((bits)x[w] & keep) ^ negate);
            single[w] -= (bits)(x[w] >= threshold[w]);
            family[w] -= (bits)(maximum >= threshold[w]);
            passes |= (bits)(x[w] > maximum);
        }
        if (__builtin_expect(any(passes), 0)) { /* among m outcomes, about log m times */
            double values[FP_TILE];
            EACH_IN_TILE EACH_LANE values[w * LANES + lane] = x[w][lane];
            for (int j = 0; j < FP_TILE; j++) {
                largest[d] = values[j] > largest[d] ? values[j] : largest[d];
                const double limit = means->thresholds[at + j];
                means->family[at + j] += largest[d] >= limit && !(maximum[0] >= limit);
            }
        }
    }
    EACH_IN_TILE EACH_LANE {
        means->single[at + w * LANES + lane] += single[w][lane];
        means->family[at + w * LANES + lane] += family[w][lane];
    }
}
