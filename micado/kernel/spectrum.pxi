# Counting k-mers with no reference. A k-mer and its reverse complement share one hash.
# An entry is one word: the hash, the count, and the count of copies with good bases alone.

cdef extern from *:
    """
    #define micado_load(place) __atomic_load_n(place, __ATOMIC_RELAXED)
    #define micado_swap(place, old, new) __sync_bool_compare_and_swap(place, old, new)
    """
    uint64_t load_atomically "micado_load"(const uint64_t* place) noexcept nogil
    bint swap_atomically "micado_swap"(uint64_t* place, uint64_t old, uint64_t new) noexcept nogil
    void fetch_early "__builtin_prefetch"(const void* place) noexcept nogil

cdef enum:
    COUNT_BITS = 10
    FULL_COUNT = 1023  # counts stop here
    ENTRY_HASH = 20  # the bit at which an entry's hash begins
    UNKNOWN_BASE = 4
    LOOK_AHEAD = 16  # slots on their way from memory at one time

cdef uint8_t[256] BASE_CODES
memset(BASE_CODES, UNKNOWN_BASE, 256)
BASE_CODES[c"A"], BASE_CODES[c"C"], BASE_CODES[c"G"], BASE_CODES[c"T"] = 0, 1, 2, 3

cdef struct Kmer:
    uint64_t forward, reverse

cdef struct Slots:
    const uint64_t* entries
    uint64_t size


cdef inline Kmer followed_by(Kmer kmer, uint64_t base, int k) noexcept nogil:
    kmer.forward = (kmer.forward << 2 | base) & ((<uint64_t>1 << 2 * k) - 1)
    kmer.reverse = kmer.reverse >> 2 | (3 - base) << 2 * (k - 1)
    return kmer


cdef inline uint64_t kmer_hash(Kmer kmer) noexcept nogil:
    """The high bits of SplitMix64."""
    cdef uint64_t value = min(kmer.forward, kmer.reverse) + 0x9E3779B97F4A7C15ULL
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ value >> 27) * 0x94D049BB133111EBULL
    return (value ^ value >> 31) >> ENTRY_HASH


cdef inline int all_copies(uint64_t entry) noexcept nogil:
    return entry >> COUNT_BITS & FULL_COUNT


cdef inline int good_copies(uint64_t entry) noexcept nogil:
    return entry & FULL_COUNT


cdef inline uint64_t home_slot(uint64_t hashed, uint64_t size) noexcept nogil:
    """By the hash's low bits, since its high ones choose the part that is being counted."""
    return (hashed & 0xFFFFFFFFULL) * size >> 32


cdef inline uint64_t entry_of(Slots slots, uint64_t hashed) noexcept nogil:
    """0 if it is not there."""
    cdef uint64_t slot = home_slot(hashed, slots.size), entry, _
    for _ in range(slots.size):
        entry = slots.entries[slot]
        if not entry or entry >> ENTRY_HASH == hashed:
            return entry
        slot = slot + 1 if slot + 1 < slots.size else 0
    return 0


cdef Slots checked_slots(const uint64_t[::1] entries) except *:
    if not 0 < entries.shape[0] <= 1LL << 32:
        raise ValueError("a table of k-mers has from 1 to 2 ** 32 slots")
    return Slots(&entries[0], entries.shape[0])


cdef Py_ssize_t longest_read(
    const uint8_t[::1] block, const Read[::1] reads, int k
) except -1:
    """Also checks the reads and k."""
    cdef Py_ssize_t n, longest = 0
    if not 0 < k < 32:
        raise ValueError("k is from 1 to 31")
    check_reads(block, reads)
    for n in range(reads.shape[0]):
        longest = max(longest, reads[n].length)
    return longest


def tally_scores(const uint8_t[::1] block, const Read[::1] reads):
    cdef int64_t[::1] tally = np.zeros(256, np.int64)
    cdef const uint8_t* scores
    cdef Py_ssize_t n, at
    check_reads(block, reads)
    with nogil:
        for n in range(reads.shape[0]):
            scores = &block[reads[n].scores]
            for at in range(reads[n].length):
                tally[scores[at]] += 1
    return tally.base


