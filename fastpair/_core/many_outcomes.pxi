# Part of tally.pyx: counters whose lanes hold outcomes, a tile at a time.

MIN_OUTCOMES = 16
MAX_TABULATED = 256  # pairs whose tables by byte fit the L2 cache

cdef enum:
    MAX_SCREENED = 65536  # pairs; the bits of a whole block are held


cdef bint sums_suffice(Engine engine, const double[::1] thresholds, bint studentized):
    """C's t is s √(df / (1 - s²)), s being a scaled sum. A large t blurs into others in s."""
    cdef Py_ssize_t n = engine.model.n, j
    if (
        engine.model.kd or engine.model.k > 1 or engine.model.hc != FP_CLASSICAL
        or engine.regression.has_delta or n > MAX_TABULATED or thresholds.shape[0] < MIN_OUTCOMES
    ):
        return False
    for j in range(thresholds.shape[0] if studentized else 0):
        if not thresholds[j] * thresholds[j] < 100 * (n - 1):
            return False
    return True


cdef bint can_screen(Engine engine):
    cdef Regression regression = engine.regression
    return (
        regression.outcomes >= MIN_OUTCOMES and regression.term != NULL and not regression.added
        and engine.model.hc == FP_CLASSICAL and not regression.has_delta
        and engine.model.k <= FP_MAX_SCREEN and engine.model.n <= MAX_SCREENED
    )


cdef class TileCounter(Counter):
    """Pads the outcomes to whole tiles, with copies of the last."""

    cdef Py_ssize_t padded
    cdef fp_outcome *outcome
    cdef double *limits  # the thresholds, on the scale that the kernel compares
    cdef fp_tallies tallies

    cdef allocate(self):
        cdef Arena *arena = &self.arena
        cdef Py_ssize_t outcomes = self.thresholds.shape[0], j
        self.padded = (outcomes + FP_TILE - 1) // FP_TILE * FP_TILE
        self.outcome = <fp_outcome *> take(arena, self.padded * sizeof(fp_outcome))
        self.tallies.thresholds = self.limits = take_doubles(arena, self.padded)
        self.tallies.single = <int64_t *> take_zeroed(arena, self.padded * sizeof(int64_t))
        self.tallies.family = <int64_t *> take_zeroed(arena, self.padded * sizeof(int64_t))
        Counter.allocate(self)
        for j in range(self.padded):
            self.outcome[j] = self.engine.regression.outcome[min(j, outcomes - 1)]
            self.limits[j] = self.thresholds[min(j, outcomes - 1)]

    cdef bint can_filter(self) noexcept nogil:
        return False

    cdef void finish(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.thresholds.shape[0]):
            self.single[j] += self.tallies.single[j]
            self.family[j] += self.tallies.family[j]


