"""SAM, BAM and CRAM files give each read once, as it was sequenced."""

import gzip
import os
import re

import pysam
import pytest

from micado import InputError
from micado.model.sequence import reverse_complement
from micado.model.target import Region
from micado.reads.alignments import AlignmentContext
from tests.support.builders import (
    dna,
    fasta,
)
from tests.support.read_files import (
    READS,
    converted,
    load,
    sam_line,
    written,
)


@pytest.mark.parametrize("mode", ["headerless", "sam", "wb", "wc"])
def test_alignments_give_primary_reads_as_sequenced(tmp_path, mode):
    lines = [sam_line("plain", 4, READS[0]), sam_line("turned", 20, reverse_complement(READS[1]))]
    lines += [sam_line(f"skipped{flag}", flag + 4, READS[2]) for flag in (256, 512, 1024, 2048)]
    lines += [sam_line("pair", 141, READS[4]), sam_line("pair", 77, READS[3])]
    path = written(tmp_path / "a.sam", "@HD\tVN:1.6\n" * (mode != "headerless") + "".join(lines))
    path = converted(path, tmp_path / "a.bin", mode) if mode[0] == "w" else path
    assert load(path) == [READS[0], READS[1], READS[3], READS[4]]


@pytest.fixture
def aligned(tmp_path):
    genome = dna(3000)
    lines = [f"@SQ\tSN:chr1\tLN:{len(genome)}\n"]
    lines += [
        sam_line(f"r{at}", 0, genome[at : at + 300], contig="chr1", position=at + 1)
        for at in (0, 900, 2500)
    ]
    return (
        genome,
        fasta(tmp_path / "genome.fa", chr1=genome),
        written(tmp_path / "a.sam", "".join(lines)),
    )


def test_an_index_limits_reading_to_the_targets_and_each_read_comes_once(tmp_path, aligned):
    genome, _, sam = aligned
    bam = converted(sam, tmp_path / "a.bam", "wb")
    context = AlignmentContext(None, (Region("chr1", 850, 950), Region("chr1", 1100, 1300)))
    assert len(load(bam, context)) == 3
    pysam.index(str(bam))
    assert load(bam, context) == [genome[900:1200]]


def test_a_cram_is_decoded_from_the_reference_alone(tmp_path, aligned, monkeypatch):
    genome, reference, sam = aligned
    cram = converted(sam, tmp_path / "a.cram", "wc", reference_filename=str(reference))
    moved = written(tmp_path / "moved.fa.gz", gzip.compress(reference.read_bytes()))
    reference.unlink()
    # Where htslib would look next, and may find a URL: here a folder that has the sequence.
    checksum = re.search(r"M5:(\w+)", pysam.view("-H", str(cram)))[1]
    (tmp_path / "store").mkdir()
    written(tmp_path / "store" / checksum, genome)
    monkeypatch.setenv("REF_PATH", f"{tmp_path}/store/%s")
    assert load(cram, AlignmentContext(moved))[1] == genome[900:1200]
    with pytest.raises(InputError, match="--reference must hold"):
        load(cram, AlignmentContext(fasta(tmp_path / "other.fa", chr2=dna(50))))
    assert os.environ["REF_PATH"].endswith("store/%s")
