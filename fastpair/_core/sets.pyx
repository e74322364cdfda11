"""Sets with more than two members. A draw picks, in each, which members are treated.

Each set then gives one row: its contrasts d of the covariates and y of an outcome, beside its
fixed w. The draw's normal equations are a sum of rank-one terms, one for each set. With
D'D = LL', the sums L⁻¹D'W and L⁻¹D'y are the G and u of pairs, so the same solve finishes it.
"""

import numpy as np

cimport cython
from libc.math cimport NAN, sqrt
from libc.stdint cimport int8_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from fastpair._core.arena cimport Arena, release, take, take_doubles, take_zeroed
from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport (
    FP_BLOCK, FP_CLASSICAL, FP_GRAY, FP_RANDOM, fp_draws, fp_random_word,
)
from fastpair._core.regression cimport Refit, Regression

from fastpair._core.values import AllDraws, RandomDraws

cdef enum:
    MAX_MEMBERS = 32
    MAX_TABULATED = 64  # choices in a group, above which its terms are formed draw by draw
    GROUPS_AT_ONCE = 4

cdef double MIN_RCOND = 0.03  # of D'D, whose mean over the draws is I

cdef uint64_t[MAX_MEMBERS + 1][MAX_MEMBERS + 1] BINOMIAL
cdef Py_ssize_t _m, _t
for _m in range(MAX_MEMBERS + 1):
    BINOMIAL[_m][0] = 1
    for _t in range(1, _m + 1):
        BINOMIAL[_m][_t] = BINOMIAL[_m - 1][_t - 1] + BINOMIAL[_m - 1][_t]


# Consecutive sets whose choices are drawn, and their terms looked up, together.
cdef struct Group:
    Py_ssize_t first, end
    uint64_t choices
    Py_ssize_t word  # the random word that it starts on, or -1 to go on with the last


@cython.final
cdef class Layout:
    """Members are stored set by set. Choice 0 of a set treats its first members."""

    cdef const int64_t[::1] sizes, treated
    cdef Arena arena
    cdef Py_ssize_t *start
    cdef Group *group
    cdef Py_ssize_t sets, members, groups, words

    def __cinit__(self, const int64_t[::1] sizes not None, const int64_t[::1] treated not None):
        cdef Py_ssize_t i
        cdef uint64_t choices, in_word = <uint64_t> 1 << 32
        self.sizes, self.treated, self.sets = sizes, treated, sizes.shape[0]
        if self.sets < 1 or treated.shape[0] != self.sets:
            raise ValueError("shapes differ")
        self.start = <Py_ssize_t *> take(&self.arena, self.sets * sizeof(Py_ssize_t))
        self.group = <Group *> take(&self.arena, self.sets * sizeof(Group))
        if self.arena.exhausted:
            raise MemoryError()
        for i in range(self.sets):
            if not 0 < treated[i] < sizes[i] <= MAX_MEMBERS:
                raise ValueError("no such set")
            self.start[i] = self.members
            self.members += sizes[i]
            choices = BINOMIAL[sizes[i]][treated[i]]
            in_word *= choices
            if in_word >> 32:  # the other 32 bits of a word keep its choices uniform
                self.group[self.groups] = Group(i, i, 1, self.words)
                self.groups += 1
                self.words += 1
                in_word = choices
            elif self.group[self.groups - 1].choices * choices > MAX_TABULATED:
                self.group[self.groups] = Group(i, i, 1, -1)
                self.groups += 1
            self.group[self.groups - 1].end = i + 1
            self.group[self.groups - 1].choices *= choices

    def __dealloc__(self):
        release(&self.arena)

    cdef describe(self, fp_draws *draws, source):
        if not isinstance(source, (RandomDraws, AllDraws)):
            raise TypeError("no such source of draws")
        draws.kind = FP_RANDOM if isinstance(source, RandomDraws) else FP_GRAY
        draws.key = getattr(source, "key", 0)
        draws.words = self.words
        draws.rows = <int64_t> 1 << 62

    cdef inline uint32_t next_choice(self, const fp_draws *draws, int64_t draw, const Group *group,
                                     uint64_t *state) noexcept nogil:
        """Call it for each group in turn. `state` is what is left of the draw."""
        cdef uint64_t x = state[0], choices = group.choices
        if draws.kind != FP_RANDOM:
            x = draw if group.first == 0 else x
            state[0] = x // choices
            return x % choices
        if group.word >= 0:
            x = fp_random_word(draws, draw, group.word)
        state[0] = x * choices  # as a fraction of 2⁶⁴: the whole part is the choice
        return ((x >> 32) * choices + ((x & 0xFFFFFFFFU) * choices >> 32)) >> 32

    cdef inline uint64_t choices_of(self, Py_ssize_t i) noexcept nogil:
        return BINOMIAL[self.sizes[i]][self.treated[i]]

    cdef uint32_t members_of(self, Py_ssize_t i, uint64_t choice) noexcept nogil:
        """A bit for each treated member. Choices are in lexicographic order."""
        cdef Py_ssize_t left = self.treated[i], member = 0
        cdef uint64_t with_member
        cdef uint32_t mask = 0
        while left:
            with_member = BINOMIAL[self.sizes[i] - member - 1][left - 1]
            if choice < with_member:
                mask |= <uint32_t> 1 << member
                left -= 1
            else:
                choice -= with_member
            member += 1
        return mask

    cdef void draw_masks(self, const fp_draws *draws, int64_t draw, uint32_t *masks) noexcept nogil:
        cdef uint64_t state = 0, choice
        cdef Py_ssize_t g, i
        for g in range(self.groups):
            choice = self.next_choice(draws, draw, &self.group[g], &state)
            for i in range(self.group[g].end - 1, self.group[g].first - 1, -1):
                masks[i] = self.members_of(i, choice % self.choices_of(i))
                choice //= self.choices_of(i)

    cdef double contrast(self, Py_ssize_t i, uint32_t mask, const double *values) noexcept nogil:
        """Of values that are centred within the set and weighted as sets.py has it."""
        cdef double total = 0, m = self.sizes[i], t = self.treated[i]
        cdef Py_ssize_t member
        for member in range(self.sizes[i]):
            total += values[self.start[i] + member] * (mask >> member & 1)
        return total * sqrt(m * (m - 1) / (t * (m - t)))

    def fill_treated(self, source, int64_t first, int8_t[:, ::1] out not None):
        """Fill `out`, draws × members, with 1 for the treated and 0 for the others."""
        if out.shape[1] != self.members or first < 0:
            raise ValueError("shapes differ")
        cdef uint32_t[::1] masks = np.empty(self.sets, dtype=np.uint32)
        cdef fp_draws draws
        cdef Py_ssize_t row, i, member
        self.describe(&draws, source)
        with nogil:
            for row in range(out.shape[0]):
                self.draw_masks(&draws, first + row, &masks[0])
                for i in range(self.sets):
                    for member in range(self.sizes[i]):
                        out[row, self.start[i] + member] = masks[i] >> member & 1


