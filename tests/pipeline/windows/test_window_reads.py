"""Which reads a window gets from an indexed file, and what is said when it gets few."""

import os
import re
import shutil
import tempfile

import numpy as np
import pysam
import pytest

from micado import InputError
from micado.assay import plan
from micado.evidence import indexed_sample
from micado.model.edit import apply_edits
from micado.model.target import Region
from micado.reads import cram
from micado.runtime.workers import Workers
from tests.support.aligned import Aligned
from tests.support.builders import Lab, deletion, dna, records, snv
from tests.support.reports import Report


def bed(lab, *spans):
    path = lab.folder / "targets.bed"
    path.write_text("".join(f"gene\t{start}\t{end}\n" for start, end in spans))
    return path


@pytest.mark.parametrize("gap", [1, 30, 130])
def test_a_pair_counts_on_each_target_that_it_lies_on(lab, gap):
    """The gap lies between two targets' flanks."""
    starts = range(500, 7000, 220 + gap)
    edits = [snv(lab.reference, start + 10) for start in starts]
    reads = Aligned(lab).add(20, *edits).add(20)
    reads.write("S")
    lab.call(ploidy=2)
    expected = [lab.cell(edit, "S")["AD"] for edit in edits]
    lab.call(ploidy=2, targets=bed(lab, *((start, start + 20) for start in starts)))
    found = [lab.cell(edit, "S")["AD"] for edit in edits]
    assert np.abs(np.subtract(found, expected)).max() <= 1
    assert sum(lab.result.reads["S"].values()) <= len(reads)


def test_a_mate_that_is_off_target_is_counted_with_the_one_that_is_on_it(lab):
    path, starts = Aligned(lab).add(40).write("S"), range(500, 7000, 1500)
    lab.call(targets=bed(lab, *((start, start + 100) for start in starts)))
    with pysam.AlignmentFile(path) as file:
        pairs = {
            read.query_name for at in starts for read in file.fetch("gene", at - 100, at + 200)
        }
    assert sum(lab.result.reads["S"].values()) == 2 * len(pairs)


@pytest.mark.parametrize("settings", [{}, {"umi": "RX"}], ids=["untagged", "tagged"])
def test_on_one_graph_a_mate_in_a_repeats_other_copy_is_not_placed(tmp_path, settings, monkeypatch):
    """The other copy lies just beyond a target, where the mates of that target's reads are."""
    monkeypatch.undo()  # windows are as large as usual
    repeat = dna(200, 1)
    other = apply_edits(repeat, [snv(repeat, 100)])
    lab = Lab(tmp_path, dna(1000, 2) + other + dna(1500, 3) + repeat + dna(500, 4))
    edit = snv(lab.reference, 850)
    Aligned(lab).add(40, edit).add(40).tagged(2).write("S")
    lab.call(targets=bed(lab, (800, 900), (2700, 2900)), all_candidates=True, **settings)
    assert lab.allele(edit) in records(lab.vcf)
    assert lab.allele(snv(lab.reference, 2800)) not in records(lab.vcf)


def test_a_long_read_counts_once_on_every_target_that_it_crosses(lab):
    starts, gene = range(1000, 7000, 700), lab.reference
    edits = [snv(gene, start + 50) for start in starts]
    mutant = apply_edits(gene, [*edits, deletion(gene, 2000, 200)])
    reads = Aligned(lab)
    for n in range(20):
        reads.add_long(mutant[n:], n, f"{2000 - n}M200D5800M", flag=16 * (n % 2))
        reads.add_long("ACGTA" + gene[n:], n, f"5S{8000 - n}M", flag=16 * (n % 2))
    reads.write("S")
    lab.call(ploidy=2, targets=bed(lab, *((start, start + 100) for start in starts)))
    assert [lab.cell(edit, "S")["AD"] for edit in edits] == [(20, 20)] * len(edits)


def test_a_tagged_molecule_stays_where_its_copies_were_aligned(tmp_path):
    """The repeat's other copy differs, and is no target."""
    repeat = dna(300, 1)
    other = apply_edits(repeat, [snv(repeat, 150)])
    lab = Lab(tmp_path, dna(1000, 2) + other + dna(1500, 3) + repeat + dna(500, 4))
    edit = snv(lab.reference, 2900)
    Aligned(lab).add(100, span=(700, 1300)).add(15, edit, span=(2400, 3600)).tagged(2).write("S")
    calls = lab.call(umi="RX", targets=bed(lab, (600, 900), (2500, 3400)))
    assert set(calls["S"]) == {lab.allele(edit)}


