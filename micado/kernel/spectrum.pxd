from libc.stdint cimport uint8_t, uint64_t

from micado.kernel.kmers cimport CountTable
from micado.kernel.layouts cimport Read


cdef CountTable checked_table(const uint64_t[::1] entries) except *
cdef Py_ssize_t checked_longest(const uint8_t[::1] block, const Read[::1] reads, int k) except -1
cdef void look_up_read(
    CountTable table, const uint8_t* bases, Py_ssize_t length, int k, uint64_t* entries
) noexcept nogil