@cython.final
cdef class SetRegression(Regression):
    """The base class takes the residuals of the members. All else here is of the sets."""

    cdef Layout layout
    cdef const double[::1] floors

    def __init__(self, factorization, eta, magnitude, int hc, bint population, Py_ssize_t added=0):
        Regression.__init__(self, factorization.members, eta, None, magnitude, hc, population,
                            added)
        self.arguments = (factorization, eta, magnitude, hc, population, added)
        self.layout = Layout(factorization.sizes, factorization.treated)
        self.M, self.W, self.floors = factorization.M, factorization.W, factorization.floors
        cdef Py_ssize_t k = self.W.shape[0], kd = self.model.kd, j
        if not (
            self.n == self.layout.members and self.W.shape[1] == self.M.shape[1] == self.layout.sets
            and k == self.M.shape[0] + 1 and self.floors.shape[0] == kd
        ):
            raise ValueError("shapes differ")
        cdef double *no_g0 = <double *> take_zeroed(&self.arena, k * sizeof(double))
        if no_g0 == NULL:
            raise MemoryError()
        self.n = self.model.n = self.layout.sets
        self.model.k = k
        self.model.W = &self.W[0, 0]
        self.model.min_rcond = factorization.min_rcond
        self.term = NULL
        self.has_delta = True  # the sums are laid out as if y were Δ
        self.shared_terms = kd * k
        self.outcome_terms = k + kd + 1
        for j in range(self.outcomes):
            self.outcome[j].delta = self.outcome[j].eta
            self.outcome[j].g0 = no_g0


@cython.final
cdef class SetRefit(Refit):
    cdef SetRegression sets
    cdef uint32_t *masks

    cdef double load_difference(self, Py_ssize_t column, double *x) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] = self.sets.layout.contrast(i, self.masks[i], &self.sets.D[column, 0])
        return self.sets.floors[column]

    cdef void load_outcome(self, Py_ssize_t j, double size) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.residual[i] = self.sets.layout.contrast(i, self.masks[i], &self.sets.eta[j, 0])
            self.residual[i] /= size


