/* Part of lanes.h: assignments as bits, and the signed sums S(v) = sum of v_i a_i b_i'. */

enum {
    ENTRIES = 1 << (GROUP - 1),
    GROUPS = (64 + GROUP - 1) / GROUP, /* in one word of bits */
    TILE = 13, /* terms whose sums fit the registers, and whose tables fit the L1 cache */
    WIDE = 4   /* the most vectors of draws that are summed side by side */
};

/* The block of a draw takes 1 + order random rows: its signs s, then each bit of its labels h. */
INLINE uint64_t hadamard_row(const fp_draws *draws, int64_t draw, int row, ptrdiff_t word)
{
    const uint64_t block = draw >> draws->order;
    return block || row ? fp_random_word(draws, block * (draws->order + 1) + row, word) : 0;
}

/* Word `word` of `count` draws. */
NOINLINE void draw_words(const fp_draws *draws, int64_t first, ptrdiff_t count, ptrdiff_t word,
                     uint64_t *out)
{
    if (draws->kind == FP_RANDOM) {
        for (ptrdiff_t d = 0; d < count; d++)
            out[d] = fp_random_word(draws, first + d, word);
    } else if (draws->kind == FP_HADAMARD) {
        uint64_t x = 0;
        for (int64_t d = first; d < first + count; d++) {
            const int afresh = d == first || d % (1 << draws->order) == 0;
            const int64_t changed = afresh ? d : d ^ (d - 1);
            if (afresh)
                x = draws->given[word] ^ hadamard_row(draws, d, 0, word);
            for (int k = 0; k < draws->order && changed >> k; k++)
                x ^= changed >> k & 1 ? hadamard_row(draws, d, 1 + k, word) : 0;
            out[d - first] = x;
        }
    } else if (draws->kind == FP_GRAY) { /* each block is the last one with one pair flipped */
        for (int64_t d = first; d < first + count; d++)
            out[d - first] = d ^ (d >> 1 & -FP_BLOCK);
    } else {
        const ptrdiff_t words = draws->words, left = draws->rows - first;
        const uint64_t *given = draws->given + first * words + word;
        ptrdiff_t d = 0;
        for (; d < (count < left ? count : left); d++)
            out[d] = given[d * words];
        for (; d < count; d++)
            out[d] = 0;
    }
}

INLINE void take_runs(uint64_t *out, const uint64_t *shared, ptrdiff_t stride, ptrdiff_t count,
                      const ptrdiff_t *kept, ptrdiff_t n, const ptrdiff_t words)
{
    for (ptrdiff_t i = 0, run; i < n; i += run) { /* neighbours in one word move together */
        const int from = kept[i] % 64, to = i % 64, room = 64 - (from > to ? from : to);
        for (run = 1; run < room && i + run < n && kept[i + run] == kept[i] + run;)
            run++;
        const uint64_t *restrict source = shared + kept[i] / 64 * stride;
        const uint64_t mask = UINT64_MAX >> (64 - run), so_far = to ? UINT64_MAX : 0;
        uint64_t *restrict word = out + i / 64;
        for (ptrdiff_t d = 0; d < count; d++)
            word[d * words] = (word[d * words] & so_far) | (source[d] >> from & mask) << to;
    }
}

/* Rows of the bits of the n `kept` pairs. In `shared`, the words of a draw are `stride` apart. */
TARGET static void take_bits(uint64_t *out, const uint64_t *shared, ptrdiff_t stride,
                             ptrdiff_t count, const ptrdiff_t *kept, ptrdiff_t n)
{
    if (n <= 64) /* the compiler then uses vectors */
        take_runs(out, shared, stride, count, kept, n, 1);
    else
        take_runs(out, shared, stride, count, kept, n, (n + 63) / 64);
}

TARGET static void signs(const fp_draws *draws, int64_t draw, ptrdiff_t n, int8_t *v)
{
    for (ptrdiff_t word = 0; word < draws->words; word++) {
        uint64_t x = 0;
        draw_words(draws, draw, 1, word, &x);
        const ptrdiff_t end = n < 64 * word + 64 ? n : 64 * word + 64;
        for (ptrdiff_t i = 64 * word; i < end; i++, x >>= 1)
            v[i] = 1 - 2 * (int)(x & 1);
    }
}

/* Rounds a_i b_i to a grid of 2^-51. As |a|, |b| <= 1, every signed sum of these is exact:
 * the order of addition has no effect, and a walk of flips cannot drift. */
