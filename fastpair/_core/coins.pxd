# Biased coins, 64 at a time.
from libc.stdint cimport int64_t, uint64_t

from fastpair._core.kernel cimport fp_draws, fp_random_word

cdef enum:
    DIGITS = 64  # binary digits of a probability


cdef inline uint64_t below(const uint64_t *digits, const fp_draws *stream, int64_t draw,
                           Py_ssize_t word, bint fixed) noexcept nogil:
    """Which of 64 uniform numbers fall below their chances, compared digit by digit.

    Each digit settles half of those that are left, so it takes about eight random words. Those are
    the digits if the numbers are `fixed`, and otherwise say where they differ from the chances'.
    """
    cdef uint64_t undecided = ~(<uint64_t> 0), found = 0, differs
    cdef Py_ssize_t digit = 0
    # The first eight are taken unasked, as a branch on them would often be mispredicted.
    while digit < 8 or (undecided and digit < DIGITS):
        differs = fp_random_word(stream, draw, DIGITS * word + digit)
        differs = undecided & (differs ^ digits[digit] if fixed else differs)
        found |= differs & digits[digit]
        undecided ^= differs
        digit += 1
    return found
