# A de Bruijn graph with no reference. Its table holds whole k-mers, so that they can be spelt
# again. A k-mer and its reverse complement share a slot, which holds the lesser of them, plus 1.

cdef struct Keys:
    uint64_t* held
    uint64_t size
    int k


cdef Keys checked_keys(uint64_t[::1] keys, int k) except *:
    if not (0 < keys.shape[0] < 1 << 30 and 0 < k < 32 and k & 1):
        raise ValueError("a graph has from 1 to 2 ** 30 slots, and an odd k up to 31")
    return Keys(&keys[0], keys.shape[0], k)


cdef inline uint64_t* home_of(Keys keys, Kmer kmer) noexcept nogil:
    return keys.held + home_slot(kmer_hash(kmer), keys.size)


cdef inline Py_ssize_t slot_of(Keys keys, Kmer kmer, bint adds) noexcept nogil:
    """-1 if it is not there, and is not added or finds no room."""
    cdef uint64_t key = min(kmer.forward, kmer.reverse) + 1, _
    cdef uint64_t slot = home_of(keys, kmer) - keys.held
    for _ in range(keys.size):
        if adds and not keys.held[slot]:
            keys.held[slot] = key
        if keys.held[slot] == key:
            return slot
        if not keys.held[slot]:
            break
        slot = slot + 1 if slot + 1 < keys.size else 0
    return -1


def find_kmers(const uint8_t[::1] text, uint64_t[::1] table, int k, bint adds):
    cdef Keys keys = checked_keys(table, k)
    cdef int32_t[::1] found = np.full(text.shape[0], -1, np.int32)
    cdef Kmer kmer = Kmer(0, 0), coming = Kmer(0, 0)
    cdef Py_ssize_t at, slot, known = 0
    cdef uint8_t base
    with nogil:
        for at in range(-LOOK_AHEAD, text.shape[0]):
            if at + LOOK_AHEAD < text.shape[0]:
                coming = followed_by(coming, BASE_CODES[text[at + LOOK_AHEAD]] & 3, k)
                fetch_early(home_of(keys, coming))
            if at < 0:
                continue
            base = BASE_CODES[text[at]]
            known = known + 1 if base != UNKNOWN_BASE else 0
            kmer = followed_by(kmer, base & 3, k)
            if known >= k and (slot := slot_of(keys, kmer, adds)) >= 0:
                found[at + 1 - k] = 2 * slot + (kmer.reverse < kmer.forward)
    return found.base


cdef inline Kmer turned_kmer(Kmer kmer) noexcept nogil:
    return Kmer(kmer.reverse, kmer.forward)


cdef Py_ssize_t only_next(Keys keys, Kmer* kmer) noexcept nogil:
    """Steps to the one k-mer that follows, and gives its slot. -1 if none does, or several."""
    cdef Kmer last = kmer[0]
    cdef Py_ssize_t slot, found = -1
    cdef int base
    for base in range(4):
        fetch_early(home_of(keys, followed_by(last, base, keys.k)))
    for base in range(4):
        slot = slot_of(keys, followed_by(last, base, keys.k), False)
        if slot >= 0:
            if found >= 0:
                return -1
            kmer[0], found = followed_by(last, base, keys.k), slot
    return found


cdef Py_ssize_t spell_onwards(
    Keys keys, Kmer kmer, uint8_t[::1] is_spelt, uint8_t[::1] codes, Py_ssize_t size
) except -1 nogil:
    """Appends bases up to a fork, a join or a k-mer that is spelt already. Gives the new size."""
    cdef Kmer back
    cdef Py_ssize_t slot
    while True:
        slot = only_next(keys, &kmer)
        back = turned_kmer(kmer)
        if slot < 0 or is_spelt[slot] or only_next(keys, &back) < 0:
            return size
        is_spelt[slot], codes[size] = True, kmer.forward & 3
        size += 1


