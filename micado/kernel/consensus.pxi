# The consensus of some copies of one read. They are packed: a byte holds a base and its quality.
#
# All copies begin at the same base, and each keeps its own place. They vote base by base, and one
# that is outvoted finds its way back by what follows:
#
#     leader      ACG T CATTG           a substitution: it moves on with the others
#     copy        ACG G CATTG
#     copy        ACG AT CATTG          an insertion: it skips ahead
#     copy        ACG   CATTG           a deletion: it waits

cdef enum:
    BEST_PACKED = 63

cdef struct Voting:
    int dissent, look_ahead, most_wrong, longest_gap

cdef packed struct Copy:
    int32_t at, size, waits


cdef int check_packed(
    const uint8_t[::1] packed, const int64_t[::1] starts, const int32_t[::1] sizes
) except -1:
    """After this, a pointer may run over each piece."""
    cdef Py_ssize_t n
    if starts.shape[0] != sizes.shape[0]:
        raise ValueError("each piece needs a start and a size")
    for n in range(starts.shape[0]):
        if not 0 <= starts[n] <= starts[n] + sizes[n] <= packed.shape[0]:
            raise ValueError("a read lies outside its block")
    return 0


def pack(const uint8_t[::1] block, const Read[::1] reads, int best_quality):
    check_reads(block, reads)
    cdef Py_ssize_t n, at, size = 0
    for n in range(reads.shape[0]):
        size += reads[n].length
    cdef uint8_t[::1] packed = np.empty(size + 1, np.uint8)
    cdef uint8_t* out = &packed[0]
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef uint8_t best = min(best_quality, <int>BEST_PACKED), quality
    with nogil:
        for n in range(reads.shape[0]):
            bases, scores = &block[reads[n].bases], &block[reads[n].scores]
            for at in range(reads[n].length):
                quality = min(max(<uint8_t>(scores[at] - PHRED_ZERO), 1), best)
                out[at] = (0 if bases[at] == c"N" else quality << 2) | bases[at] >> 1 & 3
            out += reads[n].length
    return packed.base[:size]


def gather(const uint8_t[::1] packed, const int64_t[::1] starts, const int32_t[::1] sizes):
    check_packed(packed, starts, sizes)
    cdef uint8_t[::1] pieces = np.empty(np.sum(sizes, dtype="i8"), np.uint8)
    cdef Py_ssize_t n, at = 0
    with nogil:
        for n in range(starts.shape[0]):
            if sizes[n]:
                memcpy(&pieces[at], &packed[starts[n]], sizes[n])
                at += sizes[n]
    return pieces.base


def unpack(const uint8_t[::1] packed, const int64_t[::1] starts, const int32_t[::1] sizes):
    check_packed(packed, starts, sizes)
    cdef uint8_t[::1] text = np.zeros(2 * np.sum(sizes, dtype="i8") + len(sizes) + 1, np.uint8)
    cdef Read[::1] reads = table(rows.READ, starts.shape[0])
    cdef const char* bases = b"ACTG"
    cdef Py_ssize_t n, at, name = 0, size
    cdef uint8_t letter
    cdef uint8_t* out
    with nogil:
        for n in range(starts.shape[0]):
            size, out = sizes[n], &text[name + 1]
            for at in range(size):
                letter = (&packed[starts[n]])[at]
                out[at] = bases[letter & 3] if letter >> 2 else c"N"
                out[size + at] = PHRED_ZERO + (letter >> 2)
            reads[n] = Read(name, name + 1, name + 1 + size, size, 0, 0)
            name += 1 + 2 * size
    return text.base.tobytes(), reads.base


