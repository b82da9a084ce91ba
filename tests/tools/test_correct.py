"""`micado correct`, as a user runs it."""

import bz2
import gzip
import lzma

import numpy as np
import pysam
import pytest
from click.testing import CliRunner

from micado.cli.main import micado as commands
from micado.formats.streams import is_bgzf
from micado.model.sequence import reverse_complement
from micado.tools.correct import files, read_blocks
from tests.support.builders import dna, fastq, fastq_text, table

GENOME = dna(3000)


def correct(*arguments, status=0):
    result = CliRunner().invoke(commands, ["correct", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def shotgun(genome=GENOME, depth=30, length=100, seed=0):
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, len(genome) - length + 1, int(depth * len(genome) / length))
    reads = [genome[start : start + length] for start in starts]
    return [reverse_complement(read) if n % 2 else read for n, read in enumerate(reads)]


def sequenced(reads, rate=0.005, quality=None, letters="ACGT"):
    """Give reads errors and qualities. Errors are at poor bases, unless all have one `quality`."""
    rng = np.random.default_rng(1)
    noisy = []
    for read in reads:
        bases, scores = list(read), [quality or "I"] * len(read)
        for at in np.flatnonzero(rng.random(len(read)) < 4 * rate):
            scores[at] = quality or "'"
            if rng.random() < 0.25:
                bases[at] = rng.choice([letter for letter in letters if letter != read[at]])
        noisy.append(("".join(bases), "".join(scores)))
    return noisy


def corrected(tmp_path, reads, *options):
    result = correct("-o", tmp_path / "out", fastq(tmp_path / "a.fq", reads), *options)
    return (tmp_path / "out" / "a.fq").read_text().splitlines()[1::4], result


def letters(reads):
    return np.frombuffer("".join(reads).encode(), np.uint8)


def other_allele(genome, every):
    return "".join(b if n % every else reverse_complement(b) for n, b in enumerate(genome, 50))


UNEVEN = [
    read for n, depth in enumerate([2, 5, 20, 100, 2000]) for read in shotgun(dna(400, n), depth)
]
DIPLOID = shotgun(depth=20) + shotgun(other_allele(GENOME, 200), depth=20, seed=1)


@pytest.mark.parametrize(
    ("truth", "noise", "most_left"),
    [
        (shotgun(), {}, 0.03),
        (shotgun(), {"quality": "I", "rate": 0.01}, 0.05),
        (shotgun(), {"quality": "2", "rate": 0.02}, 0.1),
        (shotgun(depth=50), {"rate": 0.03}, 0.05),
        (shotgun(), {"letters": "N"}, 0.03),
        (shotgun(length=36), {}, 0.05),
        (shotgun(length=250), {}, 0.03),
        (shotgun(depth=4), {}, 0.7),
        (UNEVEN, {}, 0.03),
        (DIPLOID, {}, 0.03),
    ],
    ids=[
        "usual",
        "flat",
        "poor",
        "noisy",
        "unknown",
        "short",
        "long",
        "shallow",
        "uneven",
        "diploid",
    ],
)
def test_errors_are_mended_and_few_are_made(tmp_path, truth, noise, most_left):
    reads = sequenced(truth, **noise)
    after, result = corrected(tmp_path, reads)
    true, old, new = letters(truth), letters(bases for bases, _ in reads), letters(after)
    assert (new != true).sum() <= most_left * (old != true).sum()
    assert ((new != true) & (old == true)).sum() <= 0.01 * (old != true).sum()
    assert table(result.stdout) == [
        {
            "file": "a.fq",
            "reads": str(len(reads)),
            "bases": str(len(true)),
            "reads_changed": str(sum(a != b for a, (b, _) in zip(after, reads, strict=True))),
            "bases_changed": str((new != old).sum()),
        }
    ]
    assert f"Changed {(new != old).sum():,} of" in result.stderr


@pytest.mark.parametrize("depth", [1, 2, 20])
def test_true_reads_of_two_alleles_stay(tmp_path, depth):
    reads = shotgun(depth=depth) + shotgun(other_allele(GENOME, 200), depth=depth, seed=1)
    assert corrected(tmp_path, reads)[0] == reads


def test_reads_that_cannot_be_mended_stay(tmp_path):
    wrong, foreign, gapped = (
        GENOME[at : at + 10] + reverse_complement(GENOME[at + 10]) + GENOME[at + 11 : at + 100]
        for at in (500, 700, 900)
    )
    odd = [dna(100, 7), foreign[:60] + dna(40, 8), gapped[:50] + gapped[51:]]
    odd += [wrong[:12], "N" * 90, ""]
    after, _ = corrected(tmp_path, [*odd, wrong, *sequenced(shotgun())])
    assert after[: len(odd) + 1] == [*odd, GENOME[500:600]]


def test_a_poor_base_is_changed_where_a_good_one_is_kept(tmp_path):
    true = GENOME[500:600]
    reads = [true] * 2
    for at, score in (30, "#"), (70, "I"):
        bases = true[:at] + reverse_complement(true[at]) + true[at + 1 :]
        reads.append((bases, "I" * at + score + "I" * (99 - at)))
    assert corrected(tmp_path, reads)[0][2:] == [true, reads[3][0]]


def test_threads_memory_blocks_and_order_change_nothing(tmp_path, monkeypatch):
    reads = sequenced(DIPLOID, rate=0.02)
    expected, _ = corrected(tmp_path, reads, "--threads", 1)
    monkeypatch.setattr(read_blocks, "BLOCK_BYTES", 5000)
    monkeypatch.setattr(files, "_REMEMBERED_BYTES", 20_000)
    assert corrected(tmp_path, reads[::-1], "-t", 3, "--memory", 0.0002)[0] == expected[::-1]
    refused = correct("-o", tmp_path / "no", tmp_path / "a.fq", "--memory", 0.00001, status=1)
    assert "Give --memory 1," in refused.stderr


def wrapped(text):
    return "\n".join(text[at : at + 60] for at in range(0, len(text), 60))


def as_fasta(reads):
    return ";made\n" + "".join(f">r{n} é\n{wrapped(b)}\n\n" for n, (b, _) in enumerate(reads))


FORMS = {
    "comments": lambda reads: fastq_text(reads, " 1:N:0 é\tBX:Z:a"),
    "windows": lambda reads: "\ufeff" + fastq_text(reads).replace("\n", "\r\n") + "\r\n",
    "unfinished": lambda reads: fastq_text(reads)[:-1],
    "wrapped": lambda reads: fastq_text((wrapped(b), wrapped(q)) for b, q in reads),
    "lower": lambda reads: fastq_text([*reads[:-9], *((b.lower(), q) for b, q in reads[-9:])]),
    "rna": lambda reads: fastq_text((b.replace("T", "U"), q) for b, q in reads),
    "fasta": as_fasta,
}
TRUE = [(GENOME[:100], "I" * 100)] * 18
WRONG = [
    (bases[:at] + reverse_complement(bases[at]) + bases[at + 1 :] if at % 4 else bases, scores)
    for at, (bases, scores) in zip(range(5, 95, 5), TRUE, strict=True)
] + TRUE


@pytest.mark.parametrize("form", FORMS)
def test_nothing_but_bases_changes(tmp_path, monkeypatch, form):
    monkeypatch.setattr(read_blocks, "BLOCK_BYTES", 700)
    (tmp_path / "a.txt").write_bytes(FORMS[form](WRONG).encode())
    result = correct("-o", tmp_path / "out", tmp_path / "a.txt")
    assert (tmp_path / "out" / "a.txt").read_bytes() == FORMS[form](TRUE * 2).encode()
    assert table(result.stdout)[0]["reads"] == "36"


def test_a_folder_is_counted_together_and_keeps_its_compressions(tmp_path):
    reads = tmp_path / "reads"
    reads.mkdir()
    modules = {"a_R1.fq.gz": gzip, "a_R2.fq.bz2": bz2, "b.fq.xz": lzma, "c.fq.gz": gzip}
    for (name, module), read in zip(modules.items(), WRONG, strict=False):
        (reads / name).write_bytes(module.compress(fastq_text([read]).encode()))
    pysam.tabix_compress(str(fastq(tmp_path / "d", TRUE)), str(reads / "d.fq.gz"))
    fastq(reads / "empty.fq.gz", [])
    correct("-o", tmp_path / "out", reads)
    for name, module in modules.items():
        text = module.decompress((tmp_path / "out" / name).read_bytes())
        assert text.decode() == fastq_text(TRUE[:1])
    assert is_bgzf(tmp_path / "out" / "d.fq.gz")
    assert gzip.decompress((tmp_path / "out" / "d.fq.gz").read_bytes()).decode() == fastq_text(TRUE)
    assert gzip.decompress((tmp_path / "out" / "empty.fq.gz").read_bytes()) == b""


@pytest.mark.parametrize("reads", [[], [""], ["ACGT"] * 3, ["N" * 50], [GENOME]])
def test_too_little_to_learn_from_is_copied(tmp_path, reads):
    assert corrected(tmp_path, reads)[0] == reads


@pytest.mark.parametrize("ending", ["sam", "bam"])
def test_alignments_keep_their_places_and_lose_outdated_tags(tmp_path, ending):
    def line(bases, cigar="100M", tags="", flag=0):
        return f"r\t{flag}\tgene\t1\t60\t{cigar}\t*\t0\t0\t{bases}\t{'I' * 100}\tXY:Z:kept{tags}"

    true, wrong = TRUE[0][0], WRONG[0][0]
    staying = [line(true, tags="\tNM:i:0")] * 20
    staying += [line(wrong, flag=256), line(wrong, tags="\tMM:Z:C+m,0;")]
    path = tmp_path / f"a.{ending}"
    header = pysam.AlignmentHeader.from_references(["gene"], [3000])
    with pysam.AlignmentFile(path, "wb" if ending == "bam" else "w", header=header) as out:
        for text in line(wrong, "5=1X94=", "\tNM:i:1", 16), *staying:
            out.write(pysam.AlignedSegment.fromstring(text, header))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / f"{path.name}.bai").touch()
    correct("-o", tmp_path / "out", path)
    assert list((tmp_path / "out").iterdir()) == [tmp_path / "out" / path.name]
    with pysam.AlignmentFile(tmp_path / "out" / path.name) as file:
        assert file.is_bam == (ending == "bam")
        assert [record.to_string() for record in file] == [line(true, flag=16), *staying]


