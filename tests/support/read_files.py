"""Read files in each format, written and loaded again."""

from collections import Counter

import pysam

from micado.reads import batches as read_files
from micado.reads.alignments import AlignmentContext
from micado.samples.grouping import sources_of


def load(path, scope=None):
    (source,) = sources_of([path], {}).values()
    batches = read_files.batches(source, scope or AlignmentContext(), Counter())
    return [sequence for batch in batches for sequence in batch.sequences]


def written(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def sam_line(name, flag, bases, *tags, contig="*", position=0):
    cigar = f"{len(bases)}M" if position else "*"
    return (
        "\t".join(
            map(
                str,
                [name, flag, contig, position, 0, cigar, "*", 0, 0, bases, "I" * len(bases), *tags],
            )
        )
        + "\n"
    )


def converted(sam, path, mode, **options):
    with (
        pysam.AlignmentFile(str(sam), check_sq=False) as source,
        pysam.AlignmentFile(str(path), mode, template=source, **options) as out,
    ):
        for read in source.fetch(until_eof=True):
            out.write(read)
    return path
