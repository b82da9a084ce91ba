"""An annotation's genes are found on the targets, and translated as their file says."""

import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord

from micado import InputError
from micado.annotation.annotator import Annotator
from micado.assay.reference import read_targets
from micado.model.edit import Edit
from tests.support.builders import (
    TP53,
    dna,
)


def test_every_genbank_cds_translates_as_its_record_says(real):
    for path in (real / "genbank").iterdir():
        annotator = Annotator(path, read_targets(path), path, [])
        stated = {
            feature.qualifiers["translation"][0]
            for feature in SeqIO.read(path, "genbank").features
            if feature.type == "CDS"
            and "<" not in str(feature.location)
            and ">" not in str(feature.location)
        }
        assert stated <= {placed.transcript.protein.rstrip("*") for placed in annotator.placed}


def test_flt3_d835y_on_an_amplicon_and_on_its_transcript(tmp_path, real):
    (transcript,) = read_targets(real / "flt3" / "NM_004119.2.fasta")
    record = SeqRecord(
        Seq(transcript.sequence), "NM_004119.2", "FLT3", annotations={"molecule_type": "mRNA"}
    )
    record.features = [
        SeqFeature(SimpleLocation(82, 3064, 1), type="CDS", qualifiers={"gene": ["FLT3"]})
    ]
    SeqIO.write(record, tmp_path / "flt3.gb", "genbank")
    for name, at in (("NM_004119.2.fasta", 2584), ("reference_FLT3.fasta", 2584 - 1645)):
        targets = read_targets(real / "flt3" / name)
        annotator = Annotator(real / "flt3" / name, targets, tmp_path / "flt3.gb", [])
        assert annotator.annotation_of(targets[0], Edit(at, "G", "T")).consequences[0][7:9] == (
            "c.2503G>T",
            "p.(Asp835Tyr)",
        )


def genbank(path, sequence, *features):
    record = SeqRecord(Seq(sequence), "X1", "X1", annotations={"molecule_type": "DNA"})
    record.features = [SeqFeature(at, type="CDS", qualifiers=notes) for at, notes in features]
    SeqIO.write(record, path, "genbank")
    return path


def test_bacterial_starts_last_residues_unnamed_genes_and_the_origin(tmp_path, caplog):
    gene = "GTGCGCAAAGACTAA"
    sequence = dna(30) + gene + dna(31) + gene + dna(32)
    path = genbank(
        tmp_path / "a.gb",
        sequence,
        (SimpleLocation(30, 45, 1), {"label": "a", "transl_table": "11"}),
        (SimpleLocation(76, 91, 1), {"gene": "b"}),
        (SimpleLocation(110, 122, 1) + SimpleLocation(0, 12, 1), {"gene": "round"}),
    )
    (tmp_path / "lab.csv").write_text("gene,variant,note\nb,R2H,x\n")
    (target,) = targets = read_targets(path)
    annotator = Annotator(path, targets, path, [tmp_path / "lab.csv"])
    firsts = [
        annotator.annotation_of(target, edit).consequences[0]
        for edit in (Edit(31, "T", "C"), Edit(39, "GAC", ""))
    ]
    assert [(first.gene, first.terms, first.hgvs_p) for first in firsts] == [
        ("a", ("start_lost",), "p.(Met1?)"),
        ("a", ("inframe_deletion",), "p.(Asp4del)"),
    ]
    assert [
        bool(annotator.annotation_of(target, Edit(at, "G", "A")).catalog) for at in (34, 80)
    ] == [
        False,
        True,
    ]
    assert "round runs past the end" in caplog.text


def test_an_annotation_for_another_reference_is_refused(lab):
    lab.add("S", depth=5)
    with pytest.raises(InputError, match=r"NM_000546\.5 is not in the reference"):
        lab.call(annotation=TP53 / "genes.gff3")


def test_genes_are_annotated_whole_though_only_a_region_is_loaded(tp53):
    bed = tp53.folder / "a.bed"
    bed.write_text("NM_000546.5\t850\t880\n")
    tp53.add("S", (0.3, Edit(866, "C", "")))
    tp53.call(targets=bed, annotation=TP53 / "genes.gff3")
    assert [(call.hgvs_c, call.hgvs_p) for call in tp53.result.calls] == [
        ("c.665del", "p.(Pro222ArgfsTer25)")
    ]
