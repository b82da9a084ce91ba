"""`micado assemble`, on reads of made-up genes."""

import gzip
import re

import dnaio
import numpy as np
import pysam
import pytest
from click.testing import CliRunner

from micado.cli.main import micado
from micado.model.sequence import reverse_complement
from micado.reads import batches as read_files
from micado.tools.assemble import components
from tests.support.builders import ADAPTERS, dna, fasta, fastq_text

A, B, C, D, E = (dna(size) for size in (401, 152, 603, 144, 405))
END = 40  # bases at a transcript's end that few reads reach, or only with an error


def pairs(bases, depth, length=75, insert=200, errors=0.005, seed=0):
    rng = np.random.default_rng([seed, len(bases), depth])
    found = []
    for _ in range(depth * len(bases) // (2 * length)):
        size = int(np.clip(rng.normal(insert, insert / 8), 30, len(bases)))
        start = int(np.clip(rng.integers(-20, len(bases) - size + 20), 0, len(bases) - size))
        strands = [bases[start : start + size], reverse_complement(bases[start : start + size])]
        mates = zip(strands[:: rng.choice([1, -1])], ADAPTERS, strict=True)
        found.append(
            [
                noisy((strand + adapter + "G" * length)[:length], errors, rng)
                for strand, adapter in mates
            ]
        )
    return found


def noisy(read, errors, rng):
    letters = list(read)
    for at in np.flatnonzero(rng.random(len(read)) < errors):
        letters[at] = "ACGT"[rng.integers(4)]
    return "".join(letters)


def write(folder, fragments, name="s"):
    files = [folder / f"{name}_R{mate + 1}.fastq" for mate in range(len(fragments[0]))]
    for mate, file in enumerate(files):
        file.write_text(fastq_text([fragment[mate] for fragment in fragments]))
    return files


def run(*arguments, status=0):
    result = CliRunner().invoke(micado, ["assemble", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def contigs_in(text):
    records = (record.split("\n", 1) for record in text.split(">")[1:])
    return {header: bases.replace("\n", "") for header, bases in records}


@pytest.fixture
def assemble(tmp_path):
    return lambda fragments, *more: contigs_in(run(*more, *write(tmp_path, fragments)).stdout)


def contains(long, short):
    """Tell whether either strand of one sequence contains another, apart from its ends."""
    return short[END:-END] in long or short[END:-END] in reverse_complement(long)


def are_exactly(contigs, *transcripts):
    """Tell whether each transcript is a contig, and there is no other contig."""
    alike = [
        [
            contains(contig, transcript) and contains(transcript, contig)
            for contig in contigs.values()
        ]
        for transcript in transcripts
    ]
    return len(contigs) == len(transcripts) and all(map(any, alike))


def field(header, name):
    return re.search(rf"{name}=(\S+)", header)[1]


def test_headers_give_length_depth_and_gene(assemble):
    other = dna(700)
    contigs = assemble(pairs(A + B + C, 60) + pairs(A + C, 20) + pairs(other, 30))
    assert are_exactly(contigs, A + B + C, A + C, other)
    assert [(header.split()[0], field(header, "gene")) for header in contigs] == [
        ("g1.1", "g1"),
        ("g1.2", "g1"),
        ("g2.1", "g2"),
    ]
    assert [int(field(header, "length")) for header in contigs] == list(map(len, contigs.values()))
    assert [float(field(header, "depth")) for header in contigs] == pytest.approx(
        [60, 20, 30], rel=0.25
    )


FORMS = {
    "mutually exclusive exons": {A + B + E: 30, A + D + E: 30},
    "a retained intron": {A + E: 60, A + C + E: 15},
    "two first exons": {A + C: 30, E + C: 30},
    "pairs join two branches": {A + B + C[:90] + D + E: 40, A + C[:90] + E: 40},
    "depths join two branches": {A + B + C + D + E: 120, A + C + E: 25},
    "two genes share a repeat": {A + B[:80] + C: 30, E + B[:80] + dna(500): 30},
    "a tandem repeat": {A + "CAG" * 12 + E: 40},
    "a duplicated exon": {A + B[:50] * 2 + E: 40},
    "an inverted repeat": {A + B[:60] + C + reverse_complement(B[:60]) + E: 40},
    "a run of A inside": {A + "A" * 24 + E: 40},
    "depths a hundredfold apart": {A + B: 1500, C + E: 15},
}


@pytest.mark.parametrize("case", FORMS)
def test_each_form_is_whole(assemble, case):
    fragments = [pair for form, depth in FORMS[case].items() for pair in pairs(form, depth)]
    assert are_exactly(assemble(fragments), *FORMS[case])


def test_branches_that_nothing_joins_are_not_guessed(assemble):
    forms = A + B + C + D + E, A + C + E
    contigs = assemble(pairs(forms[0], 80) + pairs(forms[1], 80)).values()
    assert all(any(contains(form, contig) for form in forms) for contig in contigs)
    for half in (A + B + C, A + C, C + D + E, C + E):
        assert any(contains(contig, half) for contig in contigs)


def test_alleles_and_a_chimeric_read_leave_one_contig_each(assemble):
    allele = C[:200] + "T" + C[200:210] + C[212:]
    chimera = [[A[100:140] + C[400:435], reverse_complement(C[450:525])]]
    assert are_exactly(assemble(pairs(C, 60) + pairs(allele, 25) + pairs(A, 40) + chimera), C, A)


@pytest.mark.parametrize("mates", [1, 2])
def test_adapters_and_tails_join_no_genes(assemble, mates):
    fragments = [pair for gene in (C, E) for pair in pairs(gene + "A" * 80, 80, 100, 100)]
    assert are_exactly(assemble([pair[:mates] for pair in fragments]), C, E)


@pytest.mark.parametrize("seed", range(6))
def test_random_libraries_give_their_genes(assemble, seed):
    rng = np.random.default_rng(seed)
    genes = [dna(size, seed) for size in rng.integers(500, 1200, 3).tolist()]
    length, insert = int(rng.choice([50, 76, 100, 150])), int(rng.integers(160, 350))
    fragments = [pair for gene in genes for pair in pairs(gene, 40, length, insert)]
    assert are_exactly(assemble([pair[: 1 + seed % 2] for pair in fragments]), *genes)


def test_long_reads_join_far_branches(assemble):
    rng = np.random.default_rng(0)
    forms = A + B + C + D + E, A + C + E
    assert are_exactly(assemble([[noisy(form, 0.005, rng)] for form in forms * 12]), *forms)


def test_noisy_reads_get_a_warning(tmp_path):
    rng = np.random.default_rng(0)
    result = run(*write(tmp_path, [[(noisy(C, 0.06, rng), "/" * len(C))] for _ in range(60)]))
    assert "many errors" in result.stderr
    assert are_exactly(contigs_in(result.stdout), C)


def test_a_plasmid_is_written_once(assemble):
    ((header, bases),) = assemble(pairs(C * 3, 15)).items()
    assert field(header, "circular") == "true"
    assert len(bases) == len(C)
    assert contains(C * 2, bases)


def test_order_threads_and_parts_change_nothing(tmp_path, monkeypatch):
    forms = A + B + C, A + C, D + E, dna(800), dna(300)
    fragments = [pair for form in forms for pair in pairs(form, 12, errors=0.01)]
    first = run("-t", 1, "--graph", tmp_path / "1.gfa", *write(tmp_path, fragments))
    monkeypatch.setattr(components, "_COMPONENT_KMERS", 500)
    monkeypatch.setattr(read_files, "BATCH_BASES", 4000)
    np.random.default_rng(0).shuffle(fragments)
    files = write(tmp_path, fragments[:99], "a") + write(tmp_path, fragments[99:], "b")
    second = run("-t", 3, "--graph", tmp_path / "2.gfa", *files[::-1])
    assert len(contigs_in(first.stdout)) >= len(forms)
    assert (first.stdout, first.stderr) == (second.stdout, second.stderr)
    assert (tmp_path / "1.gfa").read_text() == (tmp_path / "2.gfa").read_text()


def test_the_graph_spells_the_contigs(assemble, tmp_path):
    fragments = pairs(A + B + C, 30) + pairs(A + C, 30) + pairs(E, 30)
    contigs = assemble(fragments, "--graph", tmp_path / "a.gfa.gz")
    with gzip.open(tmp_path / "a.gfa.gz", "rt") as file:
        lines = [line.rstrip().split("\t") for line in file]
    nodes = {f"{line[1]}+": line[2] for line in lines if line[0] == "S"}
    nodes |= {f"{name[:-1]}-": reverse_complement(bases) for name, bases in nodes.items()}
    links = [line[1:] for line in lines if line[0] == "L"]
    assert (len(nodes), len(links)) == (2 * 5, 4)
    for source, strand, target, other_strand, overlap in links:
        shared = int(overlap.removesuffix("M"))
        assert nodes[source + strand][-shared:] == nodes[target + other_strand][:shared]
    paths = {line[1]: line[2].split(",") for line in lines if line[0] == "P"}
    for header, bases in contigs.items():
        first, *rest = paths.pop(header.split()[0])
        assert bases in nodes[first] + "".join(nodes[name][shared:] for name in rest)
    assert not paths


def test_a_reference_leaves_the_partner_with_its_junction(assemble, tmp_path):
    gene = A + C
    poor_ends = [[one[:50] + dna(25, n), two] for n, (one, two) in enumerate(pairs(gene, 50))]
    fragments = pairs(gene, 40) + poor_ends + pairs(A + E, 40)
    (contig,) = assemble(fragments, "-r", fasta(tmp_path / "ref.fa", gene=gene)).values()
    assert contains(contig, A[-END - 30 :] + E)
    assert len(contig) < len(E) + 75


def test_what_lies_outside_the_targets_is_assembled_from_a_bam_too(tmp_path):
    reference = fasta(tmp_path / "ref.fa", one=C, two=E)
    (tmp_path / "a.bed").write_text(f"one\t0\t{len(C)}\n")
    header = pysam.AlignmentHeader.from_references(["one", "two"], [len(C), len(E)])
    with pysam.AlignmentFile(tmp_path / "a.bam", "wb", header=header) as file:
        for name, bases in (("one", C), ("two", E)):
            for at in range(0, len(bases) - 75, 5):
                line = f"{name}{at}\t0\t{name}\t{at + 1}\t60\t75M\t*\t0\t0\t{bases[at:][:75]}\t*"
                file.write(pysam.AlignedSegment.fromstring(line, header))
    pysam.index(str(tmp_path / "a.bam"))
    result = run("-r", reference, "--targets", tmp_path / "a.bed", tmp_path / "a.bam")
    assert are_exactly(contigs_in(result.stdout), E)
    assert "the reference lacks" in run("-r", reference, tmp_path / "a.bam").stderr


@pytest.mark.parametrize(
    ("reads", "cause"),
    [
        ([], "there are no reads"),
        (["", "ACGT", "N" * 50, "A" * 50], "no reads overlap"),
        ([dna(300, seed) for seed in range(200)], "no reads overlap"),
        ([A[:280] + B[:22], B[:22] + C[:280]], "no reads overlap"),
        ([B] * 5, "only 1 below --min-length 200"),
    ],
)
def test_nothing_to_assemble_gives_empty_files_and_a_message(tmp_path, reads, cause):
    (tmp_path / "a.fastq").write_text(fastq_text(reads))
    result = run("-o", tmp_path / "a.fa", "--graph", tmp_path / "a.gfa", tmp_path / "a.fastq")
    assert cause in result.stderr
    assert (tmp_path / "a.fa").read_text() == (tmp_path / "a.gfa").read_text() == ""


def test_min_length_quiet_and_gzip(tmp_path):
    reads = write(tmp_path, [[B]] * 5)
    assert run("-q", "--min-length", len(B), "-o", tmp_path / "a.fa.gz", *reads).stderr == ""
    with dnaio.open(tmp_path / "a.fa.gz") as file:
        assert [record.sequence for record in file] == [min(B, reverse_complement(B))]


def test_bad_input_and_usage_lose_nothing(tmp_path):
    reads, output = write(tmp_path, pairs(C, 5)), tmp_path / "a.fa"
    output.write_text("older")
    assert "an input of this run" in run("-o", reads[1], *reads, status=1).stderr
    assert "another output" in run("-o", output, "--graph", output, *reads, status=1).stderr
    assert "needs --reference" in run("--targets", output, *reads, status=2).stderr
    assert "--threads" in run("-t", 0, *reads, status=2).stderr
    assert "Give the READS" in run(status=2).stderr
    reads[1].write_text(reads[1].read_text()[:-30])
    assert reads[1].name in run("-o", output, *reads, status=1).stderr
    assert output.read_text() == "older"


def test_real_mouse_reads_give_their_transcripts(real):
    folder = real / "mouse-rnaseq"
    written = run(*folder.glob("*.fastq.gz")).stdout
    assert min(map(float, re.findall(r"depth=(\S+)", written))) >= 1
    contigs = contigs_in(written).values()
    strands = [
        candidate for contig in contigs for candidate in (contig, reverse_complement(contig))
    ]
    best = {}
    with dnaio.open(folder / "transcripts.fa") as file:
        for record in file:
            long = [candidate for candidate in strands if len(candidate) >= 0.9 * len(record)]
            pieces = re.findall(".{30}", record.sequence.upper())
            share, strand = max(
                (np.mean([piece in candidate for piece in pieces]), candidate) for candidate in long
            )
            best[record.id] = strand if share >= 0.9 else None
    assert sum(map(bool, best.values())) >= 10
    forms = {strand for name, strand in best.items() if "chr6-64213" in name}
    assert len(forms - {None}) == 2
