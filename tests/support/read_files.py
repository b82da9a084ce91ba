"""Read files in each format, written and loaded again."""

import bz2
import gzip
import lzma
from collections import Counter

import pysam
import pytest

from micado.reads import batches as read_files
from micado.reads.alignments import AlignmentContext
from micado.samples.grouping import sources_of
from tests.support.builders import dna, fastq_text

READS = [dna(90, seed) for seed in range(5)]
FASTQ = fastq_text(READS)
# The ways in which editors and compressors turn a text into bytes.
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16_bare": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no_last_newline": lambda text: text.rstrip("\n").encode(),
    "blank_lines": lambda text: f"\n{text}\n\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
saved_as = pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)


def load(path, context=None):
    """The bases of every read in a file, as micado reads them."""
    (source,) = sources_of([path], {}).values()
    batches = read_files.batches(source, context or AlignmentContext(), Counter())
    return [sequence for batch in batches for sequence in batch.sequences]


def written(path, data):
    """Writes text or bytes to a path, and returns the path."""
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def sam_line(name, flag, bases, *tags, contig="*", position=0):
    """One line of SAM. With a position, the read is aligned there without gaps."""
    cigar = f"{len(bases)}M" if position else "*"
    fields = [name, flag, contig, position, 0, cigar, "*", 0, 0, bases, "I" * len(bases), *tags]
    return "\t".join(map(str, fields)) + "\n"


def converted(sam, path, mode, **options):
    """Copies a SAM file to `path` as BAM (mode "wb") or CRAM ("wc")."""
    with (
        pysam.AlignmentFile(str(sam), check_sq=False) as source,
        pysam.AlignmentFile(str(path), mode, template=source, **options) as out,
    ):
        for read in source.fetch(until_eof=True):
            out.write(read)
    return path
