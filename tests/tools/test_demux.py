"""Pools split by barcode: behind adapters, with errors, and with names that cannot be files."""

import gzip
import random
import re

import pytest
from dnaio import SequenceRecord

from micado import InputError
from micado.cli.main import micado as commands
from micado.model.sequence import reverse_complement
from micado.reads.barcodes import AMBIGUOUS, NO_BARCODE, Barcodes
from micado.samples.sheet import read_sheet
from micado.tools.demux.run import demultiplex
from tests.support.builders import dna, fastq, run, snv, table

ADAPTER, INSERT = dna(60, 1), dna(200, 2)


def barcodes(size, count=6):
    return [dna(size, seed) for seed in range(10, 10 + count)]


def sheet(folder, codes, names=None):
    names = names or [f"S{number}" for number in range(len(codes))]
    rows = (f"{name}\t{code}\n" for name, code in zip(names, codes, strict=True))
    (folder / "sheet.tsv").write_text("sample\tbarcode\n" + "".join(rows))
    return folder / "sheet.tsv"


def raw_reads(codes, count=180, errors=0.08, same_adapter=True, insert=INSERT):
    """Make reads with the barcodes in turn, behind 20 to 60 bases, on either strand."""
    rng, reads = random.Random(1), []
    for number in range(count):
        adapter = ADAPTER if same_adapter else dna(60, 100 + number)
        bases = list(adapter[-rng.randint(20, 60) :] + codes[number % len(codes)])
        for at, base in enumerate(bases):
            if rng.random() < errors:
                other = rng.choice("ACGT".replace(base, ""))
                bases[at] = rng.choice(["", other, base + other])
        read = "".join(bases) + insert
        reads.append(reverse_complement(read) if rng.random() < 0.5 else read)
    return reads


def assigned(folder, codes, reads, **options):
    pool = [[SequenceRecord("read", bases)] for bases in reads]
    finder = Barcodes(read_sheet(sheet(folder, codes)), **options)
    finder.survey(pool)
    return [finder.assign(fragment)[0] for fragment in pool]


def demux(folder, codes, reads, names=None, offset=None):
    pool = fastq(folder / "pool.fq", reads)
    demultiplex([pool], sheet(folder, codes, names), folder / "out", None, offset)


@pytest.mark.parametrize(
    ("size", "same_adapter", "least"), [(24, True, 0.93), (24, False, 0.9), (12, True, 0.65)]
)
def test_barcodes_are_found_behind_an_adapter(tmp_path, size, same_adapter, least):
    codes = barcodes(size)
    reads = raw_reads(codes, same_adapter=same_adapter)
    found = assigned(tmp_path, codes[:4], reads)  # the last two are another lab's
    assert all(sample in (NO_BARCODE, number % 6) for number, sample in enumerate(found))
    assert sum(sample >= 0 for sample in found) >= least * 120
    assert assigned(tmp_path, codes[:4], reads[::-1]) == found[::-1]
    assert set(assigned(tmp_path, codes[:4], reads, offset=0)) == {NO_BARCODE}


@pytest.mark.parametrize("same_adapter", [True, False])
def test_a_barcode_inside_the_amplicon_claims_no_reads(tmp_path, same_adapter):
    codes = barcodes(12)
    reads = raw_reads(codes, same_adapter=same_adapter, insert=dna(20) + codes[0] + INSERT)
    found = assigned(tmp_path, codes, reads)
    assert all(sample in (NO_BARCODE, number % 6) for number, sample in enumerate(found))
    assert set(found) >= {1, 2, 3, 4, 5}


def test_a_pool_with_barcodes_at_its_ends_is_not_searched_further(tmp_path):
    codes = barcodes(12)
    insert = dna(40) + codes[0] + INSERT
    reads = [codes[1] + insert, codes[2] + insert, insert] * 20
    assert assigned(tmp_path, codes, reads) == [1, 2, NO_BARCODE] * 20


def test_a_pool_needs_no_barcode_free_of_errors(tmp_path):
    codes = barcodes(24)
    reads = [ADAPTER + code[:8] + code[9:16] + "N" + code[17:] + INSERT for code in codes]
    assert assigned(tmp_path, codes, reads) == [*range(6)]


def test_trimmed_raw_and_chimeric_reads_in_one_pool(tmp_path):
    codes = barcodes(24)
    chimera = ADAPTER + codes[0] + INSERT + reverse_complement(ADAPTER + codes[1])
    reads = [*raw_reads(codes, 12, errors=0), *(code + INSERT for code in codes), chimera]
    assert assigned(tmp_path, codes, reads) == [*range(6)] * 3 + [AMBIGUOUS]


@pytest.mark.parametrize("insert", [INSERT, INSERT[:30]])
def test_adapter_and_barcode_are_cut_from_both_ends(tmp_path, insert):
    codes = barcodes(24, 2)
    reads = [
        ADAPTER[9:] + code + insert + reverse_complement(ADAPTER[30:] + code) for code in codes
    ]
    demux(tmp_path, codes, reads)
    kept = gzip.decompress((tmp_path / "out" / "S1.fastq.gz").read_bytes()).decode()
    assert kept.split("\n")[1::4] == [insert]


