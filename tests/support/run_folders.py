"""Folders of reads, as instruments write them."""

from collections import Counter

from micado import Settings
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import batches
from micado.samples.cohort import find_samples
from tests.support.builders import dna, fastq
from tests.support.read_files import converted, sam_line, written

READ = dna(60)


RUN = "1a2b3c4d_5e6f7a8b"


def make(folder, *names):
    """A file of one read for each name. After = stands a BAM's SM; {} makes a file for 1 and 2."""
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
    return f"{folder}/{cell}_{verdict}_{alias}_{RUN}_1{{}}.{ending}"


def reads_in(*paths, **options):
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
    header = "".join(f"@RG\tID:{group}\n".replace("=", "\tSM:") for group in groups)
    lines = (sam_line(f"r{n}", 4, READ, f"RG:Z:{group}") for n, group in enumerate(reads))
    return written(path, header + "".join(lines))