def list_kmers(
    const uint8_t[::1] block, const Read[::1] reads, int k, int good, uint64_t low, uint64_t high
):
    cdef Py_ssize_t n, at, count = 0, known, clean
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef Kmer kmer = Kmer(0, 0)
    cdef uint64_t hashed
    cdef uint8_t base
    longest_read(block, reads, k)
    for n in range(reads.shape[0]):
        count += reads[n].length
    cdef uint64_t[::1] entries = np.empty(count, np.uint64)
    count = 0
    with nogil:
        for n in range(reads.shape[0]):
            bases, scores = &block[reads[n].bases], &block[reads[n].scores]
            known = clean = 0
            for at in range(reads[n].length):
                base = BASE_CODES[bases[at]]
                known = known + 1 if base != UNKNOWN_BASE else 0
                clean = clean + 1 if scores[at] >= good else 0
                kmer = followed_by(kmer, base & 3, k)
                hashed = kmer_hash(kmer)
                # Written even if unwanted: a branch here could not be predicted.
                entries[count] = hashed << ENTRY_HASH | 1 << COUNT_BITS | (clean >= k)
                count += (known >= k) & (low <= hashed) & (hashed < high)
    return entries.base[:count]


cdef inline bint add_entry(uint64_t* slots, uint64_t size, uint64_t entry) noexcept nogil:
    cdef uint64_t hashed = entry >> ENTRY_HASH, slot = home_slot(hashed, size), tried = 0
    cdef uint64_t old, copies, good
    while tried < size:
        old = load_atomically(slots + slot)
        if old and old >> ENTRY_HASH != hashed:
            slot = slot + 1 if slot + 1 < size else 0
            tried += 1
            continue
        copies = min(all_copies(old) + all_copies(entry), FULL_COUNT)
        good = min(good_copies(old) + good_copies(entry), FULL_COUNT)
        if swap_atomically(slots + slot, old, hashed << ENTRY_HASH | copies << COUNT_BITS | good):
            return True
    return False


def add_kmers(uint64_t[::1] slots, const uint64_t[::1] entries):
    cdef uint64_t size = checked_slots(slots).size
    cdef uint64_t* first = &slots[0]
    cdef Py_ssize_t n
    cdef bint fits = True
    with nogil:
        for n in range(entries.shape[0]):
            if n + LOOK_AHEAD < entries.shape[0]:
                fetch_early(first + home_slot(entries[n + LOOK_AHEAD] >> ENTRY_HASH, size))
            if not add_entry(first, size, entries[n]):
                fits = False
                break
    return fits


cdef void look_up_read(
    Slots slots, const uint8_t* bases, Py_ssize_t length, int k, uint64_t* entries
) noexcept nogil:
    """The entry of the k-mer that ends at each base, or 0."""
    cdef Kmer kmer = Kmer(0, 0)
    cdef Py_ssize_t at, known = 0
    cdef uint8_t base
    for at in range(length):
        base = BASE_CODES[bases[at]]
        known = known + 1 if base != UNKNOWN_BASE else 0
        kmer = followed_by(kmer, base & 3, k)
        entries[at] = 0
        if known >= k:
            entries[at] = kmer_hash(kmer) + 1
            fetch_early(slots.entries + home_slot(entries[at] - 1, slots.size))
    for at in range(length):
        if entries[at]:
            entries[at] = entry_of(slots, entries[at] - 1)


def tally_drops(
    const uint8_t[::1] block,
    const Read[::1] reads,
    const uint64_t[::1] table,
    int k,
    int least,
    int most,
    int rare,
):
    cdef Slots slots = checked_slots(table)
    cdef uint64_t[::1] entries = np.empty(longest_read(block, reads, k) + 1, np.uint64)
    cdef int64_t[:, ::1] tally = np.zeros((2, 256), np.int64)
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef Py_ssize_t n, at
    with nogil:
        for n in range(reads.shape[0]):
            bases, scores = &block[reads[n].bases], &block[reads[n].scores]
            look_up_read(slots, bases, reads[n].length, k, &entries[0])
            for at in range(k, reads[n].length):
                if least <= all_copies(entries[at - 1]) <= most:
                    if BASE_CODES[bases[at]] != UNKNOWN_BASE:
                        tally[0, scores[at]] += 1
                        tally[1, scores[at]] += all_copies(entries[at]) <= rare
    return tally.base