def test_call_splits_a_raw_pool(lab):
    codes, change = barcodes(24, 2), snv(lab.reference, 99)
    samples = lab.sequence((0.3, change), depth=100), lab.sequence(depth=100)
    reads = [
        ADAPTER[number % 40 :] + code + read
        for code, sample_reads in zip(codes, samples, strict=True)
        for number, read in enumerate(sample_reads)
    ]
    pool = fastq(lab.folder / "pool.fq", lab.turned(reads))
    assert lab.call(reads=[pool], samples=sheet(lab.folder, codes)) == {
        "S0": {lab.allele(change): pytest.approx(0.3, abs=0.03)}
    }


@pytest.mark.parametrize(
    ("before", "after", "offset", "reason"),
    [
        ("", "", None, f"no barcode of the sheet.* {INSERT[:24]}, in 100%"),
        (ADAPTER + barcodes(24)[0], "", 5, "beyond --offset 5"),
        (INSERT + barcodes(24)[0], "", None, "over 150 bases from an end"),
        (barcodes(24)[0], reverse_complement(barcodes(24)[1]), None, "Two barcodes fit"),
    ],
    ids=["absent", "offset", "deep", "two"],
)
def test_a_pool_that_stays_unassigned_says_why(tmp_path, caplog, before, after, offset, reason):
    demux(tmp_path, barcodes(24), [before + INSERT + after] * 9, offset=offset)
    why, empty = caplog.messages
    assert re.search(rf"most reads stay unassigned \(9 of 9\).*{reason}", why)
    assert empty == "No read has the barcode of S0, S1, S2, S3, S4, S5."


@pytest.mark.parametrize("name", ["A\0", "a/b", "../b", "é" * 130, "first"])
def test_a_name_that_cannot_be_a_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"sheet\.tsv"):
        demux(tmp_path, barcodes(12, 2), [INSERT], names=["First", name])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["demux", "evaluate", "graph", "legacy"])
def test_the_tools_take_quiet(name):
    assert any("--quiet" in option.opts for option in commands.commands[name].params)


def test_a_name_that_call_would_misread_is_warned_of(tmp_path, caplog):
    codes = barcodes(12, 2)
    demux(tmp_path, codes, [code + INSERT for code in codes], ["S1_L001", "S2"])
    assert "would rename, join or pass over S1_L001. Rename" in caplog.text


def test_demux_allows_errors_only_where_the_answer_is_clear(tmp_path):
    codes = {"A": "ACGTTGCAAGTC", "B": "TTCAGGACCATG", "C": "GGATCCTATGCA", "D": "GGATCCTATGCT"}
    sheet, insert = tmp_path / "sheet.tsv", dna(80)
    sheet.write_text(
        "sample\tbarcode\n" + "".join(f"{name}\t{code}\n" for name, code in codes.items())
    )
    a, b, code, _ = codes.values()
    reads = [
        a + insert,
        insert + a,
        reverse_complement(a + insert),
        "T" + a[1:] + insert,
        a[:4] + a[5:] + insert,
    ]
    reads += [
        b + insert + reverse_complement(b),
        code + insert,
        code[:-1] + "G" + insert,
        a + insert + reverse_complement(b),
        insert,
    ]
    result = run(
        "demux", "--samples", sheet, "-o", tmp_path / "out", fastq(tmp_path / "pool.fq", reads)
    )
    assert [int(row["reads"]) for row in table(result.stdout)] == [5, 1, 1, 0, 2, 1]
    kept = (
        gzip.decompress((tmp_path / "out" / "A.fastq.gz").read_bytes()).decode().split("\n")[1::4]
    )
    assert set(kept) == {insert, reverse_complement(insert)}


def test_demux_keeps_pools_apart(tmp_path):
    for name, count in (("a", 2), ("b", 3)):
        fastq(tmp_path / f"{name}.fq", ["ACGTTGCAAGTC" + dna(50)] * count)
    (tmp_path / "s.csv").write_text(
        "sample,files,barcode\nA,a.fq,ACGTTGCAAGTC\nB,b.fq,ACGTTGCAAGTC\n"
    )
    rows = table(run("demux", "--samples", tmp_path / "s.csv", "-o", tmp_path / "out").stdout)
    assert [row["reads"] for row in rows] == ["2", "3", "0", "0"]


def test_a_sheet_with_barcodes_splits_a_pooled_file(lab):
    change, codes = snv(lab.reference, 99), ("ACGTTGCAAGTC", "TTCAGGACCATG")
    fastq(
        lab.folder / "pool.fq",
        lab.turned(
            [codes[0] + read for read in lab.sequence((0.2, change))]
            + [codes[1] + read for read in lab.sequence()]
        ),
    )
    (lab.folder / "sheet.csv").write_text(
        f"sample,files,barcode\nA,pool.fq,{codes[0]}\nB,pool.fq,{codes[1]}\n"
    )
    assert lab.call(reads=[], samples=lab.folder / "sheet.csv") == {
        "A": {lab.allele(change): pytest.approx(0.2, abs=0.01)}
    }
