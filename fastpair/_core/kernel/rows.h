/* Part of lanes.h: signed sums in which the lanes hold terms, not draws. A row is FP_TILE terms,
 * one cache line. A table has a row for each pattern of signs in a few pairs, so a draw only adds
 * the rows that its bits pick, with no shuffle. */

enum {
    TILE_VECTORS = FP_TILE / LANES,
    ROW_BITS = 5, /* the tables for 64 pairs then fit the L1 cache */
    ROW_GROUPS = (64 + ROW_BITS - 1) / ROW_BITS
};

#define EACH_IN_TILE UNROLL for (int w = 0; w < TILE_VECTORS; w++)

typedef struct {
    vec part[TILE_VECTORS];
} row;

typedef row row_tables[ROW_GROUPS][1 << ROW_BITS];

/* The sum of these pairs' terms under each pattern of signs, where a set bit means -1. */
INLINE void fill_patterns(row *table, const row *terms, int pairs)
{
    EACH_IN_TILE table[0].part[w] = all(0);
    for (int i = 0; i < pairs; i++)
        EACH_IN_TILE table[0].part[w] += terms[i].part[w];
    for (int i = 0; i < pairs; i++) {
        const row term = terms[i];
        for (int entry = 0; entry < 1 << i; entry++)
            EACH_IN_TILE table[entry + (1 << i)].part[w] = table[entry].part[w] - 2 * term.part[w];
    }
}

/* For up to 64 pairs, whose `terms` are padded with zeros here. Returns the number of tables. */
INLINE int fill_row_tables(row_tables tables, row terms[ROW_GROUPS * ROW_BITS], int pairs)
{
    const int groups = (pairs + ROW_BITS - 1) / ROW_BITS;
    memset(terms + pairs, 0, (groups * ROW_BITS - pairs) * sizeof(row));
    for (int g = 0; g < groups; g++)
        fill_patterns(tables[g], terms + g * ROW_BITS, ROW_BITS);
    return groups;
}

/* The hot loop: adds to each of LANES draws the first `parts` of the rows that its bits pick. */
INLINE void add_picked_rows(row *sum, row_tables tables, int groups, const uint64_t *word,
                            const int parts)
{
    UNROLL for (int g = 0; g < ROW_GROUPS; g++) {
        if (g == groups)
            break;
        EACH_LANE {
            const row *picked = &tables[g][(word[lane] >> g * ROW_BITS) % (1 << ROW_BITS)];
            UP_TO(w, parts, TILE_VECTORS) sum[lane].part[w] += picked->part[w];
        }
    }
}
