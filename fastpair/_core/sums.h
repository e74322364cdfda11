/* Part of lanes.h: assignments as bits, and the signed sums S(v) = sum of v_i a_i b_i'. */

enum {
    ENTRIES = 1 << (GROUP - 1),
    GROUPS = (64 + GROUP - 1) / GROUP, /* in one word of bits */
    TILE = 13, /* terms whose sums fit the registers, and whose tables fit the L1 cache */
    WIDE = 4   /* the most vectors of draws that are summed side by side */
};

/* Word `word` of `count` draws. */
INLINE void draw_words(const fp_draws *draws, int64_t first, ptrdiff_t count, ptrdiff_t word,
                       uint64_t *out)
{
    if (draws->kind == FP_RANDOM) {
        /* Output draw * words + word of SplitMix64, which any task can reach directly. */
        const uint64_t step = 0x9E3779B97F4A7C15ULL, per_draw = step * draws->words;
        uint64_t state = draws->key + first * per_draw + (word + 1) * step;
        for (ptrdiff_t d = 0; d < count; d++, state += per_draw) {
            uint64_t x = (state ^ state >> 30) * 0xBF58476D1CE4E5B9ULL;
            x = (x ^ x >> 27) * 0x94D049BB133111EBULL;
            out[d] = x ^ x >> 31;
        }
    } else if (draws->kind == FP_GRAY) { /* each block is the last one with one pair flipped */
        for (int64_t d = first; d < first + count; d++)
            out[d - first] = d ^ (d >> 1 & -FP_BLOCK);
    } else {
        for (int64_t d = first; d < first + count; d++)
            out[d - first] = d < draws->rows ? draws->given[d * draws->words + word] : 0;
    }
}

TARGET static void signs(const fp_draws *draws, int64_t draw, ptrdiff_t n, int8_t *v)
{
    for (ptrdiff_t word = 0; word < draws->words; word++) {
        uint64_t x = 0;
        draw_words(draws, draw, 1, word, &x);
        for (ptrdiff_t i = 64 * word; i < n && i < 64 * word + 64; i++, x >>= 1)
            v[i] = 1 - 2 * (int)(x & 1);
    }
}

/* a_i b_i on a grid of 2^-51. As |a|, |b| <= 1, every signed sum of these is exact:
 * the order of addition has no effect, and a walk of flips cannot drift. */
INLINE double product(const fp_term *term, ptrdiff_t i) { return (term->a[i] * term->b[i] + 3) - 3; }

typedef double table[GROUPS][TILE][ENTRIES] __attribute__((aligned(64)));

/* A group's sum for every pattern of signs in which its first pair has v = +1. */
INLINE void fill_table(table entries, int t, const fp_term *term, ptrdiff_t from, ptrdiff_t pairs)
{
    double products[GROUPS * GROUP];
    for (ptrdiff_t i = 0; i < pairs; i++)
        products[i] = product(term, from + i);
    for (ptrdiff_t i = pairs; i < GROUPS * GROUP; i++)
        products[i] = 0;
    for (ptrdiff_t g = 0; g * GROUP < pairs; g++)
        UNROLL for (int e = 0; e < ENTRIES; e += LANES) {
            vec sum = all(products[g * GROUP]);
            UNROLL for (int j = 1; j < GROUP; j++)
                sum = EXACT_MUL_ADD(sign_of(counting_from(e) >> (j - 1)),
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

/* The hot loop. `terms` is a constant, so the sums stay in registers. Few terms take several
 * vectors of draws at once, so that an addition need not wait for the one before. */
INLINE void add_word(const bits *word, ptrdiff_t vectors, table entries, ptrdiff_t groups,
                     vec *stored, ptrdiff_t stride, int afresh, const int terms)
{
    const int wide = terms <= 2 ? WIDE : terms <= 4 ? 2 : 1;
#define EACH_VECTOR UNROLL for (int w = 0; w < WIDE; w++) if (w < wide)
#define EACH_TERM UNROLL for (int t = 0; t < TILE; t++) if (t < terms)
    for (const bits *end = word + vectors; word < end; word += wide, stored += wide * stride) {
        vec sum[WIDE][TILE];
        bits first[WIDE], index[WIDE];
        EACH_VECTOR EACH_TERM sum[w][t] = afresh ? all(0) : stored[w * stride + t];
        for (ptrdiff_t from = 0; from < groups; from += INDEX_GROUPS) {
            const ptrdiff_t to = groups < from + INDEX_GROUPS ? groups : from + INDEX_GROUPS;
            EACH_VECTOR first[w] = word[w] >> from * GROUP, index[w] = INDEX(first[w]);
            for (double(*group)[TILE][ENTRIES] = entries + from; group < entries + to; group++) {
                EACH_VECTOR EACH_TERM sum[w][t] =
                    EXACT_MUL_ADD(sign_of(first[w]), LOOKUP((*group)[t], index[w]), sum[w][t]);
                EACH_VECTOR first[w] >>= GROUP, index[w] >>= GROUP;
            }
        }
        EACH_VECTOR EACH_TERM stored[w * stride + t] = sum[w][t];
    }
}

/* Add some pairs to the sums from `slot` on. Pair 0 starts them afresh.
 * Tables are built as they are needed, so memory does not grow with n. */
TARGET static void add_sums(const fp_draws *draws, const fp_block *block, const fp_term *term,
                            ptrdiff_t terms, ptrdiff_t slot, ptrdiff_t from_pair, ptrdiff_t to_pair)
{
    table entries;
    bits word[FP_BLOCK / LANES];
    const ptrdiff_t vectors = (block->count + WIDE * LANES - 1) / (WIDE * LANES) * WIDE;
    for (ptrdiff_t from = from_pair; from < to_pair; from += 64) {
        const ptrdiff_t pairs = to_pair - from < 64 ? to_pair - from : 64;
        draw_words(draws, block->first, vectors * LANES, from / 64, (uint64_t *)word);
        for (ptrdiff_t d = 0; d < vectors; d++)
            word[d] = relative_to_first(word[d]);
        for (ptrdiff_t done = 0, tiles = (terms + TILE - 1) / TILE; tiles > 0; tiles--) {
            const int tile = (terms - done) / tiles;
            for (int t = 0; t < tile; t++)
                fill_table(entries, t, term + done + t, from, pairs);
#define CASE(size)                                                            \
    case size:                                                                \
        add_word(word, vectors, entries, (pairs + GROUP - 1) / GROUP,         \
                 (vec *)block->sums + slot + done, block->stride, !from, size); \
        break;
            switch (tile) {
                CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7)
                CASE(8) CASE(9) CASE(10) CASE(11) CASE(12) CASE(13)
            }
            done += tile;
        }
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