@cython.final
cdef class Voter:
    cdef Voting rules
    cdef bint unanimous
    cdef const uint8_t* packed
    cdef const int64_t* starts  # of the family at hand
    cdef Copy* copies
    cdef int count
    cdef bint is_doubted

    cdef inline const uint8_t* rest(self, int copy) noexcept nogil:
        return self.packed + self.starts[copy] + self.copies[copy].at

    cdef inline int left(self, int copy) noexcept nogil:
        return self.copies[copy].size - self.copies[copy].at

    cdef int differences(self, int leader, int ahead, int copy, int skipped) noexcept nogil:
        """In the bases that follow, once each of two copies has passed over some."""
        cdef int n, wrong = 0
        cdef int size = min(self.left(leader) - ahead, self.left(copy) - skipped)
        for n in range(min(size, self.rules.look_ahead)):
            wrong += (self.rest(leader)[ahead + n] ^ self.rest(copy)[skipped + n]) & 3 != 0
        # A gap must be borne out by bases that are there.
        return wrong + (ahead != skipped) * max(self.rules.look_ahead // 2 - size, 0)

    cdef bint find_way_back(self, int leader, int copy) noexcept nogil:
        """Move an outvoted copy past this base. Gives whether it only had another letter."""
        cdef int gap, wrong, shift = 0, fewest = self.differences(leader, 1, copy, 1)
        for gap in range(1, self.rules.longest_gap + 1):
            if not fewest:
                break
            wrong = self.differences(leader, 0, copy, gap)
            if wrong < fewest:
                fewest, shift = wrong, gap
            wrong = self.differences(leader, gap, copy, 0)
            if wrong < fewest:
                fewest, shift = wrong, -gap
        if fewest > self.rules.most_wrong:
            self.copies[copy].at = self.copies[copy].size
            return False
        if shift < 0:
            self.copies[copy].waits = -shift - 1
        else:
            self.copies[copy].at += min(shift + 1, self.left(copy))
        return shift == 0

    cdef int vote(self, uint8_t* out) noexcept nogil:
        """Gives the length of the consensus. It ends where only one of several copies goes on."""
        cdef int[4] votes
        cdef int n, base, present, agreeing, leader, quality, size = 0, needed = min(self.count, 2)
        cdef bint in_step, has_unknown
        cdef uint8_t letter
        while True:
            memset(votes, 0, sizeof(votes))
            present, has_unknown = 0, False
            for n in range(self.count):
                present += self.left(n) > 0
                if self.left(n) and not self.copies[n].waits:
                    letter = self.rest(n)[0]
                    votes[letter & 3] += letter >> 2
                    has_unknown |= letter >> 2 == 0
            leader = -1
            for n in range(self.count):
                if self.left(n) and not self.copies[n].waits:
                    if leader < 0 or votes[self.rest(n)[0] & 3] > votes[self.rest(leader)[0] & 3]:
                        leader = n
            if present < needed or leader < 0:
                return size
            base, agreeing, in_step = self.rest(leader)[0] & 3, 1, True
            for n in range(self.count):
                if self.copies[n].waits:
                    self.copies[n].waits -= 1
                elif self.left(n) and n != leader:
                    if self.rest(n)[0] & 3 == base:
                        agreeing, self.copies[n].at = agreeing + 1, self.copies[n].at + 1
                    else:
                        in_step &= self.find_way_back(leader, n)
            self.copies[leader].at += 1
            if not in_step and agreeing < 2:
                if self.unanimous:
                    return size
                self.is_doubted, needed = True, 1
            quality = votes[0] + votes[1] + votes[2] + votes[3] - votes[base]
            quality = votes[base] - self.rules.dissent * quality
            if self.unanimous and (has_unknown or agreeing < self.count):
                quality = 0
            out[size] = min(max(quality, 0), <int>BEST_PACKED) << 2 | base
            size += 1


def consensus(
    const uint8_t[::1] packed,
    const int64_t[::1] starts,
    const int32_t[::1] sizes,
    const int32_t[::1] counts,
    rules,
    bint unanimous,
):
    check_packed(packed, starts, sizes)
    if np.min(counts, initial=1) < 1 or np.sum(counts, dtype="i8") != starts.shape[0]:
        raise ValueError("the families do not add up to the copies")
    # Each base of a consensus uses up a base of its leader.
    cdef uint8_t[::1] out = np.empty(np.sum(sizes, dtype="i8") + 1, np.uint8)
    cdef int32_t[::1] lengths = np.empty(counts.shape[0], np.int32)
    cdef uint8_t[::1] doubted = np.zeros(counts.shape[0], np.uint8)
    cdef Copy[::1] copies = table(3, np.max(counts, initial=1))
    cdef Voter voter = Voter()
    cdef Py_ssize_t family, n, first = 0, at = 0
    voter.rules, voter.unanimous, voter.copies = rules._asdict(), unanimous, &copies[0]
    voter.packed = &packed[0] if packed.shape[0] else NULL
    with nogil:
        for family in range(counts.shape[0]):
            voter.starts, voter.count, voter.is_doubted = &starts[first], counts[family], False
            for n in range(voter.count):
                copies[n] = Copy(0, sizes[first + n], 0)
            lengths[family] = voter.vote(&out[at])
            doubted[family] = voter.is_doubted
            first, at = first + voter.count, at + lengths[family]
    return out.base[:at], lengths.base, doubted.base.view(bool)