#define ON_GRID(product) (((product) + 3) - 3)

/* The filter rounds terms to whole steps instead, and packs two into a double. */
#define WHOLE(x) (((x) + 0x1.8p52) - 0x1.8p52)
#define SHIFT 0x1p27

/* Pair i's part of a sum. If `steps` is not 0, `term` is packed with `other`. */
INLINE double rounded_term(fp_term term, fp_term other, double steps, ptrdiff_t i)
{
    const double product = term.a[i] * term.b[i];
    return steps ? WHOLE(product * steps) * SHIFT + WHOLE(other.a[i] * other.b[i] * steps)
                 : ON_GRID(product);
}

typedef double table[GROUPS][TILE][ENTRIES] __attribute__((aligned(64)));

/* A group's sum for every pattern of signs in which its first pair has v = +1. */
INLINE void fill_table(table entries, int t, fp_term term, fp_term other, double steps,
                       ptrdiff_t from, ptrdiff_t pairs)
{
    double products[GROUPS * GROUP];
    for (ptrdiff_t i = 0; i < pairs; i++)
        products[i] = rounded_term(term, other, steps, from + i);
    for (ptrdiff_t i = pairs; i < GROUPS * GROUP; i++)
        products[i] = 0;
    for (ptrdiff_t g = 0; g * GROUP < pairs; g++)
        UNROLL for (int e = 0; e < ENTRIES; e += LANES) {
            vec sum = all(products[g * GROUP]);
            UNROLL for (int j = 1; j < GROUP; j++)
                sum = MUL_ADD(sign_of(counting_from(e) >> (j - 1)),
                              all(products[g * GROUP + j]), sum);
            *(vec *)&entries[g][t][e] = sum;
        }
}

/* Restate the other signs of each group relative to its first, as the tables expect. */
INLINE bits relative_to_first(bits x)
{
    /* Bits 0, GROUP, 2 GROUP and so on. gcc would not fold a loop over them into a constant. */
    const uint64_t firsts = (UINT64_MAX >> 64 % GROUP) / ((1 << GROUP) - 1) << GROUP | 1;
    return x ^ (((x & firsts) << GROUP) - ((x & firsts) << 1));
}

/* The hot loop. `terms` is a constant, so the sums stay in registers. Few terms take several
 * vectors of draws at once, so that an addition need not wait for the one before. */
INLINE void add_word(const bits *word, ptrdiff_t vectors, table entries, ptrdiff_t groups,
                     vec *stored, ptrdiff_t stride, int afresh, const int terms)
{
    const int wide = terms > 4 ? 1 : WIDE / ((terms + 1) / 2);
#define EACH_VECTOR UP_TO(w, wide, WIDE)
#define EACH_TERM UP_TO(t, terms, TILE)
    for (const bits *end = word + vectors; word < end; word += wide, stored += wide * stride) {
        vec sum[WIDE][TILE];
        bits first[WIDE], index[WIDE];
        EACH_VECTOR EACH_TERM sum[w][t] = afresh ? all(0) : stored[w * stride + t];
        for (ptrdiff_t from = 0; from < groups; from += INDEX_GROUPS) {
            const ptrdiff_t to = groups < from + INDEX_GROUPS ? groups : from + INDEX_GROUPS;
            EACH_VECTOR first[w] = word[w] >> from * GROUP, index[w] = INDEX(first[w]);
            for (double(*group)[TILE][ENTRIES] = entries + from; group < entries + to; group++) {
                EACH_VECTOR EACH_TERM sum[w][t] =
                    MUL_ADD(sign_of(first[w]), LOOKUP((*group)[t], index[w]), sum[w][t]);
                EACH_VECTOR first[w] >>= GROUP, index[w] >>= GROUP;
            }
        }
        EACH_VECTOR EACH_TERM stored[w * stride + t] = sum[w][t];
    }
}

