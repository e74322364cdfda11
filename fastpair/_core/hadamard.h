/* Part of lanes.h: the sums of whole Hadamard blocks, at a cost that hardly grows with n.
 * Draw j of a block gives pair i the sign s_i (-1)^popcount(j & h_i). So with each term, times
 * s_i, added into bucket h_i, the sums of all draws are the buckets' Walsh-Hadamard transform. */

/* One transform covers a block, or as much of one as there is room for. */
INLINE ptrdiff_t transform_size(const fp_draws *draws, const fp_block *block)
{
    const ptrdiff_t size = (ptrdiff_t)1 << draws->order;
    return size < block->capacity ? size : block->capacity;
}

/* Bit k of the low byte of x becomes the low bit of byte k. */
INLINE uint64_t spread_bits(uint64_t x)
{
    return ((x & 0x7F) * 0x0002040810204081ULL & 0x0101010101010101ULL) | (x & 0x80) << 49;
}

/* For each transform, the sign of every pair in its first draw, and the pair's bucket. */
TARGET static void label_pairs(const fp_draws *draws, const fp_block *block)
{
    const ptrdiff_t size = transform_size(draws, block);
    uint16_t *label = block->labels;
    double *sign = block->signs;
    for (int64_t first = block->first; first < block->first + block->count; first += size)
        for (ptrdiff_t word = 0; word < draws->words; word++, label += 64, sign += 64) {
            uint64_t start, generators[16] = {0};
            draw_words(draws, first, 1, word, &start);
            for (int k = 0; size >> k > 1; k++)
                generators[k] = hadamard_row(draws, first, 1 + k, word);
            for (int i = 0; i < 64; i += LANES)
                *(vec *)(sign + i) = sign_of(((bits){0} + (start >> i)) >> counting_from(0));
            for (int i = 0; i < 64; i += 8) {
                uint64_t low = 0, high = 0;
                UNROLL for (int k = 0; k < 8; k++) low |= spread_bits(generators[k] >> i) << k;
                UNROLL for (int k = 8; k < FP_MOST_ORDER; k++)
                    high |= spread_bits(generators[k] >> i) << (k - 8);
                UNROLL for (int j = 0; j < 8; j++)
                    label[i + j] = (low >> 8 * j & 0xFF) | (high >> 8 * j & 0xFF) << 8;
            }
        }
}

INLINE void fill_buckets(double *bucket, fp_term term, const uint16_t *label, const double *sign,
                         ptrdiff_t n)
{
    ptrdiff_t i = 0;
    for (vec a, b; i + LANES <= n; i += LANES) {
        memcpy(&a, term.a + i, sizeof a), memcpy(&b, term.b + i, sizeof b);
        const vec product = ON_GRID(a * b) * *(const vec *)(sign + i);
        EACH_LANE bucket[label[i + lane]] += product[lane];
    }
    for (; i < n; i++)
        bucket[label[i]] += ON_GRID(term.a[i] * term.b[i]) * sign[i];
}

INLINE vec transform_lanes(vec x)
{
    UNROLL for (int level = 0; 1 << level < LANES; level++) {
        vec partner = x;
        EACH_LANE partner[lane] = x[lane ^ 1 << level];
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
            UNROLL for (int j = 0; j < radix; j++)
                y[j] = first ? transform_lanes(x[at + j * step]) : x[at + j * step];
            UNROLL for (int half = 1; half < radix; half *= 2)
                UNROLL for (int j = 0; j < radix; j++)
                    if (!(j & half)) {
                        const vec sum = y[j] + y[j + half];
                        y[j + half] = MUL_ADD(all(-1), y[j + half], y[j]), y[j] = sum;
                    }
            UNROLL for (int j = 0; j < radix; j++) {
                if (out)
                    out[(at + j * step) * stride] = y[j];
                x[at + j * step] = out ? all(0) : y[j];
            }
        }
}

/* Sets one term's sums, at `slot`. The buckets start empty, and end so. */
TARGET static void hadamard_sums(const fp_draws *draws, const fp_block *block, fp_term term,
                                 ptrdiff_t n, ptrdiff_t slot)
{
    const ptrdiff_t size = transform_size(draws, block), vectors = size / LANES;
    const ptrdiff_t stride = block->stride;
    vec *x = (vec *)block->buckets;
    for (ptrdiff_t done = 0, at = 0; done < block->count; done += size, at += 64 * draws->words) {
        vec *out = (vec *)block->sums + done / LANES * stride + slot;
        fill_buckets(block->buckets, term, block->labels + at, block->signs + at, n);
        ptrdiff_t step = vectors < 32 ? 2 : vectors == 32 || vectors == 256 ? 4 : 8;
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
}
