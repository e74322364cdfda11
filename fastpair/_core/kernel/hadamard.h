/* Part of lanes.h: the sums of whole Hadamard blocks, at a cost that hardly grows with n.
 * Draw j of a block gives pair i the sign s_i (-1)^popcount(j & h_i). So with each term, times
 * s_i, added into bucket h_i, the sums of all draws are the buckets' Walsh-Hadamard transform.
 * For B = 2^b draws that takes n/B + b additions a term and draw, and gives the bits of direct sums.
 * From 2B pairs on, a vector of terms goes into its bucket at once.
 * Larger blocks save bucketing but give the Monte Carlo error heavier tails. With 99,999 draws and
 * Cauchy outcomes at n = 100, the largest of 400 errors was 3.1 SEs at B = 256 and 6.2 at 4,096. */

/* One transform covers a block, or as much of one as there is room for. */
INLINE ptrdiff_t transform_size(const fp_draws *draws, const fp_block *block)
{
    const ptrdiff_t size = (ptrdiff_t)1 << draws->order;
    return size < block->capacity ? size : block->capacity;
}

typedef uint16_t sixteen __attribute__((vector_size(32)));

/* For each transform, its first draw, and the bucket of every pair. */
TARGET static void label_pairs(const fp_draws *draws, const fp_block *block)
{
    const ptrdiff_t size = transform_size(draws, block);
    const sixteen to_top = {32768, 16384, 8192, 4096, 2048, 1024, 512, 256,
                            128, 64, 32, 16, 8, 4, 2, 1}; /* lane i takes bit i there */
    sixteen *out = (sixteen *)block->labels;
    uint64_t *signs = block->signs;
    for (int64_t first = block->first; first < block->first + block->count; first += size)
        for (ptrdiff_t word = 0; word < draws->words; word++) {
            sixteen label[4] = {{0}};
            draw_words(draws, first, 1, word, signs++);
            for (int k = 0; size >> k > 1; k++) {
                const uint64_t row = hadamard_row(draws, first, 1 + k, word);
                UNROLL for (int j = 0; j < 4; j++)
                    label[j] |= (uint16_t)(row >> 16 * j) * to_top >> 15 << k;
            }
            UNROLL for (int j = 0; j < 4; j++) *out++ = label[j];
        }
}

/* For the pairs from `i` on, the lowest bit of each lane is its sign. `before` had those before. */
INLINE bits next_signs(bits before, const uint64_t *signs, size_t i)
{
    return i % 64 ? before >> LANES : ((bits){0} + signs[i / 64]) >> counting_from(0);
}

INLINE vec signed_products(fp_term term, ptrdiff_t i, bits sign)
{
    vec a, b;
    memcpy(&a, term.a + i, sizeof a), memcpy(&b, term.b + i, sizeof b);
    return (vec)((bits)ON_GRID(a * b) ^ sign << 63);
}

/* `from_pair` is a multiple of 64. */
INLINE void fill_buckets(double *bucket, fp_term term, const uint16_t *label, const uint64_t *signs,
                         ptrdiff_t from_pair, ptrdiff_t n)
{
    ptrdiff_t i = from_pair;
    for (bits sign = {0}; i + LANES <= n; i += LANES) {
        sign = next_signs(sign, signs, i);
        const vec product = signed_products(term, i, sign);
        EACH_LANE bucket[label[i + lane]] += product[lane];
    }
    for (; i < n; i++)
        bucket[label[i]] += ON_GRID(term.a[i] * term.b[i]) * (signs[i / 64] >> i % 64 & 1 ? -1 : 1);
}

/* Fills the buckets of LANES terms from the first `pairs`. On the way, in `mixed`, each
 * term has a lane, so that a pair takes one addition for all of them. */
