"""The BCF is encoded by micado itself. To htslib it must read exactly as the VCF does."""

import pysam
import pytest

import micado
from micado.assay.reference import read_targets
from micado.model.edit import Edit
from tests.support.builders import TP53, Lab, deletion, dna, duplication, snv, vcf


def fields(record):
    cells = {name: (dict(cell), cell.phased) for name, cell in record.samples.items()}
    site = record.contig, record.start, record.stop, record.id, record.alleles, record.qual
    return site, list(record.filter), dict(record.info), cells, str(record)


def both_ways(lab, **settings):
    """Call into VCF and into BCF, check that both say the same, and return the records."""
    read = {}
    for kind in ("VCF", "BCF"):
        path = lab.folder / f"calls.{kind.lower()}"
        micado.call(
            lab.fasta, lab.reads, micado.Settings(threads=1, **settings), micado.Outputs(vcf=path)
        )
        with pysam.VariantFile(str(path)) as file:
            assert file.format == kind
            read[kind] = str(file.header), list(file)
    assert read["BCF"][0] == read["VCF"][0]
    for binary, text in zip(read["BCF"][1], read["VCF"][1], strict=True):
        assert fields(binary) == fields(text)
    return read["BCF"][1]


@pytest.mark.parametrize("all_candidates", [False, True])
@pytest.mark.parametrize("ploidy", [None, 1, 2])
def test_genotypes_missing_values_and_long_alleles(lab, ploidy, all_candidates):
    one, other = snv(lab.reference, 100), deletion(lab.reference, 140, 20)
    long, listed = duplication(lab.reference, 250, 150), snv(lab.reference, 450)
    lab.add("apart", (0.5, one), (0.5, other), depth=100)
    lab.add("fixé", (1, one, long, listed), depth=300)
    lab.add("shallow", depth=2)
    lab.write("empty", [])
    known = vcf(lab.folder / "known.vcf", ("gene", 451, "rs1;rs2", listed.ref, listed.alt))
    found = both_ways(lab, ploidy=ploidy, all_candidates=all_candidates, known=known)
    alleles = {(record.pos, *record.alleles) for record in found}
    assert alleles >= {lab.allele(edit) for edit in (one, long, listed)}
    assert any(record.samples["apart"].get("PS") for record in found) == (ploidy == 2)


@pytest.mark.parametrize("depth", [127, 128, 32_767, 32_768])
def test_counts_at_the_limits_of_each_width(tmp_path, depth):
    lab = Lab(tmp_path, dna(80), noise=0)
    lab.add("S", (0.1, snv(lab.reference, 40)), depth=depth)
    assert [record.samples["S"]["DP"] for record in both_ways(lab)] == [depth]


def test_flags_that_only_some_records_have(tmp_path):
    lab = Lab(tmp_path, noise=0.3)
    strong, inherited = snv(lab.reference, 100), snv(lab.reference, 300)
    lab.add("T", (0.9, strong, inherited), depth=300)
    lab.add("trace", (0.01, strong))
    lab.add("N", (1, inherited), depth=4)
    flags = [{"XC", "XN"} & set(record.format) for record in both_ways(lab, normal="N")]
    assert flags == [{"XC", "XN"}, set()]


def test_annotation_and_catalogues(tmp_path):
    (target,) = read_targets(TP53 / "reference.fa")
    lab = Lab(tmp_path, target.sequence, noise=0.3)
    lab.fasta = TP53 / "reference.fa"
    lab.add("S", (0.3, Edit(725, "G", "A")), (0.3, duplication(lab.reference, 400, 30)), depth=100)
    catalog = tmp_path / "lab.csv"
    catalog.write_text('variant,note\nR175H,"très; grave, 100%"\n', encoding="utf-8")
    itd, hotspot = both_ways(lab, annotation=TP53 / "genes.gff3", catalogs=catalog)
    assert itd.info["ITD"] == 30
    assert {"ANN", "CAT_note"} <= set(hotspot.info)


def test_no_records(lab):
    lab.add("S", depth=50)
    assert both_ways(lab) == []
