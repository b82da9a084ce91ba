"""Reads that reach beyond a window's flank, or that have a gap longer than any allele."""

import pysam
import pytest

from micado.assay import plan
from micado.model.edit import apply_edits
from tests.support.aligned import Aligned
from tests.support.builders import Lab, deletion, dna, snv, table, vcf


@pytest.mark.parametrize("gaps", [["6000D"], ["6000I"], ["3000D", "3000D"], ["4000D"]])
def test_the_bases_beyond_long_gaps_in_one_line_count(tmp_path, monkeypatch, gaps):
    monkeypatch.setattr(plan, "WINDOW", 20_000)
    lab = Lab(tmp_path, dna(12_000))
    edit, reads = snv(lab.reference, 10_300), Aligned(lab)
    mutant = apply_edits(lab.reference, [edit])
    bases, cigar, start = mutant[10_000:10_600], "600M", 10_000
    for gap in gaps:
        size, is_deletion = int(gap[:-1]), gap.endswith("D")
        start -= 1000 + size * is_deletion
        bases = mutant[start : start + 1000] + dna(size, 1) * (not is_deletion) + bases
        cigar = f"1000M{gap}{cigar}"
    for _ in range(20):
        reads.add_long(bases, start, cigar).add_long(lab.reference[9000:10_600], 9000, "1600M")
    reads.write("S")
    lab.call()
    assert lab.cell(edit, "S")["AD"] == (20, 20)


@pytest.fixture
def phased(lab):
    """Reads over three windows, half of which have all four edits."""
    edits, reads = [snv(lab.reference, at) for at in (1500, 2500, 3700, 5500)], Aligned(lab)
    for bases in [apply_edits(lab.reference, edits), lab.reference] * 20:
        reads.add_long(bases[1000:6000], 1000, "5000M")
    reads.write("S")
    return edits


def test_a_long_read_is_written_whole(lab, phased):
    lab.call({"bam": lab.folder / "igv"})
    with pysam.AlignmentFile(lab.folder / "igv" / "S.bam") as file:
        lines = list(file.fetch(until_eof=True))
    assert [(line.reference_start, line.cigarstring) for line in lines] == [(1000, "5000M")] * 40
    name = ",".join("{}{}>{}".format(*lab.allele(edit)) for edit in phased)
    assert sorted(line.get_tag("XH") for line in lines) == [name] * 20 + ["ref"] * 20


@pytest.mark.parametrize("regions", [[], ["gene:2001-6000"]])
def test_every_call_is_in_a_haplotype_and_nothing_else_is(lab, phased, regions):
    path = lab.folder / "haplotypes.tsv"
    lab.call({"haplotypes": path}, regions=regions)
    calls = {f"{call.position}{call.ref}>{call.alt}" for call in lab.result.calls}
    assert len(calls) == len(phased) - len(regions)
    rows = table(path.read_text())
    assert {name for row in rows for name in row["variants"].split(",")} == {*calls, "reference"}


def test_a_forced_deletion_that_no_window_holds_is_not_dropped_in_silence(lab, phased):
    rows = [lab.allele(deletion(lab.reference, 1900, size)) for size in (900, 1500)]
    force = vcf(lab.folder / "force.vcf", *(("gene", at, ".", ref, alt) for at, ref, alt in rows))
    lab.call(force=force)
    assert f"There are 1; the first is at gene:{rows[1][0]}." in lab.warning("the next window")
    assert lab.record(deletion(lab.reference, 1900, 900)).samples["S"]["AD"][1] == 0