/* Tables are built as they are needed, so memory does not grow with n. */
NOINLINE void sum_by_tables(const fp_draws *draws, const fp_block *block, const fp_term *term,
                        ptrdiff_t terms, ptrdiff_t from_pair, ptrdiff_t to_pair, double steps,
                        vec *out, ptrdiff_t stride, int afresh)
{
    table entries;
    bits word[FP_BLOCK / LANES];
    const ptrdiff_t vectors = (block->count + WIDE * LANES - 1) / (WIDE * LANES) * WIDE;
    const ptrdiff_t sums = steps ? (terms + 1) / 2 : terms;
    for (ptrdiff_t from = from_pair; from < to_pair; from += 64, afresh = 0) {
        const ptrdiff_t pairs = to_pair - from < 64 ? to_pair - from : 64;
        const ptrdiff_t groups = (pairs + GROUP - 1) / GROUP;
        draw_words(draws, block->first, vectors * LANES, from / 64, (uint64_t *)word);
        for (ptrdiff_t d = 0; d < vectors; d++)
            word[d] = relative_to_first(word[d]);
        for (ptrdiff_t done = 0, tiles = (sums + TILE - 1) / TILE; tiles > 0; tiles--) {
            const int tile = (sums - done) / tiles;
            for (int t = 0; t < tile; t++) /* the first term is packed with the last, and so on */
                fill_table(entries, t, term[done + t], term[terms - 1 - done - t], steps, from, pairs);
#define CASE(size) \
    case size: add_word(word, vectors, entries, groups, out + done, stride, afresh, size); break;
            switch (tile) {
                CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7)
                CASE(8) CASE(9) CASE(10) CASE(11) CASE(12) CASE(13)
            }
            done += tile;
        }
    }
}

/* Adds the rows that LANES draws pick to the first `terms` of their sums. */
INLINE void add_rows(row_tables tables, int groups, const uint64_t *word, vec *sums, int terms,
                     int afresh, const int parts)
{
    vec x[TILE_VECTORS][LANES];
    row sum[LANES];
    EACH_LANE EACH_IN_TILE sum[lane].part[w] = all(0);
    add_picked_rows(sum, tables, groups, word, parts);
    EACH_LANE EACH_IN_TILE x[w][lane] = sum[lane].part[w];
    UP_TO(w, parts, TILE_VECTORS) transpose(x[w]);
    UP_TO(t, terms, parts * LANES) sums[t] = (afresh ? all(0) : sums[t]) + x[t / LANES][t % LANES];
}

/* What sum_by_tables does, for many terms on a CPU whose shuffles are narrow. */
NOINLINE void sum_by_rows(const fp_draws *draws, const fp_block *block, const fp_term *term,
                          ptrdiff_t terms, ptrdiff_t from_pair, ptrdiff_t to_pair, double steps,
                          vec *out, ptrdiff_t stride, int afresh)
{
    row_tables tables __attribute__((aligned(64)));
    row products[ROW_GROUPS * ROW_BITS] = {{{{0}}}};
    uint64_t word[FP_BLOCK];
    const ptrdiff_t vectors = (block->count + LANES - 1) / LANES;
    const ptrdiff_t sums = steps ? (terms + 1) / 2 : terms;
    for (ptrdiff_t from = from_pair; from < to_pair; from += 64, afresh = 0) {
        const int pairs = to_pair - from < 64 ? to_pair - from : 64;
        draw_words(draws, block->first, vectors * LANES, from / 64, word);
        for (ptrdiff_t done = 0; done < sums; done += FP_TILE) {
            const int tile = sums - done < FP_TILE ? sums - done : FP_TILE;
            for (int t = 0; t < tile; t++)
                for (int i = 0; i < pairs; i++)
                    products[i].part[t / LANES][t % LANES] =
                        rounded_term(term[done + t], term[terms - 1 - done - t], steps, from + i);
            const int groups = fill_row_tables(tables, products, pairs);
#define ADD_ROWS(parts) \
    for (ptrdiff_t d = 0; d < vectors; d++) \
        add_rows(tables, groups, word + d * LANES, out + d * stride + done, tile, afresh, parts)
            if (tile <= LANES)
                ADD_ROWS(1);
            else
                ADD_ROWS(TILE_VECTORS);
        }
    }
}

