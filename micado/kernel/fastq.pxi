# Plain FASTQ text, split into reads without a Python object for each.

cdef bint is_plain(const uint8_t* bases, const uint8_t* scores, Py_ssize_t size) noexcept nogil:
    cdef uint8_t odd = 0, highest = 0, base, other
    cdef Py_ssize_t n
    for n in range(size):
        base = bases[n]
        # Each test is a byte of its own, so that the compiler can do many letters at once.
        other = min(<uint8_t>(base ^ c"A"), <uint8_t>(base ^ c"C"), <uint8_t>(base ^ c"G"))
        odd |= min(other, <uint8_t>(base ^ c"T"), <uint8_t>(base ^ c"N"))
        highest = max(highest, <uint8_t>(scores[n] - c"!"))
    return not odd and highest <= c"~" - c"!"


cdef inline Py_ssize_t next_line(
    const uint8_t* text, Py_ssize_t start, Py_ssize_t size
) noexcept nogil:
    """Past the text's end if the line is not whole."""
    cdef const void* end = memchr(text + start, c"\n", size - start) if start < size else NULL
    return <const uint8_t*>end - text + 1 if end else size + 1


def split_fastq(const uint8_t[::1] block, int longest):
    cdef Py_ssize_t size = block.shape[0], count = 0, name = 0, bases, plus, scores, end, length
    cdef const uint8_t* text = &block[0] if size else NULL
    cdef Read[::1] reads = table(rows.READ, size // 200 + 1)
    cdef bint plain = True
    with nogil:
        while name < size:
            bases = next_line(text, name, size)
            plus = next_line(text, bases, size)
            scores = next_line(text, plus, size)
            length = plus - bases - 1
            end = scores + length + 1
            if plus > size or end > size:
                break
            plain = text[name] == c"@" and text[plus] == c"+" and text[end - 1] == c"\n"
            if scores - plus > 2:  # the name, once more
                plain &= scores - plus == bases - name
                plain = plain and memcmp(text + name + 1, text + plus + 1, scores - plus - 1) == 0
            plain = plain and length <= longest and is_plain(text + bases, text + scores, length)
            if not plain:
                break
            if count == reads.shape[0]:
                with gil:
                    reads = grown(reads.base)
            reads[count] = Read(name + 1, bases, scores, length, 0, 0)
            count += 1
            name = end
    return reads.base[:count], plain


cdef int check_reads(const uint8_t[::1] block, const Read[::1] reads) except -1:
    """After this, a pointer may run over each read's name, bases and scores."""
    cdef Py_ssize_t n
    cdef Read read
    for n in range(reads.shape[0]):
        read = reads[n]
        if not (
            0 <= read.name < read.bases <= read.scores < block.shape[0]
            and 0 <= read.length <= min(block.shape[0] - read.scores, 1 << 28)
        ):
            raise ValueError("a read lies outside its block")
    return 0


cdef inline Py_ssize_t fragment_name(const uint8_t* name, Py_ssize_t line) noexcept nogil:
    """The length of a name's first word, without a last digit that numbers the mate."""
    cdef Py_ssize_t size = 0
    while size < line and name[size] > c" ":
        size += 1
    return size - (size > 0 and c"1" <= name[size - 1] <= c"3")


def are_mates(
    const uint8_t[::1] one_block,
    const Read[::1] ones,
    const uint8_t[::1] other_block,
    const Read[::1] others,
):
    cdef Py_ssize_t n, size
    cdef const uint8_t* one
    cdef const uint8_t* other
    check_reads(one_block, ones)
    check_reads(other_block, others)
    for n in range(ones.shape[0]):
        one, other = &one_block[ones[n].name], &other_block[others[n].name]
        size = fragment_name(one, ones[n].bases - ones[n].name)
        if size != fragment_name(other, others[n].bases - others[n].name):
            return False
        if memcmp(one, other, size) or (one[size] > c" ") != (other[size] > c" "):
            return False
    return True
