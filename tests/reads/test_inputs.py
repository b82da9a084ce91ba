"""Files as labs have them give the clean result, or an error that names the cause."""

import bz2
import gzip
import lzma
import os
import re
from collections import Counter

import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from xopen import xopen

from micado import InputError, Settings
from micado.assay.primers import read_scheme
from micado.assay.reference import read_targets
from micado.assay.variants import read_variants
from micado.formats.regions import read_regions
from micado.model.edit import Edit
from micado.model.sequence import reverse_complement
from micado.model.target import Region, Target
from micado.reads import batches as read_files
from micado.reads.alignments import AlignmentContext
from micado.samples.cohort import find_samples
from micado.samples.grouping import sources_of
from micado.samples.sheet import read_sheet
from tests.support.builders import (
    Lab,
    body,
    deletion,
    dna,
    duplication,
    fasta,
    fastq,
    fastq_text,
    snv,
    vcf,
)
from tests.support.read_files import converted, load, sam_line, written

READS = [dna(90, seed) for seed in range(5)]
FASTQ = fastq_text(READS)
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16_bare": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no_last_newline": lambda text: text.rstrip("\n").encode(),
    "blank_lines": lambda text: f"\n{text}\n\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
saved_as = pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)


def samples_in(*paths, **options):
    with find_samples(paths, Settings(**options)) as samples:
        return {sample.name: [file.path.name for file in sample.files] for sample in samples}


@saved_as
@pytest.mark.parametrize(
    "text",
    [FASTQ, "".join(f">r{n}\n{r[:50]}\n{r[50:]}\n" for n, r in enumerate(READS))],
    ids=["fastq", "fasta"],
)
def test_reads_in_any_encoding_whatever_the_name(tmp_path, text, save):
    assert load(written(tmp_path / "reads.dat", save(text))) == READS


def test_zstd_bgzip_wrapped_lines_and_other_letters(tmp_path):
    with xopen(tmp_path / "a.zst", "w") as out:
        out.write(FASTQ)
    pysam.tabix_compress(str(written(tmp_path / "b", FASTQ)), str(tmp_path / "b.gz"))
    assert load(tmp_path / "a.zst") == load(tmp_path / "b.gz") == READS
    wrapped = FASTQ + "@late\nacgu\nRNtt\n+late\n@III\nII#I\n"
    assert load(written(tmp_path / "c.fastq.gz", wrapped)) == [*READS, "ACGTNNTT"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FASTQ[:-30], r"record 5"),
        (FASTQ.replace(READS[2], READS[2][1:]), r"record 3"),
        (FASTQ.replace(READS[1], READS[1][1:] + "7"), r"record 2 \(read1x\): '7' is not a base"),
        (FASTQ[:-2] + " I\n", r"record 5"),
        (gzip.compress(FASTQ.encode())[:-20], "truncated or damaged"),
        (bz2.compress(FASTQ.encode())[:-20], "truncated or damaged"),
        (lzma.compress(FASTQ.encode())[:40] + bytes(200), "truncated or damaged"),
        ("sample\tfiles\n", "not FASTQ"),
        ("@HD\tVN:1.6\nr1\t4\t*\n", r"record 1 \(r1\): not a whole SAM line"),
    ],
    ids=range(9),
)
def test_malformed_reads_are_refused_by_name(tmp_path, data, message):
    with pytest.raises(InputError, match=rf"S1\.fastq.*{message}"):
        load(written(tmp_path / "S1.fastq", data))


def test_bgzip_cut_between_blocks_is_truncated(tmp_path):
    pysam.tabix_compress(str(written(tmp_path / "b", FASTQ)), str(tmp_path / "b.gz"))
    with pytest.raises(InputError, match="truncated"):
        load(written(tmp_path / "cut.gz", (tmp_path / "b.gz").read_bytes()[:-28]))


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


@pytest.mark.parametrize("mode", ["headerless", "sam", "wb", "wc"])
def test_alignments_give_primary_reads_as_sequenced(tmp_path, mode):
    lines = [sam_line("plain", 4, READS[0]), sam_line("turned", 20, reverse_complement(READS[1]))]
    lines += [sam_line(f"skipped{flag}", flag + 4, READS[2]) for flag in (256, 512, 1024, 2048)]
    lines += [sam_line("pair", 141, READS[4]), sam_line("pair", 77, READS[3])]
    path = written(tmp_path / "a.sam", "@HD\tVN:1.6\n" * (mode != "headerless") + "".join(lines))
    path = converted(path, tmp_path / "a.bin", mode) if mode[0] == "w" else path
    assert load(path) == [READS[0], READS[1], READS[3], READS[4]]


