"""Folders of reads, as instruments write them."""

from collections import Counter

from micado import Settings
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import batches
from micado.samples.cohort import find_samples
from tests.support.builders import dna, fastq
from tests.support.read_files import converted, sam_line, written

READ = dna(60)
RUN = "1a2b3c4d_5e6f7a8b"  # the two run IDs in the names of MinKNOW's files


def make(folder, *names):
    """Writes a file of one read for each name, and returns the folder.

    A name with {} makes two files, with 1 and with 2 there. A BAM's name may end in = and its SM.
    """
    for entry in names:
        for number in "12" if "{}" in entry else "1":
            name, _, sample = entry.replace("{}", number).partition("=")
            path = fastq(folder / name, [READ])
            if path.suffix == ".bam":
                header = "@RG\tID:a" + f"\tSM:{sample}" * bool(sample)
                sam = written(folder / ".sam", f"{header}\n{sam_line('r', 4, READ, 'RG:Z:a')}")
                converted(sam, path, "wb")
                sam.unlink()
    return folder


def chunks(folder, alias, ending="fastq.gz", verdict="pass", cell="FAX1"):
    """The name, for `make`, of two files that MinKNOW writes for one barcode."""
    return f"{folder}/{cell}_{verdict}_{alias}_{RUN}_1{{}}.{ending}"


def reads_in(*paths, **options):
    """Maps each sample that is found in these paths to its number of reads."""
    with find_samples(paths, Settings(**options)) as samples:
        return {
            sample.name: sum(
                len(batch.sequences)
                for source in sample.sources
                for batch in batches(source, AlignmentContext(), Counter())
            )
            for sample in samples
        }


def pooled(path, groups, *reads):
    """Writes a SAM file with read groups given as ID or ID=SM, and a read for each of `reads`."""
    header = "".join(f"@RG\tID:{group}\n".replace("=", "\tSM:") for group in groups)
    lines = (sam_line(f"r{n}", 4, READ, f"RG:Z:{group}") for n, group in enumerate(reads))
    return written(path, header + "".join(lines))


def samples_in(*paths, **options):
    """Maps each sample that is found in these paths to the names of its files."""
    with find_samples(paths, Settings(**options)) as samples:
        return {sample.name: [file.path.name for file in sample.files] for sample in samples}
