# The rows of the tables that pass between Python and the kernel. Each is declared here alone:
# layouts.pyx derives its numpy type from its struct.
#
# Positions are in the reference graph's text. A read is turned to lie along that text, and `at`
# counts the bases of the read from the start of its segment's left tip. Flags are 0 or 1.

from libc.stdint cimport int32_t, int64_t


# Where a read stands in a block of FASTQ text.
cdef packed struct Read:
    int64_t name, bases, scores  # where each begins in the block
    int32_t length
    int32_t hint  # where an aligner has put its first base, on the text's two strands; or 0
    int32_t reach  # if there is a hint, no part of the read lies further from it than this

# A part of one read that follows one record of the reference, apart from its detours.
cdef packed struct Segment:
    int32_t read, reverse, record
    int32_t first, last  # where it begins and ends on the reference, without its tips
    int32_t start, end  # the bounds of all that it visits; wider if it has a duplication
    int32_t since  # where its last run of matches begins
    int32_t before, after  # bases to count across the origin of a circular record
    int32_t length  # with its tips
    int32_t matched  # bases that match the reference
    int32_t first_detour, detours  # its rows of the table of detours
    int32_t anchored_from, anchored_to  # its anchors lie between these bases of the read
    # The part of its tips that is like the reference, but too unsure to be evidence for an allele.
    int32_t doubtful_edits, doubtful_bases
    int32_t skipped  # bases that the sequencer read before it

# The kinds of detour.
cpdef enum:
    CLOSED  # it leaves the reference and rejoins it
    LEFT_TIP  # the unaligned bases before a segment
    RIGHT_TIP  # those after it
    ORPHAN  # the unplaced mate of a placed read

cdef enum:
    UNANCHORED = -1  # in place of `leave` or `rejoin`, at the open end of a tip or an orphan

# Where a read leaves the reference, spells letters that differ from it, and rejoins it.
cdef packed struct Detour:
    int64_t fingerprint  # a hash of `leave`, `rejoin` and the letters
    int64_t letters  # where they begin in the batch's letters
    int32_t segment, kind
    int32_t at, size  # of the letters, in the read
    int32_t leave, rejoin
    int32_t slide  # it could leave up to so many bases earlier, and spell the same
    int32_t since  # the read has matched the reference from here to `leave`
    int32_t first_edit, edits  # its rows of the table of edits

cpdef enum:
    NO_QUALITY = 255  # of an edit that no one base speaks for

# A left-aligned atomic edit of one read.
cdef packed struct Edit:
    int64_t key  # see graph/alleles.py
    int32_t detour, at, start
    int32_t deleted, inserted  # both are 1 for a substitution
    int32_t slide  # it could move so many bases to the right
    int32_t quality  # Phred, or NO_QUALITY

# Where a read leaves the reference for more than a small edit. See junctions/split_reads.py.
cdef packed struct SplitRead:
    int64_t letters  # where its near, far and head letters begin, one after another
    int32_t read
    int32_t breakpoint  # on the text's two strands
    int32_t near, far  # the number of letters before the breakpoint, and after it
    int32_t head  # the number of its mate's first letters
    int32_t start  # from the breakpoint to the first base that was sequenced

# The roles of a proposed path.
cpdef enum:
    HAPLOTYPE  # a read may follow it with errors
    DOUBTFUL  # likewise; but as it was seen in tips alone, a tip must follow it to its very end
    SHADOW  # errors on a stronger haplotype explain it; a read takes it only letter for letter
    JUNCTION  # it joins two molecules, and a read that takes it letter for letter is cut there

# A path that the sample's graph proposes. Its fields are like those of a detour.
cdef packed struct Path:
    int64_t fingerprint, letters
    int32_t role, size, leave, rejoin, slide
    int32_t prior  # Phred: how much rarer it is than the reference
    int32_t first_member, members  # its rows of the table of members

# One allele of a proposed path.
cdef packed struct Member:
    int32_t site
    int32_t offset  # bases of a read between where the path leaves and the allele

# A proposed allele, and what a read needs to cross one of its two breakpoints. See counts.pyx.
cdef packed struct Site:
    int64_t key
    int32_t start, deleted, inserted, slide
    int32_t near  # bases on the side of the breakpoint that the read comes from
    int32_t far  # bases on the other side, if the read has the allele
    int32_t wild_far  # and if it lacks the allele
    int32_t inner  # in a duplication, the read may begin so many bases inside

# The kinds of vote that fragments cast at a breakpoint of a proposed allele.
cpdef enum:
    FOR
    FOR_INSIDE  # for a duplication, from a fragment that ends inside the duplicated bases
    AGAINST
    EITHER  # it ends inside the duplicated bases and shows no junction, so it fits both alleles
    # The last three count some of the fragments for the allele once more.
    ALONE  # as a wild type, the fragment would not have reached the other breakpoint
    WEAK  # all its bases for the allele are of poor quality
    INTACT  # it has no error within a k-mer of the allele

# A read, or a pair of mates, that was counted.
cdef packed struct Fragment:
    int32_t read  # the first of its reads
    int32_t orientation  # the strand of that read
    int32_t first, last  # its ends on the reference
    int32_t is_pair  # two mates that face each other show those ends

# An allele that a fragment holds.
cdef packed struct FragmentAllele:
    int64_t key
    int32_t fragment
    int32_t site  # -1 for an allele that was not proposed
    int32_t breakpoints  # a bit for each one that the fragment crosses: 1 left, 2 right
    int32_t reverse, weak, intact

# An interval of the reference that a fragment covers.
cdef packed struct Cover:
    int32_t fragment, start, end, reverse
    int32_t weight  # 1; or -1, to take back what both mates cover

# A part of a read as it was counted: a segment, or what lies between its junctions.
cdef packed struct Piece:
    int32_t read, fragment, reverse
    int32_t skipped, length  # bases that the sequencer read before it, and in it
    int32_t first, last  # its ends on the reference
    int32_t first_allele, allele_count  # its rows of the table of pieces' alleles

# An allele of the haplotype that fits a piece best, or one of the piece's errors.
cdef packed struct PieceAllele:
    int64_t key
    int32_t site  # -1 for an allele that was not proposed

# What a k-mer costs when reads of one depth are corrected. See mending.pyx.
cdef packed struct Level:
    int32_t copies, good_copies  # with so many of either, a k-mer is solid
    int32_t poor  # the cost of a k-mer with too few good copies
    int32_t opening, extension  # the cost of a run of k-mers that are not solid, and of each


cpdef enum:
    BUCKET_BITS = 4  # paths and sites are filed by position, in buckets of 2 ** BUCKET_BITS bases
    NOWHERE = 1 << 30  # an origin from here on is of a read that lies nowhere on the reference
    COUNT_BITS = 10  # of each of the two counts of a k-mer
    FULL_COUNT = (1 << COUNT_BITS) - 1  # those counts stop here


cdef void* any_row() noexcept
cdef object dtype_of(object rows)
cdef object new_table(object dtype, Py_ssize_t size=*)
cdef object grown(object table, Py_ssize_t needed=*)
