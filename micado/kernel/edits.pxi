# One spelling for each edit and each path. graph/alleles.py describes the keys.

cdef enum:
    SUBSTITUTION, DELETION, INSERTION

cdef enum:
    VOID = 4
    MAX_PACKED = 16
    START_SHIFT = 36
    KIND_SHIFT = 34


cdef inline int64_t key_of(int64_t start, int64_t kind, int64_t detail) noexcept nogil:
    return start << START_SHIFT | kind << KIND_SHIFT | detail


cdef inline bint is_void(int64_t key) noexcept nogil:
    return key == key_of(key >> START_SHIFT, SUBSTITUTION, VOID)


cdef inline int digit(uint8_t base) noexcept nogil:
    """A, C, G and T from 0."""
    return (base >> 1 & 3) ^ (base >> 2 & 1)


cdef bint describe(
    Index index, const uint8_t* read, const uint8_t* scores, Difference found, Edit* edit
) except -1 nogil:
    """A difference from the reference as a left-aligned atomic edit; False if it is none.

    A negative `span` steps back on the reference, so that those bases are inserted too.
    """
    cdef uint8_t[MAX_PACKED] bases
    cdef int start = found.start, size = found.size - found.span, moved = 0, slide = 0, n
    cdef const uint8_t* text = index.letters(start + min(found.span, 0), start + max(found.span, 0))
    cdef int64_t detail = 1
    text -= min(found.span, 0)
    edit[0] = Edit(key_of(start, SUBSTITUTION, VOID), 0, found.at, start, 1, 1, 0, NO_QUALITY)
    if found.size == 1 and (found.span == 1 or (found.span == 0 and read[found.at] != text[0])):
        edit.quality = scores[found.at] - PHRED_ZERO
    if found.size == 1 and found.span == 1:
        if is_base(read[found.at]):
            edit.key = key_of(start, SUBSTITUTION, digit(read[found.at]))
        return True
    if found.size == 0 and found.span > 0:
        size = found.span
        while text[-1 - moved] == text[size - 1 - moved] and is_base(text[-1 - moved]):
            moved += 1
        while text[slide] == text[size + slide] and is_base(text[slide]):
            slide += 1
        edit.key, edit.deleted, edit.inserted = key_of(start - moved, DELETION, size), size, 0
        if found.at and (size > 1 or not moved + slide):  # the better of the bases beside it
            edit.quality = max(scores[found.at - 1], scores[found.at]) - PHRED_ZERO
    elif found.span <= 0 and 0 < size <= MAX_PACKED:
        for n in range(size):
            bases[n] = read[found.at + n] if n < found.size else text[n - size]
            if not is_base(bases[n]):
                return True
        while text[-1 - moved] == bases[size - 1 - moved % size]:
            moved += 1
        while text[slide] == bases[slide % size]:
            slide += 1
        for n in range(size):
            detail = 4 * detail + digit(bases[(n + size - moved % size) % size])
        edit.key, edit.deleted, edit.inserted = key_of(start - moved, INSERTION, detail), 0, size
        if moved:
            edit.quality = NO_QUALITY
    else:
        edit.deleted = max(found.span, 0)
        return False
    edit.at, edit.start, edit.slide = found.at - moved, start - moved, moved + slide
    return True


cdef int64_t fingerprint_of(int leave, int rejoin, const uint8_t* bases, int size) noexcept nogil:
    cdef uint64_t mixed = (<uint64_t>(leave + 1) << 32 | <uint64_t>(rejoin + 1)) * MIXER
    cdef int n
    for n in range(size):
        mixed = (mixed ^ mixed >> 29 ^ bases[n]) * MIXER
    return <int64_t>mixed


def fingerprint(int leave, int rejoin, bytes bases):
    return fingerprint_of(leave, rejoin, bases, len(bases))