@cython.final
cdef class SetEngine(Engine):
    """A draw's terms are D'D (its lower triangle) and D'W, then for each outcome W'y, D'y, y'y."""

    cdef SetRegression sets
    cdef Layout layout
    cdef uint32_t *masks
    cdef Py_ssize_t max_terms
    cdef double *totals  # draws × terms
    cdef double *tables  # for each of a few groups, its choices × terms
    cdef double *one_set  # the terms of one set under one choice
    cdef double *contrasts
    cdef uint32_t *entries  # for each of those groups, the row that each draw takes
    cdef uint64_t *states

    cdef choose_draws(self, source):
        self.sets = <SetRegression?> self.regression
        self.layout = self.sets.layout
        self.layout.describe(&self.draws, source)

    cdef allocate(self, int64_t max_draws):
        cdef Py_ssize_t kd = self.model.kd
        # Half a block, so that the totals stay in the cache.
        Engine.allocate(self, min(max_draws, <int64_t> FP_BLOCK // 2))
        cdef Py_ssize_t capacity = self.block.capacity
        cdef Py_ssize_t rows = max(capacity, <Py_ssize_t> MAX_TABULATED)
        cdef Arena *arena = &self.arena
        self.max_terms = self.block.stride + kd * (kd + 1) // 2
        self.totals = take_doubles(arena, capacity * self.max_terms)
        self.tables = take_doubles(arena, GROUPS_AT_ONCE * rows * self.max_terms)
        self.one_set = take_doubles(arena, self.max_terms)
        self.contrasts = take_doubles(arena, kd)
        self.entries = <uint32_t *> take(arena, GROUPS_AT_ONCE * capacity * sizeof(uint32_t))
        self.states = <uint64_t *> take_zeroed(arena, capacity * sizeof(uint64_t))
        self.masks = <uint32_t *> take(arena, self.layout.sets * sizeof(uint32_t))
        if arena.exhausted:
            raise MemoryError()
        cdef SetRefit refit = SetRefit(self.regression)
        refit.sets, refit.masks = self.sets, self.masks
        self.refit = refit

    cdef void select_for_refit(self, int64_t draw) noexcept nogil:
        self.layout.draw_masks(&self.draws, draw, self.masks)

    cdef void add_outcomes(self) noexcept nogil:
        """y'y is not linear in y, so every outcome was summed."""

    cdef void form_terms(self, Py_ssize_t i, uint64_t choice, Py_ssize_t outcome,
                         Py_ssize_t outcomes, double *term) noexcept nogil:
        """The rank-one term of set i."""
        cdef Py_ssize_t n = self.model.n, kd = self.model.kd, k = self.model.k, a, b, j
        cdef uint32_t mask = self.layout.members_of(i, choice)
        cdef double *d = self.contrasts
        cdef double y
        for a in range(kd):
            d[a] = self.layout.contrast(i, mask, self.model.Q + a * self.layout.members)
            for b in range(a + 1):
                term[b] = d[a] * d[b]
            term += a + 1
        for b in range(k):
            for a in range(kd):
                term[a] = d[a] * self.model.W[b * n + i]
            term += kd
        for j in range(outcome, outcome + outcomes):
            y = self.layout.contrast(i, mask, self.sets.outcome[j].eta)
            for b in range(k):
                term[b] = y * self.model.W[b * n + i]
            for a in range(kd):
                term[k + a] = y * d[a]
            term[k + kd] = y * y
            term += k + kd + 1

    cdef void tabulate(self, const Group *group, Py_ssize_t outcome, Py_ssize_t outcomes,
                       Py_ssize_t terms, double *table, uint32_t *entry) noexcept nogil:
        """Draws a group's choices, and leaves in `entry` the rows of `table` with their terms."""
        cdef Py_ssize_t filled = 1, d, i, choice, row, t
        for d in range(self.block.count):
            entry[d] = self.layout.next_choice(
                &self.draws, self.block.first + d, group, self.states + d)
        if group.choices > MAX_TABULATED:
            for d in range(self.block.count):
                self.form_terms(group.first, entry[d], outcome, outcomes, table + d * terms)
                entry[d] = d
            return
        memset(table, 0, terms * sizeof(double))
        for i in range(group.end - 1, group.first - 1, -1):
            for choice in range(<Py_ssize_t> self.layout.choices_of(i) - 1, -1, -1):
                self.form_terms(i, choice, outcome, outcomes, self.one_set)
                for row in range(filled):
                    for t in range(terms):
                        table[(choice * filled + row) * terms + t] = (
                            table[row * terms + t] + self.one_set[t])
            filled *= self.layout.choices_of(i)

    cdef int add_up(self, int64_t first, Py_ssize_t count, Py_ssize_t outcome) noexcept nogil:
        cdef Py_ssize_t kd = self.model.kd, capacity = self.block.capacity
        cdef Py_ssize_t outcomes = min(self.chunk, self.sets.outcomes - outcome)
        cdef Py_ssize_t terms = kd * (kd + 1) // 2 + self.sets.shared_terms
        terms += outcomes * self.sets.outcome_terms
        cdef Py_ssize_t table_size = max(capacity, <Py_ssize_t> MAX_TABULATED) * self.max_terms
        cdef Py_ssize_t done = 0, g, d, t
        cdef const double *row[GROUPS_AT_ONCE]
        cdef double *total
        self.block.first, self.block.count = first, count
        if self.model.hc != FP_CLASSICAL:
            return 0
        memset(self.totals, 0, count * terms * sizeof(double))
        while done < self.layout.groups:
            for g in range(GROUPS_AT_ONCE):
                if done + g < self.layout.groups:
                    self.tabulate(&self.layout.group[done + g], outcome, outcomes, terms,
                                  self.tables + g * table_size, self.entries + g * capacity)
                else:
                    memset(self.tables + g * table_size, 0, terms * sizeof(double))
                    memset(self.entries + g * capacity, 0, count * sizeof(uint32_t))
            for d in range(count):
                total = self.totals + d * terms
                for g in range(GROUPS_AT_ONCE):
                    row[g] = self.tables + g * table_size + self.entries[g * capacity + d] * terms
                for t in range(terms):
                    total[t] += (row[0][t] + row[1][t]) + (row[2][t] + row[3][t])
            done += GROUPS_AT_ONCE
            if self.poll(50.0 * count * terms):
                return -1
        for d in range((count + 7) // 8 * 8):  # the last draw fills its vector
            if d < count:
                self.whiten(self.totals + d * terms, outcome, outcomes)
            self.store(d, self.totals + min(d, count - 1) * terms, terms)
        return 0

    cdef void whiten(self, double *total, Py_ssize_t outcome, Py_ssize_t outcomes) noexcept nogil:
        """Turns one draw's terms, in place, into L and the sums that solve.h reads."""
        cdef Py_ssize_t kd = self.model.kd, k = self.model.k, a, b, j
        cdef double *row = total
        cdef double *sums = total + kd * (kd + 1) // 2
        cdef double rcond = 1, pivot
        for a in range(kd):  # the diagonal is stored inverted
            forward_substitute(total, row, a)
            pivot = row[a]
            for b in range(a):
                pivot -= row[b] * row[b]
            rcond *= min(max(8 * pivot, 0), 1)
            row[a] = 1 / sqrt(pivot) if rcond >= max(MIN_RCOND, self.model.min_rcond) else NAN
            row += a + 1
        for _ in range(k):
            forward_substitute(total, sums, kd)
            sums += kd
        for j in range(outcome, outcome + outcomes):
            forward_substitute(total, sums + k, kd)
            sums[k + kd] = (sums[k + kd] - self.sets.outcome[j].total) / 2
            sums += k + kd + 1

    cdef void store(self, Py_ssize_t d, const double *total, Py_ssize_t terms) noexcept nogil:
        cdef Py_ssize_t lanes = self.kernel.lanes, first = self.model.kd * (self.model.kd + 1) // 2
        cdef double *lane = self.block.sums + d // lanes * self.block.stride * lanes + d % lanes
        cdef Py_ssize_t t
        for t in range(terms - first):
            lane[t * lanes] = total[first + t]

    cdef int solve(self, Py_ssize_t outcome) noexcept nogil:
        """Sandwich variances need each draw's rows, so those draws are all refitted."""
        cdef Py_ssize_t d, j
        if self.model.hc == FP_CLASSICAL:
            return Engine.solve(self, outcome)
        self.refitted = True
        for d in range(self.block.count):
            for j in range(self.chunk):
                self.block.estimate[j * self.block.capacity + d] = NAN
            if self.refit_draw(d, outcome):
                return -1
        return 0


cdef inline void forward_substitute(const double *L, double *x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t a, b
    cdef double rest
    for a in range(count):
        rest = x[a]
        for b in range(a):
            rest -= L[b] * x[b]
        x[a] = rest * L[a]
        L += a + 1
