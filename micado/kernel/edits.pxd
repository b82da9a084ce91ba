# Inline helpers that give each edit one spelling and one key. graph/alleles.py describes the keys.

from libc.stdint cimport int64_t, uint8_t

from micado.kernel.align cimport Difference
from micado.kernel.index cimport Index, checked_text
from micado.kernel.layouts cimport NO_QUALITY, Edit
from micado.kernel.letters cimport PHRED_ZERO, is_base

cdef enum:
    SUBSTITUTION, DELETION, INSERTION

cdef enum:
    VOID = 4  # in place of a substitution's base: the read says nothing about this position
    MAX_PACKED = 16  # bases of the longest insertion that a key can spell
    START_SHIFT = 36  # the bit of a key at which its position begins
    KIND_SHIFT = 34  # and its kind


cdef inline int64_t key_of(int64_t start, int64_t kind, int64_t detail) noexcept nogil:
    return start << START_SHIFT | kind << KIND_SHIFT | detail


cdef inline int64_t start_of_key(int64_t key) noexcept nogil:
    return key >> START_SHIFT


cdef inline int64_t void_key(int64_t start) noexcept nogil:
    """Return the key which says that a read or a fragment tells nothing about a position."""
    return key_of(start, SUBSTITUTION, VOID)


cdef inline bint is_void(int64_t key) noexcept nogil:
    return key == void_key(start_of_key(key))


cdef inline int digit_of(uint8_t base) noexcept nogil:
    """Return 0, 1, 2 and 3 for A, C, G and T."""
    return (base >> 1 & 3) ^ (base >> 2 & 1)


cdef inline bint describe_edit(
    Index index, const uint8_t* read, const uint8_t* scores, Difference difference, Edit* edit
) except -1 nogil:
    """Write a difference from the reference as a left-aligned atomic edit, if it is one.

    It returns False for a replacement of several bases, and for an insertion too long for a key.
    An edit with an N in it becomes a void substitution. A negative `span` steps back on the
    reference, so that those bases are inserted too.
    """
    cdef int at = difference.at, size = difference.size
    cdef int start = difference.start, span = difference.span
    cdef const uint8_t* text = checked_text(index, start + min(span, 0), start + max(span, 0))
    text -= min(span, 0)  # so that it points to `start`
    edit[0] = Edit(
        key=void_key(start), detour=0, at=at, start=start, deleted=1, inserted=1, slide=0,
        quality=NO_QUALITY,
    )
    if size == 1 and (span == 1 or (span == 0 and read[at] != text[0])):
        edit.quality = scores[at] - PHRED_ZERO
    if size == 1 and span == 1:
        if is_base(read[at]):
            edit.key = key_of(start, SUBSTITUTION, digit_of(read[at]))
    elif size == 0 and span > 0:
        left_align_deletion(text, span, edit)
        # The better of the bases beside it speaks for a deletion, unless that is slippage.
        if at and (span > 1 or not edit.slide):
            edit.quality = max(scores[at - 1], scores[at]) - PHRED_ZERO
    elif span <= 0 and 0 < size - span <= MAX_PACKED:
        left_align_insertion(text, read, difference, edit)
    else:
        edit.deleted = max(span, 0)
        return False
    return True


cdef inline void left_align_deletion(const uint8_t* text, int size, Edit* edit) noexcept nogil:
    """Make an edit the deletion of `size` bases at `text`, moved as far left as it can go."""
    cdef int left = 0, right = 0
    while text[-1 - left] == text[size - 1 - left] and is_base(text[-1 - left]):
        left += 1
    while text[right] == text[size + right] and is_base(text[right]):
        right += 1
    edit.at, edit.start, edit.slide = edit.at - left, edit.start - left, left + right
    edit.key, edit.deleted, edit.inserted = key_of(edit.start, DELETION, size), size, 0


cdef inline void left_align_insertion(
    const uint8_t* text, const uint8_t* read, Difference difference, Edit* edit
) noexcept nogil:
    """Make an edit the insertion before `text`, moved as far left as it can go, unless it has an N.

    As an insertion moves, its bases rotate.
    """
    cdef uint8_t[MAX_PACKED] bases
    cdef int size = difference.size - difference.span, left = 0, right = 0, at
    cdef int64_t packed = 1  # the leading 1 tells the length
    for at in range(size):
        bases[at] = read[difference.at + at] if at < difference.size else text[at - size]
        if not is_base(bases[at]):
            return
    while text[-1 - left] == bases[size - 1 - left % size]:
        left += 1
    while text[right] == bases[right % size]:
        right += 1
    for at in range(size):
        packed = 4 * packed + digit_of(bases[(at + size - left % size) % size])
    edit.at, edit.start, edit.slide = edit.at - left, edit.start - left, left + right
    edit.key, edit.deleted, edit.inserted = key_of(edit.start, INSERTION, packed), 0, size
    if left:
        edit.quality = NO_QUALITY
