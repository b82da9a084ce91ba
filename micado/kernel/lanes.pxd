# Arithmetic on eight 16-bit cells at once, for the aligner. gcc and clang turn it into SSE2 or
# NEON, which every x86-64 or ARM64 machine has.

from libc.stdint cimport int16_t

cdef enum:
    LANES = 8

cdef extern from * nogil:
    """
    #include <stdint.h>
    typedef int16_t Lanes __attribute__((vector_size(16), aligned(2), may_alias));
    #define lanes_at(cells) (*(const Lanes*)(cells))
    #define put_lanes(cells, values) (*(Lanes*)(cells) = (values))
    static inline Lanes every(int16_t x) { return (Lanes){x, x, x, x, x, x, x, x}; }
    static inline Lanes if_equal(Lanes a, Lanes b, Lanes then, Lanes otherwise) {
        return ((a == b) & then) | ((a != b) & otherwise);
    }
    static inline Lanes least_of(Lanes a, Lanes b) { return b ^ ((a ^ b) & (a < b)); }
    static inline Lanes sum_of(Lanes a, Lanes b) { return a + b; }
    """
    ctypedef struct Lanes:
        pass
    Lanes lanes_at(const int16_t* cells)
    void put_lanes(int16_t* cells, Lanes values)
    Lanes every(int16_t value)  # the same value in every lane
    Lanes if_equal(Lanes a, Lanes b, Lanes then, Lanes otherwise)
    Lanes least_of(Lanes a, Lanes b)
    Lanes sum_of(Lanes a, Lanes b)
