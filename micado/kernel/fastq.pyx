"""Splits plain FASTQ text into reads, without a Python object for each."""

from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcmp

from micado.kernel.layouts cimport Read, grown, new_table

from micado.kernel.layouts import READ

cdef enum:
    USUAL_RECORD = 200  # bytes; only a first guess at the size of the table
    LONGEST_READ = 1 << 28  # bases, so that positions on both strands of a read fit 32 bits


def split_fastq(const uint8_t[::1] block, int longest):
    """Return the whole records at the start of a block, and whether all that it met were plain.

    A plain record has four lines, with A, C, G, T and N alone, and no more than `longest` of them.
    The first record that is not plain ends the table.
    """
    cdef Py_ssize_t size = block.shape[0], count = 0, length
    cdef Py_ssize_t name = 0, bases, plus, scores, end  # where the lines of a record begin
    cdef const uint8_t* text = &block[0] if size else NULL
    cdef Read[::1] reads = new_table(READ, size // USUAL_RECORD + 1)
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
            if scores - plus > 2:  # the third line may only repeat the name
                plain &= scores - plus == bases - name
                plain = plain and memcmp(text + name + 1, text + plus + 1, scores - plus - 1) == 0
            plain = plain and length <= longest and is_plain(text + bases, text + scores, length)
            if not plain:
                break
            if count == reads.shape[0]:
                with gil:
                    reads = grown(reads.base)
            reads[count] = Read(
                name=name + 1, bases=bases, scores=scores, length=length, hint=0, reach=0
            )
            count += 1
            name = end
    return reads.base[:count], plain


cdef inline Py_ssize_t next_line(
    const uint8_t* text, Py_ssize_t start, Py_ssize_t size
) noexcept nogil:
    """Return where the line after `start` begins, or `size` + 1 if this line is not whole."""
    cdef const void* end = memchr(text + start, c"\n", size - start) if start < size else NULL
    return <const uint8_t*>end - text + 1 if end else size + 1


cdef bint is_plain(const uint8_t* bases, const uint8_t* scores, Py_ssize_t size) noexcept nogil:
    """Return whether every base is A, C, G, T or N, and every score a letter from ! to ~."""
    cdef uint8_t odd = 0, highest = 0, base, unlike
    cdef Py_ssize_t at
    for at in range(size):
        base = bases[at]
        # XOR with the right letter gives 0. With no branch, the compiler does many bytes at once.
        unlike = min(<uint8_t>(base ^ c"A"), <uint8_t>(base ^ c"C"), <uint8_t>(base ^ c"G"))
        odd |= min(unlike, <uint8_t>(base ^ c"T"), <uint8_t>(base ^ c"N"))
        highest = max(highest, <uint8_t>(scores[at] - c"!"))
    return not odd and highest <= c"~" - c"!"


cdef int check_reads(const uint8_t[::1] block, const Read[::1] reads) except -1:
    """Raise ValueError unless a pointer may run over each read's name, bases and scores."""
    cdef Py_ssize_t row
    cdef Read read
    for row in range(reads.shape[0]):
        read = reads[row]
        if not (
            0 <= read.name < read.bases <= read.scores < block.shape[0]
            and 0 <= read.length <= min(block.shape[0] - read.scores, <int>LONGEST_READ)
        ):
            raise ValueError("a read lies outside its block")
    return 0


def are_mates(
    const uint8_t[::1] one_block,
    const Read[::1] ones,
    const uint8_t[::1] other_block,
    const Read[::1] others,
):
    """Return whether the two reads of each row have one name, but for a last digit from 1 to 3."""
    cdef Py_ssize_t row, size
    cdef const uint8_t* one
    cdef const uint8_t* other
    check_reads(one_block, ones)
    check_reads(other_block, others)
    for row in range(ones.shape[0]):
        one, other = &one_block[ones[row].name], &other_block[others[row].name]
        size = fragment_name_size(one, ones[row].bases - ones[row].name)
        if size != fragment_name_size(other, others[row].bases - others[row].name):
            return False
        # Either both names end with a mate's number, or neither does.
        if memcmp(one, other, size) or (one[size] > c" ") != (other[size] > c" "):
            return False
    return True


cdef inline Py_ssize_t fragment_name_size(const uint8_t* name, Py_ssize_t line) noexcept nogil:
    """Return the length of a name's first word, without a last digit that numbers the mate."""
    cdef Py_ssize_t size = 0
    while size < line and name[size] > c" ":
        size += 1
    return size - (size > 0 and c"1" <= name[size - 1] <= c"3")
