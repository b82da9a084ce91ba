"""Primers, and known and forced variants, in a plan of many windows and under --region."""

import pysam
import pytest

import micado
from micado import InputError, Settings
from micado.assay import reference as reference_files
from micado.evidence import indexed_sample
from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from micado.pipeline import assay
from tests.pipeline.windows.conftest import SIZE
from tests.support.aligned import Aligned
from tests.support.builders import Lab, body, dna, fasta, records, snv, table, vcf

# The second and third overlap, and both lie across a border. No read is of the last.
AMPLICONS = (300, 700), (1700, 2100), (1950, 2400), (3900, 4300), (7300, 7700)
PRIMER = 22


def tiled(lab):
    """One mutation lies under a primer of the third amplicon, whose reads cannot show it."""
    edits = snv(lab.reference, 1960), snv(lab.reference, 4000)
    mutant, reads = apply_edits(lab.reference, edits), Aligned(lab)
    for start, end in AMPLICONS[:-1]:
        left, right = lab.reference[start : start + PRIMER], lab.reference[end - PRIMER : end]
        for template in [mutant, lab.reference] * 30:
            bases = left + template[start + PRIMER : end - PRIMER] + right
            reads.add_long(bases, start, f"{end - start}M", flag=16 * int(lab.rng.integers(2)))
    reads.write("S")
    return edits


def primer_table(lab):
    path, gene = lab.folder / "primers.tsv", lab.reference
    rows = []
    for number, (start, end) in enumerate(AMPLICONS):
        rows.append(f"A{number}_F\t{gene[start : start + PRIMER]}\n")
        rows.append(f"A{number}_R\t{reverse_complement(gene[end - PRIMER : end])}\n")
    path.write_text("".join(rows))
    return path


def checked(path):
    return sorted(
        (row["amplicon"], row["min_depth"], row["status"]) for row in table(path.read_text())
    )


@pytest.mark.parametrize("form", ["BED", "sequences"])
@pytest.mark.parametrize("limit", [SIZE, 5000], ids=["held", "in its file"])
def test_primers_give_the_fractions_and_amplicons_of_one_window(lab, monkeypatch, form, limit):
    edits, qc = tiled(lab), lab.folder / "qc.tsv"
    primers = lab.primers(*AMPLICONS) if form == "BED" else primer_table(lab)
    with monkeypatch.context() as patch:
        patch.setattr(assay, "ONE_GRAPH", SIZE)
        lab.call({"qc": qc}, primers=primers)
    expected = checked(qc)
    assert [status for _, _, status in expected] == ["good"] * 4 + ["failed"]

    monkeypatch.setattr(reference_files, "MAX_TARGET_BASES", limit)
    assert lab.call({"qc": qc}, primers=primers) == {
        "S": dict.fromkeys(map(lab.allele, edits), 0.5)
    }
    assert checked(qc) == expected


def test_a_target_is_checked_only_where_no_amplicon_covers_it(lab):
    tiled(lab)
    bed, qc = lab.folder / "targets.bed", lab.folder / "qc.tsv"
    bed.write_text("gene\t200\t7900\tall\n")
    lab.call({"qc": qc}, primers=lab.primers(*AMPLICONS), targets=bed, regions=["gene:2001-4200"])
    rows = [(name.split()[0], status) for name, _, status in checked(qc)]
    assert rows == [("A1", "good"), ("A2", "good"), ("A3", "good"), ("all", "failed")]


def test_a_primer_with_no_amplicon_keeps_a_sample_from_being_negative(lab):
    Aligned(lab).add(80, span=(100, 900)).write("S")
    primers = lab.primers((300, 700))
    lab.call(primers=primers)
    assert lab.result.results == {"S": "negative"}
    primers.write_text(primers.read_text() + "gene\t7000\t7022\tB_LEFT\n")
    lab.call(primers=primers)
    assert lab.result.results == {"S": "incomplete"}


def test_evidence_by_windows_is_refused_with_other_primers(lab):
    tiled(lab)
    evidence, primers = lab.folder / "S.evidence", lab.primers(*AMPLICONS)
    micado.scan(lab.fasta, lab.reads, evidence, Settings(primers=primers, threads=1))
    lab.call(primers=primers)
    expected = body(lab.vcf)
    lab.call(reads=evidence, primers=primers)
    assert body(lab.vcf) == expected
    with pytest.raises(InputError, match="with --primers, which this run lacks"):
        lab.call(reads=evidence)


def listing(lab, name, *edits):
    rows = (("gene", position, "rs1", ref, alt) for position, ref, alt in map(lab.allele, edits))
    return vcf(lab.folder / name, *rows)