@pytest.fixture
def aligned(tmp_path):
    genome = dna(3000)
    lines = [f"@SQ\tSN:chr1\tLN:{len(genome)}\n"]
    lines += [
        sam_line(f"r{at}", 0, genome[at : at + 300], contig="chr1", position=at + 1)
        for at in (0, 900, 2500)
    ]
    return (
        genome,
        fasta(tmp_path / "genome.fa", chr1=genome),
        written(tmp_path / "a.sam", "".join(lines)),
    )


def test_an_index_limits_reading_to_the_targets_and_each_read_comes_once(tmp_path, aligned):
    genome, _, sam = aligned
    bam = converted(sam, tmp_path / "a.bam", "wb")
    scope = AlignmentContext(None, (Region("chr1", 850, 950), Region("chr1", 1100, 1300)))
    assert len(load(bam, scope)) == 3
    pysam.index(str(bam))
    assert load(bam, scope) == [genome[900:1200]]


def test_a_cram_is_decoded_from_the_reference_alone(tmp_path, aligned, monkeypatch):
    genome, reference, sam = aligned
    cram = converted(sam, tmp_path / "a.cram", "wc", reference_filename=str(reference))
    moved = written(tmp_path / "moved.fa.gz", gzip.compress(reference.read_bytes()))
    reference.unlink()
    # Where htslib would look next, and may find a URL: here a folder that has the sequence.
    checksum = re.search(r"M5:(\w+)", pysam.view("-H", str(cram)))[1]
    (tmp_path / "store").mkdir()
    written(tmp_path / "store" / checksum, genome)
    monkeypatch.setenv("REF_PATH", f"{tmp_path}/store/%s")
    assert load(cram, AlignmentContext(moved))[1] == genome[900:1200]
    with pytest.raises(InputError, match="--reference must hold"):
        load(cram, AlignmentContext(fasta(tmp_path / "other.fa", chr2=dna(50))))
    assert os.environ["REF_PATH"].endswith("store/%s")


def test_read_groups_name_and_part_the_samples(tmp_path):
    header = "@RG\tID:a\tSM:Zoë 1\n@RG\tID:b\tSM:other\n@RG\tID:c\tSM:Zoë 1\n"
    path = written(
        tmp_path / "run.sam",
        header
        + "".join(sam_line(g, 4, r, f"RG:Z:{g}") for g, r in zip("abc", READS, strict=False)),
    )
    with find_samples([path], Settings()) as samples:
        batches = {
            s.name: next(read_files.batches(s.sources[0], AlignmentContext(), Counter()))
            for s in samples
        }
    assert {name: batch.sequences for name, batch in batches.items()} == {
        "Zoë 1": [READS[0], READS[2]],
        "other": [READS[1]],
    }


def test_file_names_make_samples(tmp_path):
    lanes = [f"T-1_S3_L00{lane}_R{mate}_001.fastq.gz" for lane in (1, 2) for mate in (1, 2)]
    names = [*lanes, "T-1_S3_L001_I1_001.fastq.gz", "Undetermined_S0_L001_R1_001.fastq.gz"]
    names += [
        "a.b_R1.fq",
        "a.b_R2.fq",
        "SRR9_1.fastq",
        "SRR9_2.fastq",
        "C_256_1.fastq",
        "lone_R1.fastq",
        "é x.FASTQ",
    ]
    names += [
        "barcode01/x_0.fastq.gz",
        "barcode01/x_1.fastq.gz",
        "barcode01/x_2.fastq.gz",
        "unclassified/y.fastq",
    ]
    names += [
        "cut_R1_val_1.fq",
        "cut_R2_val_2.fq",
        "U_S1_L001_R1_001.trim.fq",
        "U_S1_L001_R2_001.trim.fq",
    ]
    for name in names:
        fastq(tmp_path / name, READS, name[-12:] * name.startswith("barcode"))
    fastq(tmp_path / "patient_1.fastq", READS, "a")
    fastq(tmp_path / "patient_2.fastq", READS, "b")
    written(tmp_path / "notes.txt", "not reads")
    found = samples_in(tmp_path)
    assert found.pop("T-1") == lanes
    assert {name: len(files) for name, files in found.items()} == {
        "cut": 2,
        "U": 2,
        "a.b": 2,
        "SRR9": 2,
        "C_256_1": 1,
        "lone_R1": 1,
        "é x": 1,
        "barcode01": 3,
        "patient_1": 1,
        "patient_2": 1,
    }


