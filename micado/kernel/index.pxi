# The reference on both strands, and where each of its k-mers lies.

cdef uint64_t MIXER = 0x9E3779B97F4A7C15  # Fibonacci hashing: 2**64 over the golden ratio
cdef uint8_t[256] COMPLEMENT
memset(COMPLEMENT, c"N", 256)
for _base, _other in zip(b"ACGT", b"TGCA"):
    COMPLEMENT[_base] = _other


cdef inline bint is_base(uint8_t letter) noexcept nogil:
    return COMPLEMENT[letter] != c"N"


cdef inline uint64_t word_at(const uint8_t* letters) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, letters, WORD)
    return word


cdef inline int matching(const uint8_t* read, const uint8_t* text) noexcept nogil:
    """How many letters agree. Each ends with a separator that the other lacks."""
    cdef int count = 0
    while word_at(read + count) == word_at(text + count):
        count += WORD
    while read[count] == text[count]:
        count += 1
    return count


@cython.final
cdef class Index:
    cdef const uint8_t[::1] text
    cdef const int32_t[::1] starts, ends
    # By layer and hash: the k-mer's position; minus that if it recurs; or 0.
    cdef int32_t[:, ::1] slots
    cdef int k, size, shift
    cdef uint64_t mask
    cdef object arguments

    def __cinit__(self, str text, starts, ends, int k, layers):
        cdef int layer, record, bits
        self.arguments = text, starts, ends, k, layers
        self.starts, self.ends = np.array(starts, np.int32), np.array(ends, np.int32)
        self.k, self.size = k, len(text)
        if not (0 < k <= 32 and self.size < 1 << 27 and text[:1] == text[self.size - 1:] == "|"):
            raise ValueError("k or the text is out of range")
        # An N of the reference must never equal an N of a read.
        forward = text.encode("ascii").translate(
            bytes(n if n in b"ACGT|" else ord("?") for n in range(256))
        )
        backward = forward.translate(bytes.maketrans(b"ACGT", b"TGCA"))[::-1]
        self.text = forward + backward + b"|" * WORD
        self.mask = <uint64_t>-1 >> (64 - 2 * k)
        # Most look-ups miss, and are quickest in a sparse table. A large one stays half empty.
        bits = max(min((16 * self.size).bit_length(), 20), (4 * self.size).bit_length())
        self.shift = 64 - bits
        self.slots = np.zeros((len(layers), 1 << bits), np.int32)
        for layer, records in enumerate(layers):
            for record in records:
                if not 0 < self.starts[record] <= self.ends[record] < self.size:
                    raise ValueError("a record lies outside the text")
                self.add(layer, self.starts[record], self.ends[record])
                self.add(
                    layer, 2 * self.size - self.ends[record], 2 * self.size - self.starts[record]
                )

    def __reduce__(self):
        return Index, self.arguments

    cdef void add(self, int layer, int start, int end):
        cdef uint64_t kmer = 0
        cdef int position, bases = 0
        cdef int32_t* slot
        for position in range(start, end):
            kmer = self.rolled(kmer, self.text[position])
            bases = bases + 1 if is_base(self.text[position]) else 0
            if bases >= self.k:
                slot = self.find(&self.slots[layer, 0], kmer, &self.text[position + 1 - self.k])
                slot[0] = -abs(slot[0]) if slot[0] else position + 1 - self.k

    cdef inline uint64_t rolled(self, uint64_t kmer, uint8_t base) noexcept nogil:
        """Bits 1 and 2 tell the four letters apart."""
        return (kmer << 2 | base >> 1 & 3) & self.mask

    @cython.boundscheck(False)
    cdef inline int32_t* find(
        self, int32_t* slots, uint64_t kmer, const uint8_t* letters
    ) noexcept nogil:
        """The slot of a k-mer, or the empty one that it would take."""
        cdef uint64_t slot = kmer * MIXER >> self.shift
        cdef const uint8_t* held
        while slots[slot]:
            held = &self.text[abs(slots[slot])]
            if held[0] == letters[0] and memcmp(held, letters, self.k) == 0:
                break
            slot = (slot + 1) & (<uint64_t>-1 >> self.shift)
        return slots + slot

    cdef int record_at(self, int position) except -1 nogil:
        """Of a position on the forward strand."""
        cdef int low = 0, high = self.ends.shape[0] - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.ends[middle] < position:
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline const uint8_t* letters(self, int start, int end) except NULL nogil:
        """A stretch of the text that a pointer may run over."""
        if not 0 <= start <= end <= 2 * self.size:
            with gil:
                raise IndexError("a stretch lies outside the reference")
        return &self.text[start]