cdef class MeanCounter(TileCounter):
    """Without covariates, a statistic rises with one sum: see means.h."""

    cdef fp_means means

    cdef allocate(self):
        TileCounter.allocate(self)
        cdef Arena *arena = &self.arena
        cdef Py_ssize_t n = self.engine.model.n, byte_count = (n + 7) // 8, i, j
        cdef double *terms = take_doubles(arena, self.padded * n)
        self.means.n = n
        self.means.terms = terms
        self.means.table = take_doubles(arena, byte_count * 256 * FP_TILE)
        self.means.rows = <uint32_t *> take(arena, byte_count * FP_BLOCK * sizeof(uint32_t))
        if arena.exhausted:
            raise MemoryError()
        cdef const fp_outcome *outcome
        cdef double unit, t
        with nogil:
            for j in range(self.padded):
                outcome, t = self.outcome + j, self.limits[j]
                self.limits[j] = t / sqrt(n - 1 + t * t) if self.studentized else t
                unit = outcome.scale / n
                if self.studentized and outcome.total:
                    unit = 1 / sqrt(n * outcome.total)
                for i in range(n):
                    terms[(j // FP_TILE * n + i) * FP_TILE + j % FP_TILE] = outcome.eta[i] * unit

    cdef int count_block(self, int64_t first, int64_t left, int64_t done) noexcept nogil:
        cdef Py_ssize_t capacity = min(self.engine.block.capacity, <Py_ssize_t> FP_BLOCK)
        cdef Py_ssize_t count = min(left, <int64_t> capacity), at = 0
        self.engine.block.count = count
        self.engine.kernel.index_bytes(&self.engine.draws, first, count, &self.means)
        self.reset_maxima(count)
        while at < self.padded:
            self.engine.kernel.tally_means(&self.means, &self.tallies, at, count, self.side,
                                           self.maxima.value)
            if self.both_sides:
                self.engine.kernel.tally_means(&self.means, &self.tallies, at, count, -self.side,
                                               self.mirrored_maxima)
            if self.engine.poll(4.0 * self.means.n * FP_BLOCK):
                return -1
            at += FP_TILE
        return 0


cdef class ScreenCounter(TileCounter):
    """With covariates, outcomes share each draw's factors: see screen.h."""

    cdef fp_screen screen

    cdef allocate(self):
        TileCounter.allocate(self)
        cdef Arena *arena = &self.arena
        cdef Py_ssize_t capacity = self.engine.block.capacity, k = self.engine.model.k, j
        cdef Py_ssize_t words = capacity * self.engine.draws.words
        self.screen.words = <uint64_t *> take(arena, words * sizeof(uint64_t))
        self.screen.factors = take_doubles(arena, capacity * (1 + k * (k + 1) // 2))
        self.screen.sums = take_doubles(arena, k * (capacity + FP_TILE) * FP_TILE)
        if arena.exhausted:
            raise MemoryError()
        self.exact = self.engine.single_twin()
        for j in range(self.padded):
            self.limits[j] *= fabs(self.limits[j])

    cdef int count_block(self, int64_t first, int64_t left, int64_t done) noexcept nogil:
        cdef const fp_kernel *kernel = self.engine.kernel
        cdef const fp_model *model = &self.engine.model
        cdef const fp_block *block = &self.engine.block
        cdef Py_ssize_t count = min(left, <int64_t> block.capacity), at = 0
        if self.engine.add_up(first, count, 0):
            return -1
        # One refit serves ten outcomes there, and only one here.
        if self.redone > self.settled // 500 + FP_BLOCK or not kernel.factor_draws(
                model, block, &self.screen):
            return Counter.count_block(self, first, left, done)
        if block.buckets == NULL or count == 1:
            kernel.all_words(&self.engine.draws, block, &self.screen)
        self.reset_maxima(count)
        while at < self.padded:
            kernel.screen_sums(model, &self.engine.draws, block, &self.screen, self.outcome + at)
            if kernel.screen_statistics(model, block, &self.screen, self.outcome + at):
                if self.refit_tile(at):
                    return -1
            kernel.tally_screen(&self.screen, &self.tallies, at, count, self.side,
                                self.maxima.value)
            if self.both_sides:
                kernel.tally_screen(&self.screen, &self.tallies, at, count, -self.side,
                                    self.mirrored_maxima)
            if self.engine.poll(2.0 * model.k * (model.n + 30) * count):
                return -1
            at += FP_TILE
        self.settled += count * self.padded
        return 0

    cdef int refit_tile(self, Py_ssize_t at) noexcept nogil:
        """Replace each NaN, which is a nearly perfect fit, with its exact statistic."""
        cdef Py_ssize_t last = self.thresholds.shape[0] - 1, i
        cdef double t = 0
        for i in range(self.engine.block.count * FP_TILE):
            if isnan(self.screen.sums[i]):
                if self.exact_t(i // FP_TILE, min(at + i % FP_TILE, last), &t):
                    return -1
                self.screen.sums[i] = t * fabs(t)
                self.redone += 1
        return 0