@pytest.mark.parametrize("is_indexed", [True, False])
@pytest.mark.parametrize("option", ["known", "force"])
def test_a_region_does_not_load_the_variants_far_beyond_it(lab, option, is_indexed):
    near = snv(lab.reference, 1000)
    Aligned(lab).add(20, near).write("S")
    path = listing(lab, "listed.vcf", near)
    wrong = snv(lab.reference, 7000)
    path.write_text(path.read_text() + f"gene\t7001\t.\t{wrong.alt}\t{wrong.ref}\t.\t.\t.\n")
    if is_indexed:
        path = pysam.tabix_index(str(path), preset="vcf")
    lab.call(regions=["gene:1-1500"], **{option: path})
    assert lab.record(near).id == "rs1"
    with pytest.raises(InputError, match="the reference has"):
        lab.call(**{option: path})


def test_scans_of_regions_agree_with_the_whole_run_on_known_variants_at_their_edges(tmp_path):
    # The first window's flank ends at 3200, and the deletion left-aligns into it.
    lab = Lab(tmp_path, dna(3190, 1) + "C" + "A" * 30 + "C" + dna(SIZE - 3222, 2))
    Aligned(lab).add(10).write("S")
    known = vcf(lab.folder / "known.vcf", ("gene", 3215, "rs1", "AA", "A"))
    files = [lab.folder / f"{number}.evidence" for number in range(2)]
    for path, region in zip(files, ["gene:1-2000", "gene:2001-8000"], strict=True):
        micado.scan(lab.fasta, lab.reads, path, Settings(regions=[region], known=known, threads=1))
    lab.call(reads=files, known=known)
    assert [record.id for record in records(lab.vcf).values()] == ["rs1"]


@pytest.mark.parametrize("one_graph", [SIZE, 1000], ids=["one window", "many windows"])
@pytest.mark.parametrize(
    ("where", "regions"),
    [(("gene", 5000), ["gene:1001-2000"]), (("gene", 950), []), (("other", 200), ["gene"])],
    ids=["beyond the region", "in a flank", "on another contig"],
)
def test_a_forced_allele_outside_what_is_called_is_not_written(
    lab, monkeypatch, one_graph, where, regions
):
    monkeypatch.setattr(assay, "ONE_GRAPH", one_graph)
    contigs = {"gene": lab.reference, "other": dna(500, 3)}
    fasta(lab.fasta, **contigs)
    bed = lab.folder / "targets.bed"
    bed.write_text("gene\t1000\t6000\nother\t100\t400\n")
    contig, position = where
    outside, inside = snv(contigs[contig], position), snv(lab.reference, 1500)
    Aligned(lab, contigs).add(20).add(20, outside, contig=contig).write("S")

    rows = [(contig, position + 1, "outside", outside.ref, outside.alt)]
    assert not lab.call(targets=bed, regions=regions, force=vcf(lab.folder / "f.vcf", *rows))
    assert not records(lab.vcf)
    assert lab.warning("none of its variants lies on the targets")
    rows.append(("gene", 1501, "inside", inside.ref, inside.alt))
    lab.call(targets=bed, regions=regions, force=vcf(lab.folder / "f.vcf", *rows))
    assert [record.id for record in records(lab.vcf).values()] == ["inside"]
    assert not lab.warning("none of its variants")


@pytest.mark.parametrize("one_graph", [SIZE, 1000], ids=["one window", "many windows"])
def test_forced_alleles_at_a_regions_edge_go_each_by_its_place(lab, monkeypatch, one_graph):
    monkeypatch.setattr(assay, "ONE_GRAPH", one_graph)
    outside, inside = snv(lab.reference, 999), snv(lab.reference, 1000)
    Aligned(lab).add(20).add(20, outside).write("S")
    last = lab.reference[1499]
    force = vcf(
        lab.folder / "force.vcf",
        ("gene", 1000, "two", outside.ref + inside.ref, outside.alt + inside.alt),
        ("gene", 1500, "insertion", last, last + "GATTAC" + snv(last, 0).alt),
    )
    lab.call(force=force, regions=["gene:1001-1500"])
    found = [(record.pos, record.id) for record in records(lab.vcf).values()]
    assert found == [(1001, "two"), (1500, "insertion")]


def test_an_amplicon_is_no_pile_however_deep(lab, monkeypatch):
    monkeypatch.setattr(indexed_sample, "_PILE_READS", 50)
    monkeypatch.setattr(indexed_sample, "_PILE_FACTOR", 1)
    edits = tiled(lab)
    with pytest.raises(InputError, match="lie in a pile"):
        lab.call()
    assert set(lab.call(primers=lab.primers(*AMPLICONS))["S"]) == set(map(lab.allele, edits))


def test_a_named_target_has_rows_of_distinct_names(lab):
    Aligned(lab).add(5).write("S")
    bed, qc = lab.folder / "targets.bed", lab.folder / "qc.tsv"
    bed.write_text("gene\t500\t4500\tbig\n")
    lab.call({"qc": qc}, targets=bed)
    assert [name for name, _, _ in checked(qc)] == ["big", "big (2)", "big (3)"]
