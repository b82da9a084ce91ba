"""The less usual ways in which tools write reads."""

from collections import Counter

import pysam
import pytest

from micado import InputError
from micado.reads.alignments import AlignmentContext
from micado.reads.blocks import blocks
from micado.samples.grouping import sources_of
from tests.support.builders import dna, fasta
from tests.support.read_files import converted, load, sam_line, written

GENE = dna(300)
HEADER = "@SQ\tSN:gene\tLN:300\n"


def mates_of_fragments(path):
    """How many fragments have one read, and how many have two."""
    (source,) = sources_of([path], {}).values()
    counts = Counter()
    for reads in blocks(source, AlignmentContext(), Counter()):
        counts[len(reads.rows)] += len(reads.rows[0])
    return +counts


def named(names):
    return "".join(f"@{name}\n{GENE[:60]}\n+\n{'I' * 60}\n" for name in names)


@pytest.mark.parametrize("mode", ["w", "wb"])
def test_equals_signs_stand_for_the_references_bases(tmp_path, mode):
    bases = "GG" + "=" * 20 + "TT" + "=" * 9 + "N" + "=" * 20
    line = sam_line("r", 0, bases, contig="gene", position=11).replace("54M", "2S20M2I10M5D20M")
    path = converted(written(tmp_path / "in.sam", HEADER + line), tmp_path / "reads", mode)
    expected = "GG" + GENE[10:30] + "TT" + GENE[30:39] + "N" + GENE[45:65]
    assert load(path, AlignmentContext(fasta(tmp_path / "gene.fa", gene=GENE))) == [expected]
    with pytest.raises(InputError, match="'=' for the bases of gene"):
        load(path, AlignmentContext(fasta(tmp_path / "part.fa", gene=GENE[5:])))


def test_a_cram_that_was_cut_between_containers_is_truncated(tmp_path):
    reference = fasta(tmp_path / "gene.fa", gene=GENE)
    sam = written(
        tmp_path / "in.sam", HEADER + sam_line("r", 0, GENE[:50], contig="gene", position=1)
    )
    cram = converted(sam, tmp_path / "reads.cram", "wc", reference_filename=str(reference))
    assert load(cram, AlignmentContext(reference)) == [GENE[:50]]
    with pytest.raises(InputError, match=r"reads\.cram: the CRAM file is truncated"):
        load(written(cram, cram.read_bytes()[:-38]), AlignmentContext(reference))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ([f"SRR7.{n}.{mate} x" for n in range(1, 21) for mate in (1, 2)], {2: 20}),
        ([f"r{n}.{mate}" for n in range(20) for mate in (1, 2)], {2: 20}),
        (["SRR7.1.1", *(f"SRR7.{n}.{mate}" for n in (2, 3) for mate in (1, 2))], {1: 1, 2: 2}),
        ([f"SRR7.{n}" for n in range(1, 41)], {1: 40}),
        (["SRR7.1", "SRR7.2"], {1: 2}),
    ],
)
def test_mates_may_be_numbered_after_a_dot_and_so_may_fragments(tmp_path, names, expected):
    assert mates_of_fragments(written(tmp_path / "reads.fastq", named(names))) == expected


def test_numbered_mates_in_sam(tmp_path):
    lines = [
        sam_line(f"SRR7.{n}.{end}", 13 + 64 * end, GENE[:60]) for end in (1, 2) for n in (1, 2)
    ]
    assert mates_of_fragments(written(tmp_path / "reads.sam", "".join(lines))) == {2: 2}


def test_bcl2fastq_writes_no_end_marker(tmp_path):
    path = tmp_path / "reads.fastq.gz"
    with pysam.BGZFile(str(path), "wb") as file:
        file.write(named(f"M1:7:FC:1:1101:{n}:5 1:N:0:1" for n in range(3)).encode())
    assert load(written(path, path.read_bytes()[:-28])) == [GENE[:60]] * 3
