"""The rules for placing and counting reads. The kernel is given them, as it holds no policy."""

from micado.graph.contexts import MARGIN
from micado.kernel.rows import Costs, Rules

MAX_INSERT = 600  # bases from a read at which its mate may lie

RULES = Rules(
    margin=MARGIN,
    # Chains of anchors. Their costs are in anchored bases.
    small_shift=10,  # bases gained or lost; more is a long indel, which must earn its place
    aligned_shift=40,  # up to here an indel is aligned whole, and a longer one from each side
    longest_indel=5000,  # the longest deletion or duplication; past it, a read is two segments
    long_indel_cost=8,  # with half the log2 of its size, more bases than match there by chance
    break_cost=24,  # what a segment on another target or strand must bring
    gap_reward=0.3,  # per base between two anchors in line: most of those bases match too
    look_back=25,  # anchors; a read never has so many chance matches in a row
    alias_differences=2,  # mismatches with which an anchor's bases still fit another place
    misfit_limit=10,  # mismatches; beyond these, one copy of a repeat fits as ill as another
    near_return=30,  # bases; a read that goes far away and comes back this near holds an insertion
    short_copy=100,  # bases; between two steps back lies the middle copy of a triplication
    # Alignment.
    narrowest_band=3,  # diagonals beyond those that the lengths call for: room for two opposed gaps
    origin_overlap=10,  # bases of a circular record's start that show that a read goes on there
    # Tips. Their costs are SPELLING's.
    longest_tip=300,  # bases; further from an anchor, a read is too unlike the reference
    sure_gain=30,  # a substitution and 8 matching bases: an adapter's chance is 1 in 10,000
    end_bonus=13,  # for explaining a read to its very end: a substitution and 2 bases will do
    give_up=60,  # more than the longest gap and a mismatch
    # Paths. Two edits are one path unless more bases match between them than they gain or lose.
    least_apart=3,  # bases; however small two edits are, so many must match between them
    most_apart=13,  # bases; chance matches end here, so edits further apart are always two paths
    overlap=10,  # bases that are compared beyond an edit
    # Assignment. Its costs are in Phred units.
    tie=6,  # a haplotype that is a quarter as likely as the best fits about equally well
    novel=45,  # a read holds an allele that no other read has
    followed_share=0.1,  # of the reads must go on along the reference, beyond a doubtful edit
    min_matched=30,  # bases that place a read: more than a primer, or a chance match in a genome
    chimera_shift=100,  # bases; a longer indel in one read alone joins two molecules
)

# The costs by which a read's differences are spelt. They are the same for every sample, so that
# an error has one spelling in all.
SPELLING = Costs(
    reward=6,  # a matching base has one chance in four
    mismatch=(24,),  # three substitutions are likelier than two gaps
    # By the length of the run: slippage in two runs is likelier than a gap and a substitution.
    deletion=(34, 34, 29, 26),
    insertion=(34, 34, 29, 26),
    extension=1,  # a gap's length hardly matters
)
