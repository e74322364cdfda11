# Part of stack.pyx: experiments that share each draw, though each has its own gaps.
# The draws cover all pairs, and each experiment takes the bits of its own. A range of experiments
# starts from the maxima of the ranges that have ended, and runs again if a later maximum would have
# changed a count.


cdef object words_of(Engine engine, int64_t first, Py_ssize_t count):
    """Words × draws."""
    result = np.empty((engine.draws.words, count), np.uint64)
    cdef uint64_t[:, ::1] words = result
    cdef Py_ssize_t word
    for word in range(engine.draws.words):
        engine.kernel.draw_words(&engine.draws, first, count, word, &words[word, 0])
    return result


def bits_of_kept(source, Py_ssize_t width, int64_t rows, const Py_ssize_t[::1] kept not None):
    """The first draws of `width` pairs, as `GivenDraws` of those that are kept."""
    cdef Py_ssize_t n = kept.shape[0]
    if n < 1 or rows < 1 or np.min(kept) < 0 or np.max(kept) >= width:
        raise ValueError("shapes differ")
    cdef Regression regression = Regression.__new__(Regression)
    regression.model.n, regression.model.k, regression.outcomes = width, 1, 1
    regression.reserve()
    cdef Engine engine = Engine(regression, source, 1, "portable")
    engine.check_range(0, rows)
    cdef const uint64_t[:, ::1] shared = words_of(engine, 0, rows)
    result = np.zeros((rows, (n + 63) // 64), np.uint64)
    cdef uint64_t[:, ::1] out = result
    engine.kernel.take_bits(&out[0, 0], &shared[0, 0], rows, rows, &kept[0], n)
    return GivenDraws(result)


cdef int count_across(Engine engine, Py_ssize_t draws, int side, bint studentized, double threshold,
                      double *maxima, fp_counts *found) noexcept nogil:
    """Count the engine's first draws, which fit one block, and raise their maxima."""
    cdef fp_model *model = &engine.model
    if engine.add_up(0, draws, 0):
        return -1
    if studentized and model.hc == FP_CLASSICAL:
        found[0] = engine.kernel.shortcut_across(
            model, &engine.block, engine.regression.outcome.total, side, threshold, maxima)
        if found.single >= 0:
            return engine.poll(200.0 * engine.block.count)
    if engine.finish(0):
        return -1
    found[0] = engine.kernel.tally_across(
        engine.block.estimate, engine.errors() if studentized else NULL, engine.block.count, side,
        threshold, model.n - model.kd - model.k, maxima)
    return 0


def count_together(stack, Py_ssize_t size, const double[::1] thresholds not None, criterion, source,
                   int64_t first, const double[::1] before not None, str kernel, stop=None):
    """The `SharedCounts` of families, each of `size` experiments in a row.

    `before` has, for each draw from `first` on, the maximum from which a family starts.
    """
    cdef Loader loader = Loader(stack)
    cdef Py_ssize_t count = before.shape[0]
    cdef Engine of_source = Engine(loader.sharp_null, source, 1, kernel)
    of_source.check_range(first, count)
    if thresholds.shape[0] != loader.count or size < 1:
        raise ValueError("shapes differ")
    cdef const uint64_t[:, ::1] shared = words_of(of_source, first, count)
    cdef Engine engine = engine_on_bits(loader.sharp_null, min(count, FP_BLOCK), kernel, stop)
    cdef double *maxima = <double *> take_zeroed(&loader.arena, (count + FP_PAD) * sizeof(double))
    if maxima == NULL:
        raise MemoryError()
    cdef int64_t[:, ::1] counts = np.zeros((2, loader.count), np.int64)
    cdef bint studentized = criterion.studentized
    cdef int side = criterion.side, status = 0
    cdef Py_ssize_t j, done, draws
    cdef fp_counts found = fp_counts(0, 0)
    with nogil:
        for j in range(loader.count):
            if j % size == 0:
                memcpy(maxima, &before[0], count * sizeof(double))
            if status or loader.load(j) < 1:
                continue
            engine.restart()
            done = 0
            while done < count and status == 0:
                draws = min(count - done, engine.block.capacity)
                engine.kernel.take_bits(<uint64_t *> engine.draws.given, &shared[0, done], count,
                                        draws, loader.kept, loader.n)
                status = count_across(engine, draws, side, studentized, thresholds[j],
                                      maxima + done, &found)
                counts[0, j] += found.single
                counts[1, j] += found.family
                done += draws
    engine.check(status)
    return SharedCounts(*counts.base, np.array(<double[:count]> maxima))


def count_means_together(stack, const double[::1] limits not None, criterion, source, int64_t first,
                         const double[::1] before not None, str kernel):
    """The same for one family that keeps no covariate, by means.h: a missing pair is a term of 0.

    There t √(df + 1) / √(df + t²) is Σ v y / |y|. `limits` and the maxima are on that scale.
    """
    cdef Loader loader = Loader(stack)
    cdef Py_ssize_t count = before.shape[0], width = loader.width, byte_count = (width + 7) // 8
    cdef Engine engine = Engine(loader.sharp_null, source, 1, kernel)
    engine.check_range(first, count)
    if limits.shape[0] != loader.count:
        raise ValueError("shapes differ")
    cdef Arena *arena = &loader.arena
    cdef double *terms = take_doubles(arena, width * FP_TILE)
    cdef double *tile_limits = take_doubles(arena, FP_TILE)
    cdef uint32_t *rows = <uint32_t *> take(arena, byte_count * count * sizeof(uint32_t))
    cdef double *table = take_doubles(arena, byte_count * 256 * FP_TILE)
    cdef fp_means means = fp_means(width, terms, table, rows)
    if arena.exhausted:
        raise MemoryError()
    cdef int64_t[:, ::1] counts = np.zeros((2, loader.count + FP_TILE), np.int64)
    cdef double[::1] maxima = np.array(before)
    cdef bint studentized = criterion.studentized
    cdef int side = criterion.side
    cdef Py_ssize_t at = 0, lane, j, i
    cdef const fp_outcome *outcome = loader.sharp_null.outcome
    cdef fp_tallies tallies
    cdef double unit
    with nogil:
        while at < count:
            means.rows = rows + at * byte_count
            engine.kernel.index_bytes(&engine.draws, first + at, min(count - at, FP_BLOCK), &means)
            at += FP_BLOCK
        means.rows, at = rows, 0
        while at < loader.count:
            memset(terms, 0, width * FP_TILE * sizeof(double))
            for lane in range(FP_TILE):
                j = min(at + lane, loader.count - 1)  # copies of the last raise no maximum
                tile_limits[lane] = limits[j]
                if loader.load(j) > 0 and outcome.total:
                    unit = 1 / sqrt(outcome.total) if studentized else outcome.scale / loader.n
                    for i in range(loader.n):
                        terms[loader.kept[i] * FP_TILE + lane] = outcome.eta[i] * unit
            tallies = fp_tallies(tile_limits, &counts[0, at], &counts[1, at])
            engine.kernel.tally_means(&means, &tallies, 0, count, side, &maxima[0])
            at += FP_TILE
    return SharedCounts(*counts.base[:, :loader.count], maxima.base)