INLINE void fill_together(vec *buckets, vec *mixed, ptrdiff_t vectors, const fp_term *term,
                          const uint16_t *label, const uint64_t *signs, ptrdiff_t pairs)
{
    vec x[LANES];
    bits sign = {0};
    for (ptrdiff_t i = 0; i < pairs; i += LANES) {
        sign = next_signs(sign, signs, i);
        EACH_LANE x[lane] = signed_products(term[lane], i, sign);
        transpose(x);
        EACH_LANE mixed[label[i + lane]] += x[lane];
    }
    for (ptrdiff_t at = 0; at < vectors; at++, mixed += LANES) {
        EACH_LANE x[lane] = mixed[lane], mixed[lane] = all(0);
        transpose(x);
        EACH_LANE buckets[lane * (vectors + 1) + at] = x[lane];
    }
}

INLINE vec transform_lanes(vec x)
{
    UNROLL for (int level = 0; 1 << level < LANES; level++) {
        const vec partner = picked(x, x, counting_from(0) ^ 1 << level);
        x = MUL_ADD(sign_of(counting_from(0) >> level), x, partner);
    }
    return x;
}

/* Transforms each set of `radix` vectors that lie `step` apart. The first pass also transforms
 * within vectors. The last writes to `out`, and leaves the buckets empty. */
INLINE void transform_pass(vec *x, ptrdiff_t vectors, ptrdiff_t step, const int radix,
                           const int first, vec *out, ptrdiff_t stride)
{
    for (ptrdiff_t start = 0; start < vectors; start += radix * step)
        for (ptrdiff_t at = start; at < start + step; at++) {
            vec y[8];
            UP_TO(j, radix, 8)
                y[j] = first ? transform_lanes(x[at + j * step]) : x[at + j * step];
            UNROLL for (int half = 1; half < 8; half *= 2)
                UP_TO(j, radix, 8)
                    if (half < radix && !(j & half)) {
                        const vec sum = y[j] + y[j + half];
                        y[j + half] = MUL_ADD(all(-1), y[j + half], y[j]), y[j] = sum;
                    }
            UP_TO(j, radix, 8) {
                if (out)
                    out[(at + j * step) * stride] = y[j];
                x[at + j * step] = out ? all(0) : y[j];
            }
        }
}

INLINE void transform(vec *x, ptrdiff_t vectors, vec *out, ptrdiff_t stride)
{
    ptrdiff_t step = 8; /* the radix of the first pass, chosen to leave the fewest passes */
    if (vectors < 32)
        step = 2;
    else if (vectors == 32 || vectors == 256)
        step = 4;
    if (step == 2)
        transform_pass(x, vectors, 1, 2, 1, NULL, 0);
    else if (step == 4)
        transform_pass(x, vectors, 1, 4, 1, NULL, 0);
    else
        transform_pass(x, vectors, 1, 8, 1, NULL, 0);
    for (; vectors > 8 * step; step *= 8)
        transform_pass(x, vectors, step, 8, 0, NULL, 0);
    if (vectors == 8 * step)
        transform_pass(x, vectors, step, 8, 0, out, stride);
    else if (vectors == 4 * step)
        transform_pass(x, vectors, step, 4, 0, out, stride);
    else
        transform_pass(x, vectors, step, 2, 0, out, stride);
}

/* Sets the sums of up to LANES terms, from `slot` on. The buckets start empty, and end so. */
TARGET static void hadamard_sums(const fp_draws *draws, const fp_block *block, const fp_term *term,
                                 ptrdiff_t terms, ptrdiff_t n, ptrdiff_t slot)
{
    const ptrdiff_t size = transform_size(draws, block), vectors = size / LANES;
    const ptrdiff_t together = terms == LANES && n >= 2 * size ? n - n % 64 : 0;
    vec *mixed = (vec *)block->buckets, *buckets = mixed + size;
    for (ptrdiff_t done = 0, at = 0; done < block->count; done += size, at += draws->words) {
        vec *out = (vec *)block->sums + done / LANES * block->stride + slot;
        const uint16_t *label = block->labels + 64 * at;
        const uint64_t *signs = block->signs + at;
        if (together)
            fill_together(buckets, mixed, vectors, term, label, signs, together);
        for (ptrdiff_t t = 0; t < terms; t++) {
            vec *own = buckets + (together ? t * (vectors + 1) : 0);
            fill_buckets((double *)own, term[t], label, signs, together, n);
            transform(own, vectors, out + t, block->stride);
        }
    }
}
