/* Runs each kernel without Python, so that tests/emulate can do so on another CPU or system.
 * It checks the sums against plain loops, and prints a digest of every result's bits. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "kernel.h"

enum { N = 331, KD = 2, K = 3, TERMS = (KD + 1) * K, DRAWS = 128, WORDS = (N + 63) / 64 };

static uint64_t digest(uint64_t hash, const double *x)
{
    for (int d = 0; d < DRAWS; d++) {
        uint64_t bits;
        memcpy(&bits, x + d, sizeof bits);
        hash = (hash ^ bits ^ hash >> 32) * 0x100000001B3ULL;
    }
    return hash;
}

static int check(const fp_kernel *kernel, const char *name)
{
    if (!kernel)
        return 0;
    if (!kernel->is_sound())
        return fprintf(stderr, "%s is not sound\n", name), 1;
    const int LANES = kernel->lanes;
    static _Alignas(64) uint16_t labels[64 * WORDS];
    static uint64_t signs[WORDS];
    static const uint64_t observed[WORDS] = {1, 2, 3};
    static double columns[KD + 1 + K][N], one_minus_hat[N], g0[K];
    static _Alignas(64) double room[14][90000];
    uint64_t state = 1, hash = 0;
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < KD + 1 + K; j++) {
            state = state * 6364136223846793005ULL + 1;
            columns[j][i] = ((state >> 11) * 0x1p-53 - 0.5) / 6;
        }
        one_minus_hat[i] = 0.98;
    }
    fp_term terms[TERMS];
    for (int w = 0; w < K; w++) {
        for (int q = 0; q < KD; q++)
            terms[w * KD + q] = (fp_term){columns[q], columns[KD + 1 + w]};
        terms[KD * K + w] = (fp_term){columns[KD], columns[KD + 1 + w]};
    }
    fp_draws draws = {.kind = FP_RANDOM, .words = WORDS, .key = 7, .given = observed, .order = 7};
    const fp_outcome outcome = {.eta = columns[KD], .g0 = g0, .total = 0.8, .scale = 1};
    fp_model model = {.n = N, .kd = KD, .k = K, .Q = columns[0], .W = columns[KD + 1],
                      .one_minus_hat = one_minus_hat, .min_rcond = 1e-4, .population = 1};
    const fp_block block = {.count = DRAWS, .capacity = DRAWS, .stride = TERMS, .sums = room[0],
                            .factors = room[1], .estimate = room[2], .error = room[3],
                            .population_error = room[4], .packed = room[5], .change = room[7],
                            .buckets = room[6], .signs = signs, .labels = labels};

    enum { BY_TABLES, FILTERED, BY_TRANSFORM };
    for (int way = BY_TABLES; way <= BY_TRANSFORM; way++) {
        const int filtered = way == FILTERED;
        if (way == BY_TABLES)
            kernel->add_sums(&draws, &block, terms, TERMS, 0, 0, N);
        if (filtered)
            kernel->filter_sums(&draws, &block, terms, TERMS, 0, 0, N, 1);
        if (way == BY_TRANSFORM) {
            draws.kind = FP_HADAMARD;
            kernel->label_pairs(&draws, &block);
            for (int t = 0; t < TERMS; t += LANES)
                kernel->hadamard_sums(&draws, &block, terms + t, t + LANES < TERMS ? LANES : TERMS - t,
                                      N, t);
        }
        for (int d = 0; d < DRAWS; d++) {
            int8_t v[N];
            kernel->signs(&draws, d, N, v);
            for (int t = 0; t < TERMS; t++) {
                double error = block.sums[(d / LANES * TERMS + t) * LANES + d % LANES];
                for (int i = 0; i < N; i++)
                    error -= v[i] * terms[t].a[i] * terms[t].b[i];
                if (!(fabs(error) <= (filtered ? 0.5 * N / FP_STEPS : 1e-13)))
                    return fprintf(stderr, "draw %d, term %d is off by %g\n", d, t, error), 1;
            }
        }
        model.hc = FP_CLASSICAL;
        kernel->solve(&model, &draws, &block, &outcome, 1, 0, DRAWS);
        int64_t extreme = 0;
        for (int d = 0; d < DRAWS; d++)
            extreme += fabs(block.estimate[d] / block.error[d]) >= 1;
        if (kernel->count_by_shortcut(&model, &block, outcome.total, 0, 0, 1) != extreme)
            return fprintf(stderr, "the shortcut miscounts\n"), 1;
        double *maxima = memset(room[8], 0, 2 * DRAWS * sizeof(double));
        if (kernel->shortcut_across(&model, &block, outcome.total, 0, 1, maxima).single != extreme ||
            kernel->tally_across(block.estimate, block.error, DRAWS, 0, 1, N - KD - K,
                                 maxima + DRAWS).single != extreme)
            return fprintf(stderr, "shared draws are miscounted\n"), 1;
        hash = digest(digest(hash, maxima), maxima + DRAWS);
        for (model.hc = FP_CLASSICAL; model.hc <= 3; model.hc++) {
            if (kernel->solve(&model, &draws, &block, &outcome, 1, 0, DRAWS))
                return fprintf(stderr, "a sound draw was distrusted\n"), 1;
            hash = digest(digest(digest(hash, block.estimate), block.error), block.population_error);
        }
    }

    static uint32_t rows[DRAWS * (N + 7) / 8];
    int64_t single[FP_TILE] = {0}, family[FP_TILE] = {0};
    for (int i = 0; i < N * FP_TILE; i++)
        room[8][i] = columns[i % FP_TILE % (KD + 1 + K)][i / FP_TILE] + i % FP_TILE / 64.0;
    for (int d = 0; d < DRAWS; d++)
        room[9][d] = 1 + d / 16.0, room[11][d] = -INFINITY;
    const fp_means means = {N, room[8], room[10], rows};
    const fp_tallies tallies = {room[9], single, family};
    kernel->index_bytes(&draws, 0, DRAWS, &means);
    kernel->tally_means(&means, &tallies, 0, DRAWS, 0, room[11]);

    static uint64_t words[WORDS * DRAWS];
    const fp_screen screen = {words, room[12], room[13]};
    fp_outcome tile[FP_TILE];
    for (int j = 0; j < FP_TILE; j++)
        tile[j] = outcome, tile[j].total += j / 64.0;
    model.hc = FP_CLASSICAL, model.population = 0;
    kernel->solve(&model, &draws, &block, &outcome, 1, 0, DRAWS);
    kernel->all_words(&draws, &block, &screen);
    for (int by_tables = 0; by_tables < 2; by_tables++) {
        fp_block sums = block;
        sums.buckets = by_tables ? NULL : block.buckets;
        if (!kernel->factor_draws(&model, &sums, &screen))
            return fprintf(stderr, "a sound factor was distrusted\n"), 1;
        kernel->screen_sums(&model, &draws, &sums, &screen, tile);
        kernel->screen_statistics(&model, &sums, &screen, tile);
        for (int d = 0; d < DRAWS; d++) {
            const double t = block.estimate[d] / block.error[d];
            if (!(fabs(screen.sums[d * FP_TILE] - t * fabs(t)) <= 1e-9))
                return fprintf(stderr, "the screen differs from the solve in draw %d\n", d), 1;
        }
        kernel->tally_screen(&screen, &tallies, 0, DRAWS, 0, room[11]);
    }
    for (int j = 0; j < FP_TILE; j++)
        hash = (hash * 131 + single[j]) * 131 + family[j];
    printf("%016llx %s\n", (unsigned long long)digest(hash, room[11]), name);
    return 0;
}

int main(void)
{
    return check(fp_portable(), "portable") || check(fp_avx2(), "avx2") || check(fp_avx512(), "avx512");
}
