from libc.stdint cimport uint8_t

from micado.kernel.layouts cimport Read


cdef int check_reads(const uint8_t[::1] block, const Read[::1] reads) except -1
