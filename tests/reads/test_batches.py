"""FASTQ and FASTA files give their reads in any form, or an error that names the cause."""

import bz2
import gzip
import lzma
from collections import Counter

import pysam
import pytest
from xopen import xopen

from micado import InputError
from micado.reads import batches as read_files
from micado.reads.alignments import AlignmentContext
from micado.samples.grouping import sources_of
from tests.support.builders import (
    fastq_text,
)
from tests.support.read_files import (
    FASTQ,
    READS,
    load,
    saved_as,
    written,
)


@saved_as
@pytest.mark.parametrize(
    "text",
    [FASTQ, "".join(f">r{n}\n{r[:50]}\n{r[50:]}\n" for n, r in enumerate(READS))],
    ids=["fastq", "fasta"],
)
def test_reads_in_any_encoding_whatever_the_name(tmp_path, text, save):
    assert load(written(tmp_path / "reads.dat", save(text))) == READS


def test_zstd_bgzip_wrapped_lines_and_other_letters(tmp_path):
    with xopen(tmp_path / "a.zst", "w") as out:
        out.write(FASTQ)
    pysam.tabix_compress(str(written(tmp_path / "b", FASTQ)), str(tmp_path / "b.gz"))
    assert load(tmp_path / "a.zst") == load(tmp_path / "b.gz") == READS
    wrapped = FASTQ + "@late\nacgu\nRNtt\n+late\n@III\nII#I\n"
    assert load(written(tmp_path / "c.fastq.gz", wrapped)) == [*READS, "ACGTNNTT"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FASTQ[:-30], r"record 5"),
        (FASTQ.replace(READS[2], READS[2][1:]), r"record 3"),
        (FASTQ.replace(READS[1], READS[1][1:] + "7"), r"record 2 \(read1x\): '7' is not a base"),
        (FASTQ[:-2] + " I\n", r"record 5"),
        (gzip.compress(FASTQ.encode())[:-20], "truncated or damaged"),
        (bz2.compress(FASTQ.encode())[:-20], "truncated or damaged"),
        (lzma.compress(FASTQ.encode())[:40] + bytes(200), "truncated or damaged"),
        ("sample\tfiles\n", "not FASTQ"),
        ("@HD\tVN:1.6\nr1\t4\t*\n", r"record 1 \(r1\): not a whole SAM line"),
    ],
    ids=range(9),
)
def test_malformed_reads_are_refused_by_name(tmp_path, data, message):
    with pytest.raises(InputError, match=rf"S1\.fastq.*{message}"):
        load(written(tmp_path / "S1.fastq", data))


def test_bgzip_cut_between_blocks_is_truncated(tmp_path):
    pysam.tabix_compress(str(written(tmp_path / "b", FASTQ)), str(tmp_path / "b.gz"))
    with pytest.raises(InputError, match="truncated"):
        load(written(tmp_path / "cut.gz", (tmp_path / "b.gz").read_bytes()[:-28]))


@pytest.mark.parametrize(
    ("second", "message"),
    [(FASTQ.replace("read3", "read9"), "record 4"), (fastq_text(READS[:4]), "fewer reads")],
    ids=["order", "count"],
)
def test_mates_out_of_step_are_refused(tmp_path, second, message):
    (source,) = sources_of(
        [written(tmp_path / "a_R1.fq", FASTQ), written(tmp_path / "a_R2.fq", second)], {}
    ).values()
    with pytest.raises(InputError, match=message):
        list(read_files.batches(source, AlignmentContext(), Counter()))


def test_interleaved_mates_are_paired(tmp_path):
    text = "".join(
        f"@r{n // 2}/{n % 2 + 1}\n{read}\n+\n{'I' * 90}\n" for n, read in enumerate(READS[:4])
    )
    (source,) = sources_of([written(tmp_path / "a.fq", text)], {}).values()
    assert [batch.mates for batch in read_files.batches(source, AlignmentContext(), Counter())] == [
        2
    ]