@pytest.mark.parametrize(
    ("reads", "warns"),
    [
        ([GENOME[:150], GENOME[500:650]] * 60, True),
        (shotgun(GENOME[:400], depth=1500), True),
        (shotgun(depth=150), False),
    ],
    ids=["amplicons", "sheared amplicon", "genome"],
)
def test_deep_amplicons_get_a_warning(tmp_path, reads, warns):
    assert ("deep amplicons" in corrected(tmp_path, sequenced(reads))[1].stderr) == warns


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("b.fq", b"@a\nACGT\n+\nIIII\n@b\nACGT\n+\nII", "b.fq, record 2: it has 4 bases"),
        ("b.fq", b"@a\nACGT\n", "b.fq, record 1: the record is cut short"),
        ("b.fa", b">a\nACGT\n>b\nMEEPQ\n", "b.fa, record 2: 'E' is not a base"),
        ("b.fq.gz", gzip.compress(fastq_text(TRUE).encode())[:-9], "truncated or damaged"),
        ("b.fq", "@a\nA\n+\nI\n".encode("utf-16"), "Save it as UTF-8"),
        ("b.cram", b"CRAM\x03\x00", "samtools"),
        ("other/A.fq", b"", "under one name"),
    ],
)
def test_bad_input_leaves_older_outputs(tmp_path, name, data, message):
    good, older = fastq(tmp_path / "a.fq", WRONG), fastq(tmp_path / "out" / "a.fq", ["A"])
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(data)
    assert message in correct("-o", older.parent, good, tmp_path / name, status=1).stderr
    assert list(older.parent.iterdir()) == [older]
    assert older.read_text() == fastq_text(["A"])


def test_an_input_is_never_replaced(tmp_path):
    reads = fastq(tmp_path / "in" / "a.fq", WRONG)
    (tmp_path / "a.fq").symlink_to(reads)
    assert "would be replaced" in correct("-o", reads.parent, reads, status=1).stderr
    assert "also an input" in correct("-o", tmp_path, reads, status=1).stderr
    assert "also an input" in correct("-o", reads.parent, tmp_path / "a.fq", status=1).stderr
    assert reads.read_text() == fastq_text(WRONG)