def test_lanes_and_chunks_in_the_sequencers_folders(tmp_path):
    for n in range(3):
        fastq(tmp_path / "basespace" / f"S1_L00{n}_ds.x" / f"S1_S1_L00{n}_R1_001.fastq", READS)
        fastq(tmp_path / "run" / "fastq_pass" / f"FAX1_pass_ab_{n}.fastq", READS, "abc"[n])
    found = samples_in(tmp_path / "basespace", tmp_path / "run")
    assert {name: len(files) for name, files in found.items()} == {"S1": 3, "FAX1_pass_ab": 3}


def test_a_sheet_pairs_its_two_columns_lane_by_lane(tmp_path):
    for name in "abcd":
        fastq(tmp_path / f"{name}.fq", READS)
    sheet = written(tmp_path / "s.csv", "sample,fastq_1,fastq_2\nS,a.fq;b.fq,c.fq;d.fq\n")
    assert samples_in(samples=sheet) == {"S": ["a.fq", "c.fq", "b.fq", "d.fq"]}


def test_primers_as_suppliers_print_them(tmp_path):
    gene = dna(100)
    spaced = " ".join(re.findall("...", reverse_complement(gene[79:])))
    path = written(tmp_path / "p.csv", f"name,forward,reverse\nA,5'-{gene[:20]}-3',{spaced}\n")
    found = read_scheme(path, [Target("gene", gene)]).primers
    assert [primer[1:] for primer in found] == [(0, 20, True, "A"), (79, 100, False, "A")]


def test_two_samples_of_one_name_are_refused(tmp_path):
    paths = [fastq(tmp_path / folder / "S1.fastq", READS) for folder in "ab"]
    with pytest.raises(InputError, match="Two samples are called S1"):
        samples_in(*paths)
    assert samples_in(*paths, name="both") == {"both": ["S1.fastq", "S1.fastq"]}


@pytest.mark.parametrize(
    ("second", "message"),
    [(FASTQ.replace("read3", "read9"), "record 4"), (fastq_text(READS[:4]), "fewer reads")],
    ids=["order", "count"],
)
def test_mates_out_of_step_are_refused(tmp_path, second, message):
    (source,) = sources_of(
        [written(tmp_path / "a_R1.fq", FASTQ), written(tmp_path / "a_R2.fq", second)], {}
    ).values()
    with pytest.raises(InputError, match=message):
        list(read_files.batches(source, AlignmentContext(), Counter()))


def test_interleaved_mates_are_paired(tmp_path):
    text = "".join(
        f"@r{n // 2}/{n % 2 + 1}\n{read}\n+\n{'I' * 90}\n" for n, read in enumerate(READS[:4])
    )
    (source,) = sources_of([written(tmp_path / "a.fq", text)], {}).values()
    assert [batch.mates for batch in read_files.batches(source, AlignmentContext(), Counter())] == [
        2
    ]


@saved_as
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_sheets_survive_spreadsheets(tmp_path, save, separator):
    files = [fastq(tmp_path / "in" / name, READS) for name in ("Zoë 1.fq", "b1.fq", "b2.fq")]
    rows = [
        ["Run 12", "", ""],
        ["", "", ""],
        [" Sample", "FILES", "Role"],
        ["Zoë 1.a", "in/Zoë 1.fq", "Control "],
        ["", "", ""],
        ["007", '"in/b1.fq; in\\b2.fq"', ""],
    ]
    sheet = read_sheet(
        written(tmp_path / "sheet.csv", save("".join(separator.join(row) + "\n" for row in rows)))
    )
    assert [(row.sample, row.files, row.control) for row in sheet] == [
        ("Zoë 1.a", files[:1], True),
        ("007", files[1:], False),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,files\nA,a.fq\nA,a.fq\n", r"line 3: A has .*a\.fq twice"),
        ("sample,files\nA,a.fq\nB,a.fq\n", "line 3: B has the same files as A"),
        ("sample,files\nA,gone.fq\n", "line 2: no file gone.fq"),
        ("sample,files,role\nA,a.fq,contrl\n", "line 2: the role 'contrl'"),
        ("sample,files\nA,a.fq,a.fq\n", "line 2: more cells"),
        ("who,where\nA,a.fq\n", "no header line"),
    ],
)
def test_doubtful_sheets_are_refused(tmp_path, text, message):
    fastq(tmp_path / "a.fq", READS)
    with pytest.raises(InputError, match=message):
        samples_in(samples=written(tmp_path / "sheet.csv", text))


