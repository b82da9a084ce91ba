"""One contig under several names, in every input; and the forms of a list of regions."""

import itertools

import pysam
import pytest

from micado import InputError
from micado.annotation.genes import read_transcripts
from micado.assay.primers import read_scheme
from micado.assay.reference import read_targets
from micado.assay.variants import read_variants
from micado.formats.contig_names import ContigNames
from micado.formats.regions import read_regions
from micado.model.target import Region, Target
from tests.support.builders import Lab, dna, fasta, snv, vcf

GENOME = dna(1500)
NAMES = "17", "chr17", "NC_000017.11"
GRCH37, GRCH38 = 81_195_210, 83_257_441  # the lengths of chromosome 17


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("contigs", "name", "expected"),
    [
        ({"chrM": 16_569}, "MT", "chrM"),
        ({"chrM": 16_571}, "MT", None),  # hg19's is another sequence
        ({"chr17": 0}, "17.0", "chr17"),
        ({"X": 0}, "NC_000023.10", "X"),
        ({"chr17": GRCH38}, "NC_000017.10", None),
        ({"NC_000017.11": 0}, "NC_000017.10", None),
        ({"chr1": 0, "1": 0}, "1", "1"),
        ({"chr1": 0, "1": 0}, "NC_000001.11", None),
        ({"chr17_KI270857v1_alt": 0}, "17", None),
        ({"NM_000546.5": 0}, "NM_000546", "NM_000546.5"),
        ({"NM_000546.5": 0}, "NM_000546.6", None),
    ],
)
def test_names_resolve_only_to_the_same_sequence(contigs, name, expected):
    assert ContigNames(contigs, contigs).resolve(name) == expected


@pytest.mark.parametrize(("ours", "theirs"), list(itertools.permutations(NAMES, 2)))
def test_every_list_may_name_a_contig_in_its_own_way(tmp_path, ours, theirs):
    reference = fasta(tmp_path / "r.fa", other=dna(300), **{ours: GENOME})
    bed = written(tmp_path / "t.bed", f"{theirs}\t200\t300\n{ours}\t280\t400\n")
    (target,) = targets = read_targets(reference, read_regions(bed), bed)
    assert (target.contig, target.sequence) == (ours, GENOME[100:500])

    edit = snv(GENOME, 250)
    known = vcf(tmp_path / "k.vcf", (theirs, 251, ".", edit.ref, edit.alt))
    assert [variant.edit for variant in read_variants(known, targets)] == [edit.moved(-100)]
    with pytest.raises(InputError, match="another reference or assembly"):
        read_variants(vcf(known, (theirs, 251, ".", edit.alt, edit.ref)), targets)

    primers = written(bed, f"{theirs}\t180\t200\tA_LEFT\n{theirs}\t400\t420\tA_RIGHT\n")
    assert [primer.start for primer in read_scheme(primers, targets).primers] == [80, 300]
    genes = written(tmp_path / "g.gff3", f"{theirs}\t.\tCDS\t201\t260\t.\t+\t0\tID=P\n")
    assert len(read_transcripts(genes, reference, targets)) == 1


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_variants, f"##fileformat=VCFv4.2\n##contig=<ID=17,length={GRCH37}>\n"),
        (read_variants, "##fileformat=VCFv4.2\n##reference=file:///hg38/ucsc.hg19.fasta\n"),
        (read_variants, "##fileformat=VCFv4.2\nNC_000017.10\t1\t.\tA\tC\n"),
        (read_scheme, "track db=hg19\n17\t10\t30\tA_LEFT\n"),
        (read_scheme, "NC_000017.10\t10\t30\tA_LEFT\n"),
        (read_transcripts, "#!genome-build GRCh37.p13\n"),
        (read_transcripts, f"##gff-version 3\n##sequence-region   17 1 {GRCH37}\n"),
        (read_transcripts, "NC_000017.10\t.\tCDS\t1\t9\t.\t+\t0\tID=P\n"),
    ],
)
def test_a_file_that_states_another_assembly_is_refused(tmp_path, read, text):
    reference = [tmp_path / "r.fa"] if read is read_transcripts else []
    with pytest.raises(InputError, match=r"GRCh37, and the reference is GRCh38"):
        read(written(tmp_path / "file", text), *reference, [Target("chr17", GENOME, 0, GRCH38)])


@pytest.mark.parametrize(
    ("kind", "contig", "shift", "reads"),
    [("bam", "17", 0, 60), ("cram", "NC_000017.11", 0, 60), ("bam", "chr17", 600, 65)],
)
def test_aligned_reads_are_fetched_by_region_only_on_the_same_contig(
    tmp_path, kind, contig, shift, reads
):
    lab, edit = Lab(tmp_path), snv(GENOME, 250)
    fasta(lab.fasta, chr17=GENOME)
    theirs = fasta(tmp_path / "theirs.fa", **{contig: dna(shift) + GENOME})
    mutant = GENOME[150:250] + edit.alt + GENOME[251:350]
    rows = [(150, mutant)] * 30 + [(150, GENOME[150:350])] * 30 + [(1200, GENOME[1200:1400])] * 5
    header = {"SQ": [{"SN": contig, "LN": len(GENOME) + shift}]}
    path, mode = str(lab.reads / f"S.{kind}"), f"w{kind[0]}"
    with pysam.AlignmentFile(path, mode, header=header, reference_filename=str(theirs)) as out:
        for number, (at, bases) in enumerate(rows):
            line = f"r{number}x\t0\t{contig}\t{at + shift + 1}\t60\t200M\t*\t0\t0\t{bases}\t*"
            out.write(pysam.AlignedSegment.fromstring(line, out.header))
    pysam.index(path)
    theirs.unlink()
    bed = written(tmp_path / "t.bed", "17\t200\t300\n")
    assert lab.call(targets=bed) == {"S": {(251, edit.ref, edit.alt): 0.5}}
    assert sum(lab.result.reads["S"].values()) == reads


@pytest.mark.parametrize(
    ("name", "text", "start"),
    [
        ("a.bed", "@HD\tVN:1.6\n@SQ\tSN:c\tLN:900\nc\t101\t200\t+\tA\n", 100),
        ("a.interval_list", "c\t101\t200\t+\tA\n", 100),
        ("a.txt", "c\t101\t200\t-\tA\n", 100),
        ("a.intervals", "c:101-200\n", 100),
        ("a.bed", "c\t101\t200\tA\t0\t+\n", 101),
        ("a.bed", "c\t101\t200\t+\t0\n", 101),
    ],
)
def test_interval_lists_count_from_1_and_bed_from_0(tmp_path, name, text, start):
    (region,) = read_regions(written(tmp_path / name, text))
    assert region[:3] == ("c", start, 200)


def test_an_empty_feature_stands_for_the_bases_beside_it(tmp_path):
    bed = written(tmp_path / "t.bed", "c\t0\t0\nc\t700\t700\tsite\nc\t1500\t1500\n")
    targets = read_targets(fasta(tmp_path / "r.fa", c=GENOME), read_regions(bed), bed)
    assert [region for target in targets for region in target.regions] == [
        Region("c", 0, 1),
        Region("c", 699, 701, "site"),
        Region("c", 1499, 1500),
    ]