def spell_unitigs(uint64_t[::1] table, int k):
    cdef Keys keys = checked_keys(table, k)
    cdef Py_ssize_t count = np.count_nonzero(table), slot, at, left, right, size = 0
    cdef uint8_t[::1] is_spelt = np.zeros(keys.size, np.uint8)
    cdef uint8_t[::1] codes = np.empty(count + k, np.uint8), text = np.empty(count + k, np.uint8)
    cdef const char* letters = b"ACGT"
    cdef Kmer kmer = Kmer(0, 0)
    with nogil:
        for slot in range(<Py_ssize_t>keys.size):
            if not keys.held[slot] or is_spelt[slot]:
                continue
            is_spelt[slot] = True
            for at in range(k):
                kmer = followed_by(kmer, (keys.held[slot] - 1) >> 2 * (k - 1 - at) & 3, k)
            left = spell_onwards(keys, turned_kmer(kmer), is_spelt, codes, 0)
            for at in range(k):
                codes[left + at] = kmer.forward >> 2 * (k - 1 - at) & 3
            right = spell_onwards(keys, kmer, is_spelt, codes, left + k)
            if size + right >= text.shape[0]:
                with gil:
                    text = grown(text.base, size + right)
            for at in range(right):
                text[size + at] = letters[3 - codes[left - 1 - at] if at < left else codes[at]]
            text[size + right] = c"\n"
            size += right + 1
    return text.base[:size].tobytes()


def claim_kmers(
    const uint8_t[::1] block,
    const Read[::1] reads,
    const int32_t[::1] claimants,
    const uint64_t[::1] table,
    int32_t[::1] owners,
    int k,
):
    cdef Slots slots = checked_slots(table)
    cdef uint64_t[::1] hashes = np.empty(longest_read(block, reads, k), np.uint64)
    cdef int32_t[::1] claimed = np.zeros(reads.shape[0], np.int32), links = np.empty(0, np.int32)
    cdef Py_ssize_t n, at, known, count, size = 0
    cdef uint64_t slot, _
    cdef int32_t last
    cdef Kmer kmer = Kmer(0, 0)
    cdef uint8_t base
    if owners.shape[0] != table.shape[0]:
        raise ValueError("each slot needs an owner")
    with nogil:
        for n in range(reads.shape[0]):
            known, count, last = 0, 0, -1
            for at in range(reads[n].length):
                base = BASE_CODES[block[reads[n].bases + at]]
                known = known + 1 if base != UNKNOWN_BASE else 0
                kmer = followed_by(kmer, base & 3, k)
                if known >= k:
                    hashes[count] = kmer_hash(kmer)
                    slot = home_slot(hashes[count], slots.size)
                    fetch_early(slots.entries + slot)
                    fetch_early(&owners[slot])
                    count += 1
            if size + 2 * count > links.shape[0]:
                with gil:
                    links = grown(links.base, size + 2 * count)
            for at in range(count):
                slot = home_slot(hashes[at], slots.size)
                for _ in range(slots.size):
                    if not table[slot] or table[slot] >> ENTRY_HASH == hashes[at]:
                        break
                    slot = slot + 1 if slot + 1 < slots.size else 0
                if not table[slot] or table[slot] >> ENTRY_HASH != hashes[at]:
                    claimed[n] += 1
                elif owners[slot] < 0:
                    claimed[n] += 1
                    owners[slot] = claimants[n]
                elif owners[slot] != last:
                    last = owners[slot]
                    links[size], links[size + 1] = claimants[n], last
                    size += 2
    return claimed.base, links.base[:size].reshape(-1, 2).copy()


def insert_sizes(const uint8_t[::1] block, const Read[::1] reads):
    cdef Index nothing = Index("|A|", [1], [2], WORD, [[0]])
    cdef int32_t[::1] sizes = np.empty(reads.shape[0] // 2, np.int32)
    cdef Read one, other
    cdef Py_ssize_t n
    check_reads(block, reads)
    with nogil:
        for n in range(sizes.shape[0]):
            one, other = reads[2 * n], reads[2 * n + 1]
            sizes[n] = insert_size(
                nothing, &block[one.bases], one.length, &block[other.bases], other.length
            )
    return sizes.base