def test_a_sheet_in_a_code_page_is_read_with_a_warning(tmp_path, caplog):
    sheet = written(tmp_path / "sheet.csv", "sample;barcode\nZoë;ACGT\n".encode("cp1252"))
    assert read_sheet(sheet)[0].sample == "Zoë"
    assert "Windows-1252" in caplog.text
    with pytest.raises(InputError, match=r"line 2: .*Save it as UTF-8"):
        read_sheet(written(sheet, "sample;barcode\nПроба;ACGT\n".encode("cp1251")))  # noqa: RUF001


@saved_as
def test_references_and_regions_in_any_encoding(tmp_path, save):
    reference = written(tmp_path / "ref.fa", save(">a one\nacgu\nRYNN\n\n>b\tx\nGGCC\n"))
    assert read_targets(reference) == [Target("a", "ACGTNNNN"), Target("b", "GGCC")]
    bed = written(
        tmp_path / "a.bed",
        save("Panel 2\nchrom\tstart\tend\n#x\nchr1\t5\t9\tA B\nchr2 0 4\nchr3;1;2\n"),
    )
    assert read_regions(bed) == [
        Region("chr1", 5, 9, "A B"),
        Region("chr2", 0, 4),
        Region("chr3", 1, 2),
    ]


def test_a_headerless_reference_is_named_after_its_file(tmp_path):
    assert read_targets(written(tmp_path / "my gene.txt", "acgt\nacgt")) == [
        Target("my_gene", "ACGTACGT")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nACGT\n>a\nACGT\n", "two records"),
        (">p\nMEEPQ\n", "line 2: 'E'"),
        ("", "no sequence"),
        (">a,b\nACGT\n", "cannot name"),
        (FASTQ, "line 1"),
    ],
    ids=range(5),
)
def test_bad_references_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_targets(written(tmp_path / "ref.fa", text))


@pytest.mark.parametrize(
    "line", ["chr1\t1,200\t1,300", "chr1\t1.2E+3\t1300", "chr1\t9\t5", "chr1\t5", "chr1\t#N/A\t9"]
)
def test_doubtful_regions_are_refused(tmp_path, line):
    with pytest.raises(InputError, match="line 1"):
        read_regions(written(tmp_path / "a.bed", f"{line}\nchr1\t1\t2\n"))


def test_listed_variants_are_normalised_and_checked(tmp_path):
    targets = [Target("gi|1|ref|NM_1.2|", "GGACCCTGA")]
    path = vcf(
        tmp_path / "a.vcf", ("NM_1.2", 5, "rs1", "CC", "C,<DEL>"), ("chr9", 1, ".", "A", "C")
    )
    assert [(v.edit, v.name) for v in read_variants(path, targets)] == [(Edit(3, "C", ""), "rs1")]
    with pytest.raises(InputError, match=r"has A at NM_1\.2:3, not T"):
        read_variants(vcf(path, ("NM_1.2", 3, ".", "T", "C")), targets)
    with pytest.raises(InputError, match="chr9 is not in the reference"):
        read_variants(vcf(path, ("chr9", 3, ".", "T", "C")), targets)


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
    for name, own in reads.items():
        lab.write(name, own)
    assert len(lab.call(all_candidates=True)["tumour"]) == 3
    return lab, reads, body(lab.vcf)


def without_strands(lines):
    return [re.sub(r":\d+,\d+:\d+,\d+(\t|$)", r"\1", line) for line in lines]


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
    spell = {
        "fastq": lambda n, r: f"@{n}x\n{r}\n+\n{'I' * len(r)}\n",
        "fasta": lambda n, r: f">{n}x\n{r}\n",
        "sam": lambda n, r: sam_line(n, 4, r),
    }[kind]
    for name, reads in samples.items():
        turned = random.sample(range(len(reads)), 40)
        reads = [reverse_complement(read) if n in turned else read for n, read in enumerate(reads)]
        shift = random.randrange(len(reads))
        reads = (reads[shift:] + reads[:shift])[:: random.choice((1, -1))]
        for part in range(parts):
            text = "".join(spell(n, read) for n, read in enumerate(reads[part::parts]))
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
