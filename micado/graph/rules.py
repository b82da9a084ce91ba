"""Rules for reads: most are what the kernel is told, as it holds no policy of its own."""

from micado.graph.contexts import MARGIN
from micado.kernel.rows import Costs, Rules

MAX_INSERT = 600  # bases from a read at which its mate may lie

RULES = Rules(
    margin=MARGIN,
    # Chains of anchors. Their costs are in anchored bases.
    small_shift=10,  # bases gained or lost; more is a jump, which must earn its place
    aligned_shift=40,  # up to here a jump is aligned whole; a longer one from each side
    max_jump=5000,  # the longest deletion or duplication; further apart, a read is in two pieces
    jump_cost=8,  # with half the jump's log2, more bases than match there by chance
    break_cost=24,  # what a piece on another target or strand must bring
    gap_reward=0.3,  # per base between two anchors in line: most of those bases match too
    look_back=25,  # anchors; a read never has so many chance matches in a row
    alias_differences=2,  # mismatches with which a stretch still fits another place
    near_return=30,  # bases; a read that jumps away and comes back this near holds an insertion
    short_copy=100,  # bases; between two jumps back lies the middle copy of a triplication
    # Tips. Their costs are SPELLING's.
    longest_tip=300,  # bases; further from an anchor, a read is too unlike the reference
    sure_gain=30,  # a substitution and 8 matching bases: an adapter's chance is 1 in 10,000
    end_bonus=13,  # for explaining a read to its very end: a substitution and 2 bases will do
    give_up=60,  # more than the longest gap and a mismatch
    # Paths. Two edits are one path unless more bases match between them than they gain or lose.
    least_apart=3,
    most_apart=13,  # chance matches end here
    overlap=10,  # bases that are compared beyond an edit, or beyond a circular record's end
    # Assignment. Its costs are in Phred units.
    tie=6,  # a haplotype that is a quarter as likely as the best fits about equally well
    novel=45,  # a read holds an allele that no other read has
    followed_share=0.1,  # of the reads must go on along the reference, beyond a doubtful edit
    min_matched=30,  # bases that place a read: more than a primer, or a chance match in a genome
    chimera_jump=100,  # bases; a longer jump in one read alone joins two molecules
)

# The same for every sample, so that an error has one spelling in all. A matching base is worth
# 6, as it has one chance in four. Three substitutions are likelier than two gaps, and two slips
# in runs than a gap and a substitution. A gap's length hardly matters.
SPELLING = Costs(
    reward=6, mismatch=(24,), deletion=(34, 34, 29, 26), insertion=(34, 34, 29, 26), extension=1
)
