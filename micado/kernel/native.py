"""The kernel's functions under one roof, for callers that do not yet import from its modules."""

from micado.kernel.align import Aligner
from micado.kernel.assign import assign_reads as assign
from micado.kernel.chains import find_anchors as anchors
from micado.kernel.consensus import gather_pieces as gather
from micado.kernel.consensus import pack_reads as pack
from micado.kernel.consensus import unpack_reads as unpack
from micado.kernel.consensus import vote_consensus as consensus
from micado.kernel.fastq import are_mates, split_fastq
from micado.kernel.index import Index
from micado.kernel.mending import mend_reads
from micado.kernel.spectrum import add_kmers, list_kmers, tally_drops, tally_scores
from micado.kernel.tags import find_tags, first_alike, pack_tags
from micado.kernel.tags import read_origins as origins
from micado.kernel.threads import fingerprint
from micado.kernel.threads import thread_reads as thread
from micado.kernel.unitigs import claim_kmers, find_kmers, insert_sizes, spell_unitigs

__all__ = [
    "Aligner",
    "Index",
    "add_kmers",
    "anchors",
    "are_mates",
    "assign",
    "claim_kmers",
    "consensus",
    "find_kmers",
    "find_tags",
    "fingerprint",
    "first_alike",
    "gather",
    "insert_sizes",
    "list_kmers",
    "mend_reads",
    "origins",
    "pack",
    "pack_tags",
    "spell_unitigs",
    "split_fastq",
    "tally_drops",
    "tally_scores",
    "thread",
    "unpack",
]