def test_a_run_that_is_interrupted_leaves_no_files_of_its_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt), Workers(2, None) as workers:  # noqa: PT012
        assert all(map(os.path.isdir, list(workers.map(leave_a_folder, range(2)))))
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def leave_a_folder(*_):
    return tempfile.mkdtemp()


def test_the_reference_of_a_cram_file_is_not_copied_for_each_window(lab, monkeypatch):
    Aligned(lab).add(10).write("S", "cram")
    (lab.folder / "reference.fa.fai").unlink()
    monkeypatch.delattr(cram, "write_plain_fasta")
    lab.call()
    assert lab.result.reads["S"]["placed"] > 700


def test_errors_are_fitted_to_a_panel_and_not_to_its_stray_reads(lab, monkeypatch):
    monkeypatch.setattr(indexed_sample, "_PROBE", 100)
    monkeypatch.setattr(indexed_sample, "_MOST_PROBES", 3)
    monkeypatch.setattr(indexed_sample, "_PILE_READS", 300)
    monkeypatch.setattr(indexed_sample, "_PILE_FACTOR", 2)
    edit = snv(lab.reference, 3500)
    Aligned(lab).add(1).add(300, edit, span=(3300, 3700)).write("S")
    assert set(lab.call(ploidy=2)["S"]) == {lab.allele(edit)}


def test_in_a_file_of_several_samples_each_read_needs_a_group(lab):
    Aligned(lab).add(2).write("both", header=[["@RG", "ID:1", "SM:A"], ["@RG", "ID:2", "SM:B"]])
    with pytest.raises(InputError, match=r"both\.bam.*this read has no read group"):
        lab.call()


def test_a_pile_is_listed_though_its_first_read_is_off_target(lab, monkeypatch):
    monkeypatch.setattr(indexed_sample, "_PILE_READS", 1500)
    monkeypatch.setattr(indexed_sample, "_PILE_FACTOR", 0)
    Aligned(lab).add(30).add(500, span=(3400, 3900)).write("S")
    lab.call(targets=bed(lab, (3600, 3700), (5000, 7000)))
    assert "gene:3001-4000" in lab.warning("pile up")


@pytest.mark.parametrize("earlier", [(0, 0), (0, 3000), (4000, 8000)])
def test_the_index_of_an_earlier_file_is_refused(lab, earlier):
    index, kept = lab.reads / "S.bam.bai", lab.folder / "kept"
    Aligned(lab).add(10, span=earlier).write("S")
    shutil.copy(index, kept)
    Aligned(lab).add(10).write("S")
    shutil.copy(kept, index)
    for options in {}, {"targets": bed(lab, (3500, 3600))}:  # by windows, and on one graph
        with pytest.raises(InputError, match=r"S\.bam: its index does not fit it"):
            lab.call(**options)


def test_samples_without_usable_reads_are_told_of(lab):
    Aligned(lab).add(5, quality=0).write("unsure")
    with pytest.raises(InputError, match="mapping quality under 10"):
        lab.call()
    Aligned(lab).write("empty")
    Aligned(lab).add(5, quality=255).write("usual")
    lab.call()
    assert lab.warning("No reads").endswith("in empty.")
    assert "in unsure: they have a mapping quality" in lab.warning("No read matches")


def test_the_report_of_many_targets_sums_them_up(lab):
    Aligned(lab).add(20, snv(lab.reference, 1002), span=(500, 1500)).write("S")
    report = Report(lab, ploidy=2, targets=bed(lab, *((n, n + 8) for n in range(100, 7900, 10))))
    assert "and 268 more, which --qc lists" in report.page("S")
    assert "780 regions within gene:" in report.html
    assert len(re.findall("<path", report.html)) < 100


def test_regions_are_clipped_as_a_look_at_each_would():
    rng = np.random.default_rng(1)
    spans = rng.integers([0, 0, 1], [3, 200, 60], (160, 3)).tolist()
    regions = [Region(f"c{contig}", start, start + size) for contig, start, size in spans]
    listed = plan.RegionIndex(regions[:60])
    for contig, start, end, _ in regions[60:]:
        assert list(listed.clipped(contig, start, end)) == [
            Region(contig, max(region.start, start), min(region.end, end))
            for region in sorted(regions[:60])
            if region.contig == contig and region.start < end and region.end > start
        ]
