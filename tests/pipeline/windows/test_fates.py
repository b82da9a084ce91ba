"""Every read of a sample has a fate, also one that lies in no window."""

import pysam
import pytest

import micado
from micado import InputError, Settings
from micado.model.edit import apply_edits
from tests.support.aligned import Aligned
from tests.support.builders import snv


@pytest.mark.parametrize("ending", ["bam", "cram"])
def test_unmapped_pairs_are_counted_once_in_a_run_and_in_its_parts(lab, ending):
    reads = Aligned(lab).add(5, span=(3000, 5000)).add_unmapped(7).add_unmapped(2, flag=0x200)
    reads.write("S", ending)
    lab.call()
    fates = lab.result.reads["S"]
    assert (sum(fates.values()), fates["unplaced"], fates["qc_failed"]) == (len(reads), 14, 4)

    files = [lab.folder / f"{number}.evidence" for number in range(2)]
    for path, region in zip(files, ["gene:1-4000", "gene:4001-8000"], strict=True):
        of_part = micado.scan(lab.fasta, lab.reads, path, Settings(regions=[region], threads=1))
        assert of_part["unplaced"] == 0
    lab.call(reads=files)
    assert lab.result.reads["S"] == fates


def test_a_file_of_only_unmapped_reads_is_refused(lab):
    Aligned(lab).add_unmapped(5).write("S")
    with pytest.raises(InputError, match="No read of S matches the reference"):
        lab.call()


def test_mates_that_two_targets_count_keep_their_numbers_in_a_bam_file(lab):
    Aligned(lab).add(30, span=(1000, 2000)).write("S")
    bed = lab.folder / "targets.bed"
    bed.write_text("gene\t1100\t1300\ngene\t1550\t1800\ngene\t3000\t4000\n")
    lab.call({"bam": lab.folder / "igv"}, targets=bed)
    with pysam.AlignmentFile(lab.folder / "igv" / "S.bam") as file:
        names = [line.query_name for line in file.fetch(until_eof=True) if not line.is_paired]
    assert len(set(names)) == len(names)
    assert {name[-2:] for name in names} == {"/1", "/2"}


def test_a_streamed_sample_is_counted_in_one_unit_in_every_window(lab):
    edits = snv(lab.reference, 1000), snv(lab.reference, 5000)
    Aligned(lab).add(5).write("indexed")
    lab.write_pairs("raw", lab.fragments([apply_edits(lab.reference, edits), lab.reference], 40))
    for edit in edits:
        assert "\nmolecules " in lab.explain(edit, "raw")