/* For a single draw tables do not pay, so here the lanes hold pairs. At most FP_STRETCH. */
TARGET static void sum_directly(const fp_draws *draws, int64_t draw, const fp_term *term,
                                ptrdiff_t terms, ptrdiff_t from_pair, ptrdiff_t to_pair, vec *out)
{
    const ptrdiff_t pairs = to_pair - from_pair, vectors = pairs / LANES;
    vec v[FP_STRETCH / LANES + 1], a, b;
    uint64_t word = 0;
    for (ptrdiff_t i = 0; i < pairs; i += LANES, word >>= LANES) {
        if (i % 64 == 0)
            draw_words(draws, draw, 1, (from_pair + i) / 64, &word);
        v[i / LANES] = sign_of(((bits){0} + word) >> counting_from(0));
    }
    for (ptrdiff_t t = 0; t < terms; t++) {
        const double *from_a = term[t].a + from_pair, *from_b = term[t].b + from_pair;
        vec sum = all(0);
        for (ptrdiff_t i = 0; i < vectors; i++) {
            memcpy(&a, from_a + i * LANES, sizeof a), memcpy(&b, from_b + i * LANES, sizeof b);
            sum += v[i] * ON_GRID(a * b);
        }
        double total = from_pair ? out[t][0] : 0;
        for (ptrdiff_t i = vectors * LANES; i < pairs; i++)
            total += v[vectors][i % LANES] * ON_GRID(from_a[i] * from_b[i]);
        EACH_LANE total += sum[lane];
        out[t] = all(total);
    }
}

/* Add some pairs to the sums from `slot` on. Pair 0 starts them afresh. */
TARGET static void add_sums(const fp_draws *draws, const fp_block *block, const fp_term *term,
                            ptrdiff_t terms, ptrdiff_t slot, ptrdiff_t from_pair, ptrdiff_t to_pair)
{
    vec *out = (vec *)block->sums + slot;
    if (block->count > 1)
        (terms < MIN_ROW_SUMS ? sum_by_tables : sum_by_rows)(
            draws, block, term, terms, from_pair, to_pair, 0, out, block->stride, from_pair == 0);
    else
        sum_directly(draws, block->first, term, terms, from_pair, to_pair, out);
}

/* The same at half the work, but each pair may be off by scale / FP_STEPS / 2.
 * `scale` bounds the sum of |a_i b_i| over these pairs, so neither half can overflow. */
TARGET static void filter_sums(const fp_draws *draws, const fp_block *block, const fp_term *term,
                               ptrdiff_t terms, ptrdiff_t slot, ptrdiff_t from_pair,
                               ptrdiff_t to_pair, double scale)
{
    const ptrdiff_t sums = (terms + 1) / 2, stride = block->stride;
    const vec *packed = (vec *)block->packed;
    const double step = scale / FP_STEPS;
    (sums < MIN_ROW_SUMS ? sum_by_tables : sum_by_rows)(
        draws, block, term, terms, from_pair, to_pair, 1 / step, (vec *)block->packed, sums, 1);
    vec *out = (vec *)block->sums + slot;
    for (ptrdiff_t d = block->count; d > 0; d -= LANES, packed += sums, out += stride)
        for (ptrdiff_t t = 0, other = terms - 1; t < sums; t++, other--) {
            const vec high = WHOLE(packed[t] / SHIFT), low = packed[t] - high * SHIFT;
            const vec before = from_pair ? out[other] : all(0);
            out[t] = (from_pair ? out[t] : all(0)) + high * step;
            out[other] = before + low * step; /* a middle term was packed with itself */
        }
}

/* The rank-one update S <- S - 2 v_i a_i b_i', for a pair whose sign is `v` in every draw.
 * As it is the same for all of them, it waits in `change`. */
TARGET static void flip(const fp_block *block, const fp_term *term, ptrdiff_t terms, ptrdiff_t pair,
                        double v)
{
    for (ptrdiff_t t = 0; t < terms; t++)
        block->change[t] += 2 * v * ON_GRID(term[t].a[pair] * term[t].b[pair]);
}

/* Takes the flips so far from the sums. */
TARGET static void catch_up(const fp_block *block, ptrdiff_t terms)
{
    const ptrdiff_t stride = block->stride, vectors = (block->count + LANES - 1) / LANES;
    vec *sums = (vec *)block->sums;
    double *change = block->change;
    for (ptrdiff_t d = 0; d < vectors; d++)
        for (ptrdiff_t t = 0; t < terms; t++)
            sums[d * stride + t] -= change[t];
    memset(change, 0, terms * sizeof *change);
}

/* Sets the sums from `slot` on to a weighted sum of those from two other slots on. */
TARGET static void combine(const fp_block *block, ptrdiff_t terms, ptrdiff_t slot, ptrdiff_t one,
                           double times, ptrdiff_t other, double other_times)
{
    vec *sums = (vec *)block->sums;
    for (ptrdiff_t d = 0; d < block->count; d += LANES, sums += block->stride)
        for (ptrdiff_t t = 0; t < terms; t++)
            sums[slot + t] = sums[one + t] * times + sums[other + t] * other_times;
}
