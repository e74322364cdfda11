/* Part of lanes.h: assignments as bits, and the signed sums S(v) = sum of v_i a_i b_i'. */

enum {
    ENTRIES = 1 << (GROUP - 1),
    GROUPS = (64 + GROUP - 1) / GROUP, /* in one word of bits */
    TILE = 12                          /* terms whose tables for one word fit the L1 cache */
};

/* Word `word` of the draws from `first` on. */
INLINE bits draw_bits(const fp_draws *draws, int64_t first, ptrdiff_t word)
{
    bits x = counting_from(first);
    if (draws->kind == FP_RANDOM) {
        /* Output draw * words + word of SplitMix64, which any task can reach directly. */
        const uint64_t step = 0x9E3779B97F4A7C15ULL, per_draw = step * draws->words;
        x = counting_from(0) * per_draw + (draws->key + first * per_draw + (word + 1) * step);
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ULL;
        x = (x ^ x >> 27) * 0x94D049BB133111EBULL;
        return x ^ x >> 31;
    }
    if (draws->kind == FP_GRAY) /* each block is the last one with one pair flipped */
        return x ^ (x >> 1 & -(uint64_t)FP_BLOCK);
    EACH_LANE x[lane] =
        first + lane < draws->rows ? draws->given[(first + lane) * draws->words + word] : 0;
    return x;
}

TARGET static void signs(const fp_draws *draws, int64_t draw, ptrdiff_t n, int8_t *v)
{
    for (ptrdiff_t word = 0; word < draws->words; word++) {
        uint64_t x = draw_bits(draws, draw, word)[0];
        for (ptrdiff_t i = 64 * word; i < n && i < 64 * word + 64; i++, x >>= 1)
            v[i] = x & 1 ? -1 : 1;
    }
}

/* a_i b_i on a grid of 2^-51. As |a|, |b| <= 1, every signed sum of these is exact:
 * the order of addition has no effect, and a walk of flips cannot drift. */
INLINE double product(const fp_term *term, ptrdiff_t i) { return (term->a[i] * term->b[i] + 3) - 3; }

typedef double table[GROUPS][TILE][ENTRIES] __attribute__((aligned(64)));

/* A group's sum for every pattern of signs in which its first pair has v = +1. */
INLINE void fill_table(table entries, int t, const fp_term *term, ptrdiff_t from, int pairs)
{
    double products[GROUPS * GROUP];
    for (int i = 0; i < pairs; i++)
        products[i] = product(term, from + i);
    for (int i = pairs; i < GROUPS * GROUP; i++)
        products[i] = 0;
    for (int g = 0; g * GROUP < pairs; g++)
        UNROLL for (int e = 0; e < ENTRIES; e += LANES) {
            vec sum = all(products[g * GROUP]);
            UNROLL for (int j = 1; j < GROUP; j++)
                sum = EXACT_MUL_ADD(sign_from_top(counting_from(e) << (64 - j)),
                                    all(products[g * GROUP + j]), sum);
            *(vec *)&entries[g][t][e] = sum;
        }
}

/* Restate the other signs of each group relative to its first, as the tables expect. */
INLINE bits relative_to_first(bits x)
{
    uint64_t firsts = 0;
    for (int i = 0; i < 64; i += GROUP)
        firsts |= 1ULL << i;
    return x ^ (((x & firsts) << GROUP) - ((x & firsts) << 1));
}

/* The hot loop. `terms` and `wide` are constants, so the sums stay in registers. */
INLINE void add_word(const fp_draws *draws, const fp_block *block, table entries, ptrdiff_t slot,
                     ptrdiff_t word, int pairs, const int terms, const int wide)
{
    const ptrdiff_t stride = block->stride;
    vec *stored = (vec *)block->sums + slot;
    for (ptrdiff_t d = 0; d < block->count; d += wide * LANES, stored += wide * stride) {
        vec sum[4][TILE];
        bits x[4];
        UNROLL for (int w = 0; w < wide; w++) {
            x[w] = relative_to_first(draw_bits(draws, block->first + d + w * LANES, word));
            x[w] = x[w] >> 1 | x[w] << 63; /* the sign on top, the index at the bottom */
            UNROLL for (int t = 0; t < terms; t++)
                sum[w][t] = word ? stored[w * stride + t] : all(0);
        }
        for (int g = 0; g * GROUP < pairs; g++) {
            UNROLL for (int t = 0; t < terms; t++)
                UNROLL for (int w = 0; w < wide; w++)
                    sum[w][t] =
                        EXACT_MUL_ADD(sign_from_top(x[w]), LOOKUP(entries[g][t], x[w]), sum[w][t]);
            UNROLL for (int w = 0; w < wide; w++)
                x[w] = x[w] >> GROUP | x[w] << (64 - GROUP);
        }
        UNROLL for (int w = 0; w < wide; w++)
            UNROLL for (int t = 0; t < terms; t++)
                stored[w * stride + t] = sum[w][t];
    }
}

/* Add some pairs to the sums from `slot` on. Pair 0 starts them afresh.
 * Tables are built as they are needed, so memory does not grow with n. */
TARGET static void add_sums(const fp_draws *draws, const fp_block *block, const fp_term *term,
                            ptrdiff_t terms, ptrdiff_t slot, ptrdiff_t from_pair, ptrdiff_t to_pair)
{
    table entries;
    const fp_draws source = *draws; /* a copy that stores cannot alias */
    for (ptrdiff_t tiles = (terms + TILE - 1) / TILE; tiles > 0; tiles--) {
        const int tile = (terms + tiles - 1) / tiles;
        for (ptrdiff_t from = from_pair; from < to_pair; from += 64) {
            const int pairs = to_pair - from < 64 ? to_pair - from : 64;
            for (int t = 0; t < tile; t++)
                fill_table(entries, t, term + t, from, pairs);
#define CASE(size, wide) \
    case size: add_word(&source, block, entries, slot, from / 64, pairs, size, wide); break;
            switch (tile) {
                CASE(1, 2 * WIDE) CASE(2, 2 * WIDE) CASE(3, 2 * WIDE) CASE(4, 2 * WIDE)
                CASE(5, WIDE) CASE(6, WIDE) CASE(7, WIDE) CASE(8, WIDE)
                CASE(9, WIDE) CASE(10, WIDE) CASE(11, WIDE) CASE(12, WIDE)
            }
#undef CASE
        }
        term += tile, slot += tile, terms -= tile;
    }
}

/* The rank-one update S <- S - 2 v_i a_i b_i', for a pair whose sign is `v` in every draw. */
TARGET static void flip(const fp_block *block, const fp_term *term, ptrdiff_t terms, ptrdiff_t pair,
                        double v)
{
    const ptrdiff_t stride = block->stride, vectors = (block->count + LANES - 1) / LANES;
    vec *sums = (vec *)block->sums;
    double *change = block->scratch;
    for (ptrdiff_t t = 0; t < terms; t++)
        change[t] = 2 * v * product(term + t, pair);
    for (ptrdiff_t d = 0; d < vectors; d++)
        for (ptrdiff_t t = 0; t < terms; t++)
            sums[d * stride + t] -= change[t];
}
