# Buffers that are freed together. Each is aligned for the widest vector.
from libc.stdint cimport uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

ctypedef struct Arena:
    void *newest  # each allocation starts with the address of the one before
    bint exhausted


cdef inline void *take(Arena *arena, size_t size) noexcept nogil:
    """Returns NULL, and sets `exhausted`, if there is no memory."""
    cdef void **allocation = <void **> malloc(size + 128)
    if allocation == NULL:
        arena.exhausted = True
        return NULL
    allocation[0] = arena.newest
    arena.newest = allocation
    return <void *> ((<uintptr_t> allocation + 127) // 64 * 64)


cdef inline void *take_zeroed(Arena *arena, size_t size) noexcept nogil:
    cdef void *buffer = take(arena, size)
    return memset(buffer, 0, size) if buffer != NULL else NULL


cdef inline double *take_doubles(Arena *arena, size_t count) noexcept nogil:
    return <double *> take(arena, count * sizeof(double))


cdef inline void release(Arena *arena) noexcept nogil:
    cdef void *allocation
    while arena.newest != NULL:
        allocation = arena.newest
        arena.newest = (<void **> allocation)[0]
        free(allocation)
    arena.exhausted = False
