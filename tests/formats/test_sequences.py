"""References and regions are read in any encoding, and refused where they are malformed."""

import pytest

from micado import InputError
from micado.assay.reference import read_targets
from micado.formats.regions import read_regions
from micado.model.target import Region, Target
from tests.support.read_files import (
    FASTQ,
    saved_as,
    written,
)


@saved_as
def test_references_and_regions_in_any_encoding(tmp_path, save):
    reference = written(tmp_path / "ref.fa", save(">a one\nacgu\nRYNN\n\n>b\tx\nGGCC\n"))
    assert read_targets(reference) == [Target("a", "ACGTNNNN"), Target("b", "GGCC")]
    bed = written(
        tmp_path / "a.bed",
        save("Panel 2\nchrom\tstart\tend\n#x\nchr1\t5\t9\tA B\nchr2 0 4\nchr3;1;2\n"),
    )
    assert read_regions(bed) == [
        Region("chr1", 5, 9, "A B"),
        Region("chr2", 0, 4),
        Region("chr3", 1, 2),
    ]


def test_a_headerless_reference_is_named_after_its_file(tmp_path):
    assert read_targets(written(tmp_path / "my gene.txt", "acgt\nacgt")) == [
        Target("my_gene", "ACGTACGT")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nACGT\n>a\nACGT\n", "two records"),
        (">p\nMEEPQ\n", "line 2: 'E'"),
        ("", "no sequence"),
        (">a,b\nACGT\n", "cannot name"),
        (FASTQ, "line 1"),
    ],
    ids=range(5),
)
def test_bad_references_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_targets(written(tmp_path / "ref.fa", text))


@pytest.mark.parametrize(
    "line", ["chr1\t1,200\t1,300", "chr1\t1.2E+3\t1300", "chr1\t9\t5", "chr1\t5", "chr1\t#N/A\t9"]
)
def test_doubtful_regions_are_refused(tmp_path, line):
    with pytest.raises(InputError, match="line 1"):
        read_regions(written(tmp_path / "a.bed", f"{line}\nchr1\t1\t2\n"))
