# What tells one molecule from another: where its reads begin, and its tag.

cdef enum:
    NOWHERE = 1 << 30
    OWN_BASES = 12  # of a read that lies nowhere, these stand for its origin
    HALF = 16  # bases of each half of a tag


cdef int origin_of(Index index, const uint8_t* bases, int size, int stride) except? -1 nogil:
    cdef uint64_t kmer
    cdef int layer, n, start, wait, own = 0
    cdef int32_t* slots
    for layer in range(index.slots.shape[0]):
        slots, kmer, wait = &index.slots[layer, 0], 0, index.k
        for n in range(size):
            kmer, wait = index.rolled(kmer, bases[n]), wait - 1
            if not wait:
                start, wait = index.find(slots, kmer, bases + n + 1 - index.k)[0], stride
                if start > 0:
                    return start - (n + 1 - index.k)
    for n in range(min(size, <int>OWN_BASES)):
        own = own << 2 | bases[n] >> 1 & 3
    return NOWHERE + own


cdef inline uint64_t mixed_in(uint64_t mark, const uint8_t* letters, int size) noexcept nogil:
    cdef int n = 0
    while n + WORD <= size:
        mark = (mark ^ mark >> 32 ^ word_at(letters + n)) * MIXER
        n += WORD
    while n < size:
        mark = (mark ^ mark >> 32 ^ letters[n]) * MIXER
        n += 1
    return mark


def origins(Index index not None, const uint8_t[::1] block, const Read[::1] reads, int stride):
    cdef int32_t[::1] found = np.empty(reads.shape[0], np.int32)
    cdef uint32_t[::1] marks = np.empty(reads.shape[0], np.uint32)
    cdef Py_ssize_t n
    cdef Read read
    cdef uint64_t mark
    check_reads(block, reads)
    with nogil:
        for n in range(reads.shape[0]):
            read = reads[n]
            found[n] = read.hint or origin_of(index, &block[read.bases], read.length, stride)
            mark = mixed_in(1, &block[read.bases], read.length)
            marks[n] = mixed_in(mark, &block[read.scores], read.length) >> 32
    return found.base, marks.base


cdef inline bint is_in_tag(uint8_t letter) noexcept nogil:
    """bcl-convert marks a half that it has turned with an r."""
    return is_base(letter) or letter == c"N" or letter in b"r+-"


cdef Py_ssize_t tag_before(
    const uint8_t[::1] block, Py_ssize_t name, Py_ssize_t end
) except -1 nogil:
    """Where a tag begins that follows a : or a _, and ends at `end`. That end, if there is none."""
    cdef Py_ssize_t start = end
    while start > name and is_in_tag(block[start - 1]):
        start -= 1
    return start if start > name and block[start - 1] in b":_" else end


def find_tags(const uint8_t[::1] block, const Read[::1] reads, bytes label not None):
    cdef int64_t[:, ::1] spans = np.zeros((reads.shape[0], 2), np.int64)
    cdef const uint8_t* wanted = label
    cdef Py_ssize_t n, start, earlier, end, line_end, size = len(label)
    check_reads(block, reads)
    with nogil:
        for n in range(reads.shape[0]):
            start, line_end = reads[n].name, reads[n].bases - 1
            if size:
                while start + size < line_end and (
                    block[start] > c" " or memcmp(&block[start + 1], wanted, size)
                ):
                    start += 1
                start = min(start + 1 + size, line_end)
            end = start
            while end < line_end and block[end] > c" ":
                end += 1
            if not size and end - start > 2 and block[end - 2] == c"/":
                end -= 2
            start = tag_before(block, reads[n].name, end)
            if start < end and block[start - 1] == c"_":  # fastp parts two like halves with it
                earlier = tag_before(block, reads[n].name, start - 1)
                start = earlier if start - 1 - earlier == end - start else start
            if start < end:
                spans[n, 0], spans[n, 1] = start, end
    return spans.base


def pack_tags(const uint8_t[::1] text, const int64_t[:, ::1] spans):
    cdef uint32_t[:, ::1] halves = np.zeros((spans.shape[0], 2), np.uint32)
    cdef uint8_t[:, ::1] sizes = np.zeros((spans.shape[0], 2), np.uint8)
    cdef Py_ssize_t n, at, middle
    cdef int half
    with nogil:
        for n in range(spans.shape[0]):
            middle = spans[n, 0]
            while middle < spans[n, 1] and text[middle] not in b"+-_":
                middle += 1
            if middle == spans[n, 1]:
                middle = (spans[n, 0] + spans[n, 1] + 1) // 2
            for at in range(spans[n, 0], spans[n, 1]):
                half = at >= middle
                if (is_base(text[at]) or text[at] == c"N") and sizes[n, half] < HALF:
                    halves[n, half] = halves[n, half] << 2 | text[at] >> 1 & 3
                    sizes[n, half] += 1
    return halves.base, sizes.base


def first_alike(const uint64_t[::1] keys):
    cdef int bits = (2 * keys.shape[0] + 1).bit_length()
    cdef int32_t[::1] slots = np.full(1 << bits, -1, np.int32)
    cdef int32_t[::1] first = np.empty(keys.shape[0], np.int32)
    cdef Py_ssize_t n, slot
    with nogil:
        for n in range(keys.shape[0]):
            slot = (keys[n] ^ keys[n] >> 32) * MIXER >> (64 - bits)
            while slots[slot] >= 0 and keys[slots[slot]] != keys[n]:
                slot = (slot + 1) & (slots.shape[0] - 1)
            if slots[slot] < 0:
                slots[slot] = n
            first[n] = slots[slot]
    return first.base
