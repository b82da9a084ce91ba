# The rows that rows.py describes, and the means to grow a table of them.

cdef enum:
    CLOSED, LEFT_TIP, RIGHT_TIP, ORPHAN

cdef enum:
    HAPLOTYPE, DOUBTFUL, SHADOW, JOINT

cdef enum:
    FOR, FOR_INSIDE, AGAINST, EITHER, ALONE, WEAK, INTACT

cdef enum:
    LOOSE = -1
    NO_QUALITY = 255
    BUCKET_BITS = 4
    PHRED_ZERO = 33
    WORD = 8  # letters compared at once; every text has as many spare bytes at its end

cdef packed struct Read:
    int64_t name, bases, scores
    int32_t length, hint, reach

cdef packed struct Segment:
    int32_t read, reverse, record, first, last, start, end, since, before, after
    int32_t length, matched, first_detour, detours, anchored_from, anchored_to
    int32_t doubtful_edits, doubtful_bases, skipped

cdef packed struct Detour:
    int64_t fingerprint, letters
    int32_t segment, kind, at, size, leave, rejoin, slide, since, first_edit, edits

cdef packed struct Edit:
    int64_t key
    int32_t detour, at, start, deleted, inserted, slide, quality

cdef packed struct Path:
    int64_t fingerprint, letters
    int32_t role, size, leave, rejoin, slide, prior, first_member, members

cdef packed struct Member:
    int32_t site, offset

cdef packed struct Site:
    int64_t key
    int32_t start, deleted, inserted, slide, near, far, wild_far, inner

cdef packed struct Holding:
    int64_t key
    int32_t fragment, site, forks, reverse, weak, intact

cdef packed struct Fragment:
    int32_t read, orientation, first, last, is_pair

cdef packed struct Cover:
    int32_t fragment, start, end, reverse, weight

cdef packed struct Piece:
    int32_t read, fragment, reverse, skipped, length, first, last, first_held, held

cdef packed struct Held:
    int64_t key
    int32_t site

cdef struct Rules:
    int margin, small_shift, aligned_shift, max_jump
    double jump_cost, break_cost, gap_reward
    int look_back, alias_differences, near_return, short_copy
    int longest_tip, sure_gain, end_bonus, give_up, least_apart, most_apart, overlap
    int tie, novel
    double followed_share
    int min_matched, chimera_jump


cdef object table(object kind, Py_ssize_t size=256):
    """An empty table. `kind` is a type of rows.py, or the number of 32-bit fields of a row."""
    if isinstance(kind, int):
        kind = [(f"f{number}", "i4") for number in range(kind)]
    return np.empty(size, kind)


cdef object grown(object old, Py_ssize_t needed=0):
    """A table with the same rows, and room for as many again."""
    new = np.empty(2 * max(len(old), needed) + 1, old.dtype)
    new[:len(old)].view(np.uint8)[:] = old.view(np.uint8)
    return new
