"""Runs draws through the vector kernel a block at a time, and refits those it distrusts.

The nogil methods return 0, or -1 when memory ran out or the run was interrupted.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isnan
from libc.stdint cimport int64_t, uint16_t, uint64_t
from libc.stdlib cimport getenv
from libc.string cimport memcpy

from fastpair._core.arena cimport Arena, release, take, take_doubles, take_zeroed
from fastpair._core.kernel cimport (
    FP_BATCH, FP_BLOCK, FP_CHUNK, FP_CLASSICAL, FP_GRAY, FP_HADAMARD, FP_PAD, FP_STRETCH,
    fp_avx2, fp_avx512, fp_kernel, fp_outcome, fp_portable, fp_term,
)
from fastpair._core.regression cimport Regression, Refit

from fastpair._core.values import Fitted

BLOCK = FP_BLOCK
CLASSICAL = FP_CLASSICAL

# Work is counted in multiply-adds. This much takes a few tens of milliseconds.
cdef double POLL_WORK = 2e8


cdef const fp_kernel *AVX512 = fp_avx512()
cdef const fp_kernel *AVX2 = fp_avx2()


cdef const fp_kernel *find_kernel(str name):
    if name == "avx512":
        return AVX512
    if name == "avx2":
        return AVX2
    return fp_portable() if name == "portable" else NULL


def instruction_sets():
    return tuple([name for name in ("avx512", "avx2", "portable") if find_kernel(name) != NULL])


def chosen_set():
    """The variable FASTPAIR_ISA. os.environ takes a thirtieth of a small test to find it unset."""
    cdef const char *name = getenv("FASTPAIR_ISA")
    return name.decode(errors="replace") if name != NULL else ""


def is_sound(str name):
    """Whether this kernel, as it was compiled, computes as it must."""
    return find_kernel(name) != NULL and find_kernel(name).is_sound() != 0


include "aliasing.pxi"
include "draws.pxi"


cdef class Engine:
    """The working memory of one thread.

    `source` is a `DrawSource`, and `max_draws` the most draws that will be asked for at once.
    Setting the event `stop` ends a run with InterruptedError.
    """

    def __init__(self, Regression regression not None, source, int64_t max_draws, str kernel,
                 stop=None):
        if self.regression is not None:
            raise ValueError("an engine starts once")
        self.regression = regression
        self.model = regression.model
        self.refit = Refit(regression)
        self.stop = stop
        self.polls = True
        self.kernel_name = kernel
        self.kernel = find_kernel(kernel)
        if self.kernel == NULL:
            raise ValueError("no such kernel on this CPU")
        if not regression.outcomes:
            raise ValueError("the regression is empty")
        self.source = source
        self.choose_draws(source)
        self.allocate(max_draws)

    def __cinit__(self, Regression regression not None, *_, **__):
        """Refuses a bare __new__. The rest is in __init__, where a subclass's methods apply."""

    def __dealloc__(self):
        release(&self.arena)
        release(&self.for_aliasing)

    cdef choose_draws(self, source):
        if self.regression.term == NULL:
            raise ValueError("the regression is not of pairs")
        self.given = describe_draws(&self.draws, source, self.model.n)

    cdef allocate(self, int64_t max_draws):
        cdef Regression regression = self.regression
        self.chunk = min(regression.outcomes, <Py_ssize_t> FP_CHUNK)
        cdef Py_ssize_t stride = regression.shared_terms + self.chunk * regression.outcome_terms
        stride = stride + self.spare_sums | 1  # an odd one spreads the sums over the cache's sets
        cdef Py_ssize_t capacity = max(<Py_ssize_t> FP_BLOCK, 1 << self.draws.order)
        while capacity > FP_PAD and (capacity >= 2 * max_draws or capacity * stride > 1 << 21):
            capacity //= 2
        self.block.capacity = capacity
        self.block.stride = stride

        cdef Arena *arena = &self.arena
        cdef Py_ssize_t results = self.chunk * capacity, k = self.model.k
        self.block.sums = take_doubles(arena, stride * capacity)
        self.block.factors = take_doubles(arena, 8 * k * (k + 2 + self.chunk))
        self.block.change = <double *> take_zeroed(arena, stride * sizeof(double))
        self.block.estimate = take_doubles(arena, results)
        self.block.error = take_doubles(arena, results)
        self.block.population_error = take_doubles(arena, results)
        self.df = take_doubles(arena, results)
        cdef Py_ssize_t words = self.draws.words * max(1, capacity >> self.draws.order)
        if self.draws.kind == FP_HADAMARD and 1 << self.draws.order >= FP_PAD:
            self.block.buckets = <double *> take_zeroed(
                arena, self.kernel.lanes * (2 * capacity + 8) * sizeof(double))
            self.block.signs = <uint64_t *> take(arena, words * sizeof(uint64_t))
            self.block.labels = <uint16_t *> take(arena, 64 * words * sizeof(uint16_t))
        if arena.exhausted:
            raise MemoryError()

    cdef void restart(self) noexcept nogil:
        """Follow the regression, which a stack has pointed at an experiment that is no larger."""
        self.model = self.regression.model
        self.draws.words = (self.model.n + 63) // 64
        self.block.count = 0
        self.catch_up()  # which forgets the flips
        self.refit.restart()
        release(&self.for_aliasing)
        self.aliasing.work = NULL

    cdef Engine single_twin(self):
        """An engine on the same draws that fits one draw of one outcome at a time."""
        cdef Engine twin = Engine(self.regression, self.source, 1, self.kernel_name, self.stop)
        twin.chunk = 1
        return twin

    cdef int poll(self, double work) noexcept nogil:
        self.work += work
        if self.work < POLL_WORK or not self.polls:
            return 0
        self.work = 0
        return self.poll_with_gil()

    cdef int poll_with_gil(self) noexcept with gil:
        try:
            PyErr_CheckSignals()
            if self.stop is not None and self.stop.is_set():
                raise InterruptedError()
        except BaseException as failure:
            self.failure = failure
            return -1
        return 0

    cdef check(self, int status):
        if status:
            failure, self.failure = self.failure, None
            raise failure or MemoryError()

    cdef check_range(self, int64_t first, int64_t count):
        if first < 0 or count < 1 or count > self.draws.rows - first:
            raise ValueError("no such draws")
        cdef Py_ssize_t transform = min(self.block.capacity, 1 << self.draws.order)
        if self.block.buckets != NULL and count > 1 and first % transform:
            raise ValueError("Hadamard draws are summed from the start of a block")

    cdef int add_terms(self, Py_ssize_t term, Py_ssize_t terms, Py_ssize_t slot) noexcept nogil:
        """Sum a range of the regression's terms over all pairs, into the sums from `slot` on."""
        cdef Py_ssize_t n = self.model.n, limit = FP_BATCH * (2 if self.block.t_bound else 1)
        cdef Py_ssize_t batches = (terms + limit - 1) // limit, batch, pair, end
        cdef const fp_term *first_term = self.regression.term + term
        if self.block.buckets != NULL and self.block.count > 1:
            return self.transform_terms(first_term, terms, slot)
        while batches:
            batch = terms // batches
            pair = 0
            while pair < n:
                end = min(pair + FP_STRETCH, n)
                if self.block.t_bound:
                    self.kernel.filter_sums(&self.draws, &self.block, first_term, batch, slot, pair,
                                            end, self.stretch_scales[pair // FP_STRETCH])
                else:
                    self.kernel.add_sums(&self.draws, &self.block, first_term, batch, slot, pair,
                                         end)
                if self.poll(<double> (end - pair) * batch * (self.block.count + 32)):
                    self.block.count = 0  # the sums are unfinished
                    return -1
                pair = end
            first_term += batch
            slot += batch
            terms -= batch
            batches -= 1
        return 0

    cdef int transform_terms(self, const fp_term *term, Py_ssize_t terms,
                             Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t batch, t = 0
        while t < terms:
            batch = min(terms - t, <Py_ssize_t> self.kernel.lanes)
            self.kernel.hadamard_sums(&self.draws, &self.block, term + t, batch, self.model.n,
                                      slot + t)
            t += batch
            if self.poll(20.0 * batch * (self.model.n + self.block.count)):
                self.block.count = 0
                return -1
        return 0

    cdef void add_outcomes(self) noexcept nogil:
        """The sums of the regression's last outcomes, each the first outcome plus another."""
        cdef Py_ssize_t shared = self.regression.shared_terms, each = self.regression.outcome_terms
        cdef Py_ssize_t added = self.regression.added, j
        cdef const fp_outcome *outcome = self.regression.outcome
        cdef double scale
        for j in range(1, added + 1):
            scale = outcome[added + j].scale
            self.kernel.combine(&self.block, each, shared + each * (added + j),
                                shared, outcome[0].scale / scale,
                                shared + each * j, outcome[j].scale / scale)

    cdef int add_up(self, int64_t first, Py_ssize_t count, Py_ssize_t outcome) noexcept nogil:
        """Sum the terms of the chunk of outcomes from `outcome` on, and G unless it is there."""
        cdef Py_ssize_t shared = self.regression.shared_terms, each = self.regression.outcome_terms
        cdef Py_ssize_t summed = self.regression.outcomes - self.regression.added
        cdef Py_ssize_t own = each * min(self.chunk, summed - outcome)
        cdef Py_ssize_t pair = 0
        cdef bint same_draws = first == self.block.first and count == self.block.count
        cdef bint next_in_gray_code = (
            self.draws.kind == FP_GRAY and self.chunk == self.regression.outcomes
            and count == self.block.count == FP_BLOCK and first % FP_BLOCK == 0
            and first == self.block.first + FP_BLOCK
        )
        if not next_in_gray_code:
            self.catch_up()
        self.block.first, self.block.count = first, count
        if next_in_gray_code:
            while not first >> pair & 1:
                pair += 1
            self.kernel.flip(&self.block, self.regression.term, shared + own, pair,
                             -1 if first >> (pair + 1) & 1 else 1)
            self.flipped = shared + own
            return 0
        if self.block.buckets != NULL and count > 1 and not same_draws:
            self.kernel.label_pairs(&self.draws, &self.block)
        if outcome == 0:
            return self.add_terms(0, shared + own, 0)
        if not same_draws and self.add_terms(0, shared, 0):
            return -1
        return self.add_terms(shared + each * outcome, own, shared)

    cdef int solve(self, Py_ssize_t outcome) noexcept nogil:
        """Turn the sums of a chunk of outcomes into the block's results."""
        cdef Py_ssize_t outcomes = min(self.chunk, self.regression.outcomes - outcome)
        cdef Py_ssize_t count = self.block.count, start = 0, i
        cdef double k = self.model.k, work = (k + self.model.kd + 8) * (k + outcomes)
        work *= k if self.model.hc == FP_CLASSICAL else k + self.model.n
        cdef Py_ssize_t step = 8 * (1 + <Py_ssize_t> (POLL_WORK / 8 / work))
        self.refitted = False
        while start < count:
            self.refitted |= self.solve_range(outcome, start, min(start + step, count))
            if self.poll(work * min(step, count)):
                return -1
            start += step
        if not self.refitted or self.block.t_bound:  # the filter leaves them to its caller
            return 0
        for i in range(outcomes * self.block.capacity):
            self.df[i] = self.model.n - self.model.kd - self.model.k
        if self.solve_aliased(outcome):
            return -1
        for i in range(count):
            if self.refit_draw(i, outcome):
                return -1
        return 0

    cdef int solve_range(self, Py_ssize_t outcome, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """Returns whether any of these draws asks for a refit."""
        return self.kernel.solve(
            &self.model, &self.draws, &self.block, self.regression.outcome + outcome,
            min(self.chunk, self.regression.outcomes - outcome), start, end)

    cdef int solve_aliased(self, Py_ssize_t outcome) noexcept nogil:
        """Spare a refit to the draws in which a column of M is aliased, if aliased.h applies."""
        cdef Py_ssize_t draw = 0
        if self.model.hc != FP_CLASSICAL or self.model.k == 1 or self.regression.has_delta:
            return 0
        if self.aliasing.work == NULL:  # most runs never need it
            if describe_aliasing(&self.aliasing, self.regression, &self.for_aliasing):
                return -1
        while draw < self.block.count:
            self.kernel.solve_aliased(
                &self.model, &self.aliasing, &self.draws, &self.block,
                self.regression.outcome + outcome,
                min(self.chunk, self.regression.outcomes - outcome), draw, self.df)
            if self.poll(30.0 * self.model.n * self.model.k):
                return -1
            draw += self.kernel.lanes
        return 0

    cdef void select_for_refit(self, int64_t draw) noexcept nogil:
        self.kernel.signs(&self.draws, draw, self.model.n, self.refit.v)

    cdef int refit_draw(self, Py_ssize_t draw, Py_ssize_t outcome) noexcept nogil:
        """Replace the NaN results of one draw. Its outcomes share the factorization."""
        cdef Py_ssize_t n = self.model.n, j, column, at
        cdef bint factorized = False
        for j in range(min(self.chunk, self.regression.outcomes - outcome)):
            at = j * self.block.capacity + draw
            if not isnan(self.block.estimate[at]):
                continue
            if not factorized:
                if self.refit.reserve():
                    return -1
                self.select_for_refit(self.block.first + draw)
                for column in range(self.refit.columns):
                    self.refit.add_column(column)
                    if self.poll(30.0 * n * (column + 4)):
                        return -1
                self.refit.finish()
                factorized = True
                if self.block.leverage:
                    memcpy(self.block.leverage, self.refit.leverage, 8 * n)
            self.refit.fit(outcome + j, self.block.estimate + at, self.block.error + at,
                           self.block.population_error + at)
            self.df[at] = n - self.refit.rank
        return 0

    cdef int advance(self, int64_t first, int64_t left, Py_ssize_t outcome) noexcept nogil:
        """Fit a chunk of outcomes under as many of `left` draws as a block holds."""
        if self.add_up(first, min(left, <int64_t> self.block.capacity), outcome):
            return -1
        return self.finish(outcome)

    cdef int finish(self, Py_ssize_t outcome) noexcept nogil:
        """What is left of `advance` after `add_up`."""
        self.catch_up()
        self.add_outcomes()
        return self.solve(outcome)

    cdef void catch_up(self) noexcept nogil:
        if self.flipped:
            self.kernel.catch_up(&self.block, self.flipped)
        self.flipped = 0

    cdef double *errors(self) noexcept nogil:
        return self.block.population_error if self.model.population else self.block.error

    cdef double residual_df(self, Py_ssize_t at) noexcept nogil:
        return self.df[at] if self.refitted else self.model.n - self.model.kd - self.model.k

    def estimates(self, int64_t first, int64_t count):
        """A `Fitted` of outcomes × draws."""
        self.check_range(first, count)
        shape = (self.regression.outcomes, count)
        result = Fitted(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape))
        cdef double[:, ::1] estimate = result.estimate, std_error = result.std_error
        cdef double[:, ::1] population_error = result.population_error, df = result.df
        cdef Py_ssize_t done = 0, outcome, at, size, i
        cdef int status = 0
        with nogil:
            while done < count and status == 0:
                for outcome in range(self.regression.outcomes):
                    at = outcome % self.chunk * self.block.capacity
                    if at == 0:
                        status = self.advance(first + done, count - done, outcome)
                        if status:
                            break
                    size = self.block.count * sizeof(double)
                    memcpy(&estimate[outcome, done], self.block.estimate + at, size)
                    memcpy(&std_error[outcome, done], self.block.error + at, size)
                    memcpy(&population_error[outcome, done], self.errors() + at, size)
                    for i in range(self.block.count):
                        df[outcome, done + i] = self.residual_df(at + i)
                done += self.block.count
        self.check(status)
        return result


include "walker.pxi"
