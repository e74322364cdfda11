"""Sets with more than two members. A draw picks, in each, which members are treated.

Each set then gives one row: its contrasts d of the covariates and y of an outcome, beside its
fixed w. The draw's normal equations are a sum of rank-one terms, one for each set. With
D'D = LL', the sums L⁻¹D'W and L⁻¹D'y are the G and u of pairs, so the same solve finishes it.
Under HC errors, each set's L⁻¹d takes the place of its row of VQ.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int8_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from fastpair._core.arena cimport Arena, release, take, take_doubles, take_zeroed
from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport (
    FP_CLASSICAL, FP_GRAY, FP_RANDOM, FP_TABLES, FP_TILE, fp_draws, fp_random_word,
)
from fastpair._core.linalg cimport multiply
from fastpair._core.regression cimport Refit, Regression, start_of

from fastpair._core.values import AllDraws, RandomDraws

cdef enum:
    MAX_MEMBERS = 32
    MAX_TABULATED = 64  # choices in a group, above which its terms are formed draw by draw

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
    cdef Py_ssize_t tabulated  # the choices of all sets that have few

    def __cinit__(self, const int64_t[::1] sizes not None, const int64_t[::1] treated not None):
        cdef Py_ssize_t i
        cdef uint64_t choices, in_word = <uint64_t> 1 << 32
        self.sizes, self.treated, self.sets = sizes, treated, sizes.shape[0]
        if self.sets < 1 or treated.shape[0] != self.sets:
            raise ValueError("shapes differ")
        self.start = <Py_ssize_t *> take(&self.arena, self.sets * sizeof(Py_ssize_t))
        self.group = <Group *> take(&self.arena, (self.sets + FP_TABLES) * sizeof(Group))
        if self.arena.exhausted:
            raise MemoryError()
        for i in range(self.sets):
            if not 0 < treated[i] < sizes[i] <= MAX_MEMBERS:
                raise ValueError("no such set")
            self.start[i] = self.members
            self.members += sizes[i]
            choices = BINOMIAL[sizes[i]][treated[i]]
            if choices <= MAX_TABULATED:
                self.tabulated += choices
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
        for i in range(FP_TABLES):  # empty groups, to fill the last tables
            self.group[self.groups + i] = Group(self.sets, self.sets, 1, -1)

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

    cdef void next_choices(self, const fp_draws *draws, int64_t first, Py_ssize_t count,
                           const Group *group, uint64_t *states, uint32_t *out) noexcept nogil:
        """Of consecutive draws. Local copies let the compiler keep them out of the loop."""
        cdef fp_draws these = draws[0]
        cdef Group this = group[0]
        cdef Py_ssize_t d
        for d in range(count):
            out[d] = self.next_choice(&these, first + d, &this, states + d)

    cdef void draw_choices(self, const fp_draws *draws, int64_t draw, uint32_t *out) noexcept nogil:
        """The choice of each set."""
        cdef uint64_t state = 0
        cdef uint32_t choice, choices
        cdef Py_ssize_t g, i
        for g in range(self.groups):
            choice = self.next_choice(draws, draw, &self.group[g], &state)
            for i in range(self.group[g].end - 1, self.group[g].first, -1):
                choices = self.choices_of(i)
                out[i], choice = choice % choices, choice // choices
            out[self.group[g].first] = choice

    cdef void draw_masks(self, const fp_draws *draws, int64_t draw, uint32_t *masks) noexcept nogil:
        cdef Py_ssize_t i
        self.draw_choices(draws, draw, masks)
        for i in range(self.sets):
            masks[i] = self.members_of(i, masks[i])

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
        self.arrays += (factorization.M, factorization.W)
        cdef const double[:, ::1] M = self.arrays[5], W = self.arrays[6]
        self.floors = factorization.floors
        cdef Py_ssize_t k = W.shape[0], kd = self.model.kd, j
        if not (
            self.n == self.layout.members and W.shape[1] == M.shape[1] == self.layout.sets
            and k == M.shape[0] + 1 and self.floors.shape[0] == kd
        ):
            raise ValueError("shapes differ")
        cdef double *no_g0 = <double *> take_zeroed(&self.arena, k * sizeof(double))
        if no_g0 == NULL:
            raise MemoryError()
        self.n = self.model.n = self.layout.sets
        self.model.k = k
        self.M, self.model.W = start_of(M), start_of(W)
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
        cdef const double *members = self.sets.D + column * self.sets.layout.members
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] = self.sets.layout.contrast(i, self.masks[i], members)
        return self.sets.floors[column]

    cdef void load_outcome(self, Py_ssize_t j, double size) noexcept nogil:
        cdef const double *members = self.sets.eta + j * self.sets.layout.members
        cdef Py_ssize_t i
        for i in range(self.n):
            self.residual[i] = self.sets.layout.contrast(i, self.masks[i], members) / size


@cython.final
cdef class SetEngine(Engine):
    """Adds up each draw's terms, which sets.h lists, from tables for a few groups at a time."""

    cdef SetRegression sets
    cdef Layout layout
    cdef uint32_t *masks
    cdef Py_ssize_t outcome, outcomes, width  # the chunk of outcomes, and its terms with padding
    cdef double *totals  # draws × width
    cdef double *tables  # for each of a few groups, its choices × width
    cdef double *one_set  # the terms of one set under one choice
    cdef double *contrasts
    cdef uint32_t *entries  # for each of those groups, the row that each draw takes
    cdef uint64_t *states
    cdef double *listed  # under HC errors, the contrasts of each small set under each choice

    cdef choose_draws(self, source):
        self.sets = <SetRegression?> self.regression
        self.layout = self.sets.layout
        self.layout.describe(&self.draws, source)

    cdef allocate(self, int64_t max_draws):
        cdef Py_ssize_t kd = self.model.kd, n = self.model.n
        self.spare_sums = kd * (kd + 1) // 2 + FP_TILE
        Engine.allocate(self, max_draws)
        cdef Py_ssize_t capacity = self.block.capacity, width = self.block.stride
        cdef Py_ssize_t rows = max(capacity, <Py_ssize_t> MAX_TABULATED)
        cdef Arena *arena = &self.arena
        self.totals = take_doubles(arena, capacity * width)
        self.tables = take_doubles(arena, FP_TABLES * rows * width)
        self.one_set = take_doubles(arena, width)
        self.contrasts = take_doubles(arena, kd + self.chunk)
        self.entries = <uint32_t *> take(arena, FP_TABLES * capacity * sizeof(uint32_t))
        self.states = <uint64_t *> take_zeroed(arena, capacity * sizeof(uint64_t))
        self.masks = <uint32_t *> take(arena, n * sizeof(uint32_t))
        if self.model.hc != FP_CLASSICAL:
            self.block.set_rows = take_doubles(arena, n * (kd + self.chunk) * self.kernel.lanes)
            self.listed = take_doubles(arena, self.layout.tabulated * (kd + self.chunk))
        if arena.exhausted:
            raise MemoryError()
        cdef SetRefit refit = SetRefit(self.regression)
        refit.sets, refit.masks = self.sets, self.masks
        self.refit = refit

    cdef void select_for_refit(self, int64_t draw) noexcept nogil:
        self.layout.draw_masks(&self.draws, draw, self.masks)

    cdef void add_outcomes(self) noexcept nogil:
        """y'y is not linear in y, so every outcome was summed."""

    cdef void form_contrasts(self, Py_ssize_t i, uint64_t choice, double *out) noexcept nogil:
        """Set i's d, and then its y of each outcome."""
        cdef Py_ssize_t kd = self.model.kd, j
        cdef uint32_t mask = self.layout.members_of(i, choice)
        for j in range(kd):
            out[j] = self.layout.contrast(i, mask, self.model.Q + j * self.layout.members)
        for j in range(self.outcomes):
            out[kd + j] = self.layout.contrast(i, mask, self.sets.outcome[self.outcome + j].eta)

    cdef void form_terms(self, Py_ssize_t i, uint64_t choice, double *term) noexcept nogil:
        """The rank-one term of set i."""
        cdef Py_ssize_t n = self.model.n, kd = self.model.kd, k = self.model.k, b, j
        cdef double *d = self.contrasts
        cdef double *end = term + self.width
        self.form_contrasts(i, choice, d)
        for b in range(k):
            multiply(term, d, self.model.W[b * n + i], kd)
            term += kd
        for j in range(kd, kd + self.outcomes):
            for b in range(k):
                term[b] = d[j] * self.model.W[b * n + i]
            multiply(term + k, d, d[j], kd)
            term[k + kd] = d[j] * d[j]
            term += k + kd + 1
        for b in range(kd):
            multiply(term, d, d[b], b + 1)
            term += b + 1
        memset(term, 0, (end - term) * sizeof(double))

    cdef Py_ssize_t tabulate(self, const Group *group, Py_ssize_t first_row,
                             uint32_t *entry) noexcept nogil:
        """Draws a group's choices, and leaves in `entry` the rows of the tables with their terms.

        Returns the first row after those of this group.
        """
        cdef Py_ssize_t count = self.block.count, width = self.width, filled = 1
        cdef Py_ssize_t d, i, choice, row, t
        cdef double *table = self.tables + first_row * width
        self.layout.next_choices(&self.draws, self.block.first, count, group, self.states, entry)
        if group.choices > MAX_TABULATED:
            for d in range(count):
                self.form_terms(group.first, entry[d], table + d * width)
                entry[d] = first_row + d
            return first_row + count
        for d in range(count):
            entry[d] += first_row
        memset(table, 0, width * sizeof(double))
        for i in range(group.end - 1, group.first - 1, -1):
            for choice in range(<Py_ssize_t> self.layout.choices_of(i) - 1, -1, -1):
                self.form_terms(i, choice, self.one_set)
                for row in range(filled):
                    for t in range(width):
                        table[(choice * filled + row) * width + t] = (
                            table[row * width + t] + self.one_set[t])
            filled *= self.layout.choices_of(i)
        return first_row + filled

    cdef int add_up(self, int64_t first, Py_ssize_t count, Py_ssize_t outcome) noexcept nogil:
        cdef Py_ssize_t kd = self.model.kd, done = 0, row, g, terms
        self.outcome, self.outcomes = outcome, min(self.chunk, self.sets.outcomes - outcome)
        terms = self.sets.shared_terms + self.outcomes * self.sets.outcome_terms
        self.width = (terms + kd * (kd + 1) // 2 + FP_TILE - 1) // FP_TILE * FP_TILE
        self.block.first, self.block.count = first, count
        memset(self.totals, 0, count * self.width * sizeof(double))
        while done < self.layout.groups:
            row = 0
            for g in range(FP_TABLES):
                row = self.tabulate(&self.layout.group[done + g], row, self.entries + g * count)
            self.kernel.add_tables(self.totals, self.tables, self.entries, count, self.width)
            done += FP_TABLES
            if self.poll(50.0 * count * self.width):
                return -1
        self.kernel.whiten(&self.model, &self.block, self.sets.outcome + outcome, self.outcomes,
                           self.totals, self.width)
        return 0

    cdef int solve_range(self, Py_ssize_t outcome, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """A sandwich variance needs each draw's rows, which are formed a vector at a time."""
        if self.model.hc == FP_CLASSICAL:
            return Engine.solve_range(self, outcome, start, end)
        cdef Py_ssize_t lanes = self.kernel.lanes, i, choice, lane
        cdef double *listed = self.listed
        cdef int asks_for_refit = 0
        for i in range(self.model.n):
            if self.layout.choices_of(i) <= MAX_TABULATED:
                for choice in range(<Py_ssize_t> self.layout.choices_of(i)):
                    self.form_contrasts(i, choice, listed)
                    listed += self.model.kd + self.outcomes
        while start < end:
            for lane in range(lanes):  # the last draw fills its vector
                self.form_rows(self.block.first + min(start + lane, end - 1), lane)
            self.kernel.whiten_rows(&self.model, &self.block, self.outcomes, start)
            asks_for_refit |= Engine.solve_range(self, outcome, start, min(start + lanes, end))
            start += lanes
        return asks_for_refit

    cdef void form_rows(self, int64_t draw, Py_ssize_t lane) noexcept nogil:
        cdef Py_ssize_t lanes = self.kernel.lanes, size = self.model.kd + self.outcomes, i, j
        cdef uint32_t *choice = self.masks
        cdef double *row = self.block.set_rows + lane
        cdef const double *listed = self.listed
        cdef const double *found
        self.layout.draw_choices(&self.draws, draw, choice)
        for i in range(self.model.n):
            if self.layout.choices_of(i) <= MAX_TABULATED:
                found = listed + choice[i] * size
                listed += self.layout.choices_of(i) * size
            else:
                self.form_contrasts(i, choice[i], self.contrasts)
                found = self.contrasts
            for j in range(size):
                row[j * lanes] = found[j]
            row += size * lanes
