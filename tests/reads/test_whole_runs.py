"""Calls do not depend on the form in which reads come, and input past the limits is refused."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from micado import InputError
from micado.assay.reference import read_targets
from micado.model.sequence import reverse_complement
from tests.support.builders import (
    Lab,
    body,
    deletion,
    dna,
    duplication,
    fasta,
    fastq,
    snv,
)
from tests.support.read_files import (
    READS,
    SAVED_AS,
    load,
    sam_line,
    written,
)
from tests.support.run_folders import samples_in


def test_limits_are_refused_with_advice(tmp_path, monkeypatch):
    monkeypatch.setattr("micado.reads.batches.MAX_READ_LENGTH", 80)
    monkeypatch.setattr("micado.assay.reference.MAX_TARGET_BASES", 80)
    monkeypatch.setattr("micado.samples.grouping.MAX_SAMPLES", 1)
    with pytest.raises(InputError, match="90 bases, and the limit is 80"):
        load(fastq(tmp_path / "a.fastq", READS))
    with pytest.raises(InputError, match="more than 80 bases"):
        read_targets(fasta(tmp_path / "genome.fa", chr1=READS[0]))
    with pytest.raises(InputError, match="2 samples"):
        samples_in(tmp_path)


@pytest.fixture(scope="module")
def clean_run(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("clean"), dna(300))
    reference = lab.reference
    reads = {
        "wild": lab.sequence(depth=120),
        "tumour": lab.sequence(
            (0.3, snv(reference, 7), duplication(reference, 60, 40)),
            (0.2, deletion(reference, 200, 3)),
            depth=150,
        ),
    }
    for name, sample_reads in reads.items():
        lab.write(name, sample_reads)
    assert len(lab.call(all_candidates=True)["tumour"]) == 3
    return lab, reads, body(lab.vcf)


def without_strands(lines):
    return [re.sub(r":\d+,\d+:\d+,\d+(\t|$)", r"\1", line) for line in lines]


def rearranged(reads, random):
    """The same reads in another order, with 40 of them on the other strand."""
    turned = random.sample(range(len(reads)), 40)
    reads = [reverse_complement(read) if n in turned else read for n, read in enumerate(reads)]
    shift = random.randrange(len(reads))
    return (reads[shift:] + reads[:shift])[:: random.choice((1, -1))]


def file_text(kind, reads):
    """The reads as FASTQ, FASTA or SAM."""
    spell = {
        "fastq": lambda number, read: f"@{number}x\n{read}\n+\n{'I' * len(read)}\n",
        "fasta": lambda number, read: f">{number}x\n{read}\n",
        "sam": lambda number, read: sam_line(number, 4, read),
    }[kind]
    return "".join(spell(number, read) for number, read in enumerate(reads))


@settings(max_examples=25)
@given(
    st.randoms(),
    st.sampled_from(list(SAVED_AS)),
    st.sampled_from(["fastq", "fasta", "sam"]),
    st.integers(1, 4),
    st.sampled_from([3000, 10**6]),
)
def test_calls_do_not_depend_on_how_reads_come(
    clean_run, tmp_path_factory, random, save, kind, parts, batch
):
    lab, samples, expected = clean_run
    folder, rows = tmp_path_factory.mktemp("run"), []
    for name, reads in samples.items():
        reads = rearranged(reads, random)
        for part in range(parts):
            text = file_text(kind, reads[part::parts])
            written(folder / f"{name}-part{part}", SAVED_AS[save](text))
        rows.insert(random.randrange(2), f"{name},{name}-part*")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("micado.reads.batches.BATCH_BASES", batch)
        patch.setattr("micado.reads.batches.PEEK", 4)
        lab.call(
            reads=[],
            samples=written(folder / "s.csv", "\n".join(["sample,files", *rows])),
            all_candidates=True,
        )
    found = [re.sub("strand_bias", "PASS", line) for line in without_strands(body(lab.vcf))]
    assert found == without_strands(expected)
