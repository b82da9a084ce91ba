"""The numpy type of each row that layouts.pxd declares, and the means to make and grow a table."""

from libc.stdint cimport int64_t

import numpy as np

cdef int64_t[::1] row_memory = np.zeros(32, np.int64)  # more than the longest row


cdef void* any_row() noexcept:
    """Return memory that can be viewed as one row of any struct, for `dtype_of`."""
    return &row_memory[0]


cdef object dtype_of(object rows):
    """Return the numpy type of a struct, from a view of it: `dtype_of(<Read[:1]>any_row())`."""
    return np.asarray(rows).dtype


cdef object new_table(object dtype, Py_ssize_t size=256):
    """Return a table whose rows are not yet set."""
    return np.empty(size, dtype)


cdef object grown(object table, Py_ssize_t needed=0):
    """Return a copy of a table, with room for twice as many rows as it has or as are needed."""
    larger = np.empty(2 * max(len(table), needed) + 1, table.dtype)
    larger[:len(table)].view(np.uint8)[:] = table.view(np.uint8)
    return larger


READ = dtype_of(<Read[:1]>any_row())
SEGMENT = dtype_of(<Segment[:1]>any_row())
DETOUR = dtype_of(<Detour[:1]>any_row())
EDIT = dtype_of(<Edit[:1]>any_row())
SPLIT_READ = dtype_of(<SplitRead[:1]>any_row())
PATH = dtype_of(<Path[:1]>any_row())
MEMBER = dtype_of(<Member[:1]>any_row())
SITE = dtype_of(<Site[:1]>any_row())
FRAGMENT = dtype_of(<Fragment[:1]>any_row())
FRAGMENT_ALLELE = dtype_of(<FragmentAllele[:1]>any_row())
COVER = dtype_of(<Cover[:1]>any_row())
PIECE = dtype_of(<Piece[:1]>any_row())
PIECE_ALLELE = dtype_of(<PieceAllele[:1]>any_row())
LEVEL = dtype_of(<Level[:1]>any_row())
