"""`explain` takes the names of the report, and the command line of `call`."""

import dataclasses
import re

import pytest
from click.testing import CliRunner

import micado
from micado.cli.main import micado as commands
from micado.model.edit import Edit
from micado.model.sequence import reverse_complement
from micado.pipeline.explaining import Question, explain
from tests.support.builders import TP53, Lab, deletion, dna, duplication, snv, vcf
from tests.support.genes import Drawn

R175H = Edit(725, "G", "A")
R248L = Edit(944, "G", "T"), Edit(945, "G", "A")  # CGG becomes CTA


def ask(lab, site, sample="S", supporting=None, **settings):
    settings = micado.Settings(threads=1, **settings)
    return explain(Question(lab.fasta, [lab.reads], settings, sample, str(site)), supporting)


def verdicts(text):
    """By allele: called, or not called."""
    found = re.findall(r"^\S+:(\d+) (\S+)>(\S+): (.*)", text, re.MULTILINE)
    return {(int(position), ref, alt): outcome for position, ref, alt, outcome in found}


@pytest.fixture(scope="module")
def tp53(tmp_path_factory):
    bases = "".join((TP53 / "reference.fa").read_text().splitlines()[1:])
    lab = Lab(tmp_path_factory.mktemp("tp53"), bases, noise=0)
    lab.fasta, lab.genes = TP53 / "reference.fa", TP53 / "genes.gff3"
    clones = (0.3, R175H), (0.2, *R248L)
    lab.write("S", [read[650:1000] for read in lab.sequence(*clones, depth=100)])
    return lab


@pytest.mark.parametrize(
    "name",
    [
        "c.524G>A",
        "R175H",
        "p.R175H",
        "p.Arg175His",
        "p.(Arg175His)",
        "(p.Arg175His)",
        "Arg175His",
        "c.[524G>A]",
        "TP53 R175H",
        "tp53:p.(Arg175His)",
        "NM_000546.5:c.524G>A",
        "NM_000546.6(TP53):c.524G>A (p.Arg175His)",
        "TP53 (NM_000546.5) c.524G>A",
        "TP53 NM_000546.5:c.524G>A p.(Arg175His)",
        "NP_000537.3:p.Arg175His",
        "TP53 p.(Arg175His) c.524G>A",
        "TP53 (p.Arg175His)",
        "NM_000546.5:c.524G>A, exon 5",
        "c.524",
        "c.524_525insACGTAC…GTACG",
        "NM_000546.5:726 G>GACGTACG…TACGT",
        "TP53 R175",
    ],
)
def test_every_spelling_finds_the_allele(tp53, name):
    text = ask(tp53, name, annotation=tp53.genes)
    assert verdicts(text) == {(726, "G", "A"): "called"}
    assert "TP53 NM_000546.5:c.524G>A p.(Arg175His)" in text


def test_a_residue_is_found_as_the_sample_spells_it(tp53, tmp_path):
    """One substitution would give it too."""
    text = ask(tp53, "R248L", supporting=tmp_path / "a.fa", annotation=tp53.genes)
    assert verdicts(text) == {(945, "G", "T"): "called", (946, "G", "A"): "called"}
    assert (tmp_path / "a.fa").read_text().count(">") == 20


def test_a_position_may_be_copied_from_igv(tp53):
    assert verdicts(ask(tp53, "NM_000546.5:1,020")) == verdicts(ask(tp53, 1020)) != {}


def test_a_name_that_no_read_has_is_explained_too(tp53):
    assert verdicts(ask(tp53, "R175C", annotation=tp53.genes)) == {(725, "C", "T"): "not called"}
    assert "gives R175fs" in ask(tp53, "R175fs", annotation=tp53.genes)
    # Half of a codon's change does not make the name that it would have alone.
    assert "p.(Arg248=)" not in ask(tp53, "R248L", annotation=tp53.genes)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("c.524C>A", "does not fit"),
        ("G175H", "does not fit"),
        ("R9999H", "does not fit"),
        ("KRAS G12D", "has no KRAS"),
        ("NM_001126112.3:c.524G>A", "has no NM_001126112.3"),
        ("c.559+1G>A", "intron"),
        ("hello", "not understood"),
    ],
)
def test_a_wrong_name_is_refused(tp53, name, message):
    with pytest.raises(micado.MicadoError, match=message):
        ask(tp53, name, annotation=tp53.genes)


def test_a_name_needs_a_gene(tp53):
    with pytest.raises(micado.InputError, match="Add --annotation"):
        ask(tp53, "R175H")


def open_frame(codons, seed):
    triplets = re.findall("...", dna(6 * codons, seed))
    return "ATG" + "".join(
        [codon for codon in triplets if codon not in ("TAA", "TAG", "TGA")][:codons]
    )


@pytest.mark.parametrize("reverse", [False, True])
def test_each_name_of_a_call_leads_back_to_it(tmp_path, reverse):
    coding = open_frame(130, 1) + "TAA"
    exons = f"[{dna(30)}({coding[:200]})]GT{dna(60)}AG[({coding[200:]}){dna(31)}]"
    gene = Drawn(dna(40) + exons + dna(41), reverse, "gene")
    lab = Lab(tmp_path, gene.sequence, noise=0)
    (genes := tmp_path / "genes.gff3").write_text(gene.gff3())
    bases = lab.reference
    edits = [snv(bases, 55), deletion(bases, 100, 6), duplication(bases, 140, 45), snv(bases, 300)]
    edits += [deletion(bases, 230, 1), Edit(380, "", "GATTACAGG"), Edit(450, bases[450:455], "TT")]
    lab.add("S", *((0.12, edit) for edit in edits), depth=100)
    lab.call(annotation=genes)
    assert len(lab.result.calls) >= len(edits)
    for call in lab.result.calls:
        for name in {call.hgvs_c, call.hgvs_p} - {"", "p.?"}:
            text = ask(lab, name, annotation=genes)
            assert re.search(rf"^gene:{call.position} \S+( bases\])?\S*: called", text, re.M), name


def test_a_name_that_fits_two_genes_means_the_one_that_is_called(tmp_path):
    one, other = (Drawn(f"{dna(40, n)}({open_frame(70, n)}TAA){dna(41, n)}") for n in (1, 2))
    lab = Lab(tmp_path, one.text + reverse_complement(other.text), noise=0)
    rows = [("A", 41, len(one.text) - 41, "+")]
    rows += [("B", len(one.text) + 42, len(lab.reference) - 40, "-")]
    (genes := tmp_path / "genes.gff3").write_text(
        "".join(f"gene\t.\tCDS\t{a}\t{b}\t.\t{s}\t0\tID={n};gene={n}\n" for n, a, b, s in rows)
    )
    lab.add("S", (0.3, Edit(41, "T", "C")), depth=100)
    assert verdicts(ask(lab, "c.2T>C", annotation=genes)) == {(42, "T", "C"): "called"}
    assert list(verdicts(ask(lab, "B c.2T>C", annotation=genes)).values()) == ["not called"]
    with pytest.raises(micado.SettingsError, match="several genes: A, B"):
        ask(lab, "c.2T>G", annotation=genes)


def test_a_position_lists_what_is_near_it_and_shortens_what_is_long(tmp_path):
    lab = Lab(tmp_path, dna(900), noise=0)
    long, change = deletion(lab.reference, 300, 400), snv(lab.reference, 500)
    lab.add("S", (0.3, long), (0.1, change), depth=100)
    assert "Called nearby" not in ask(lab, 200)
    inside = ask(lab, 501)
    assert verdicts(inside) == {lab.allele(change): "called"}
    assert re.search(r"Called nearby in this sample: \d+ \w{10}\.\.\.\w{10}\[401 bases\]>", inside)
    at_end = ask(lab, 700)
    assert "[401 bases]" in at_end.split(": called")[0]
    assert max(map(len, at_end.splitlines())) < 100


def test_explain_takes_the_command_line_of_call_and_writes_nothing(tp53, tmp_path):
    of_call, of_explain = (commands.commands[name].params for name in ("call", "explain"))
    assert set(of_call) < set(of_explain)
    flags = [flag for option in of_explain for flag in option.opts]
    assert len(flags) == len(set(flags))
    outputs = [field.name for field in dataclasses.fields(micado.Outputs)]
    settings = [field.name for field in dataclasses.fields(micado.Settings)]
    assert {option.name for option in of_call} == {
        *outputs,
        *settings,
        "reads",
        "reference",
        "quiet",
    }

    (catalog := tmp_path / "lab.csv").write_text("gene,variant\nTP53,R175H\n")
    force = vcf(tmp_path / "hot.vcf", ("NM_000546.5", 945, ".", "G", "A"))
    (folder := tmp_path / "out").mkdir()
    line = ["explain", "-r", tp53.fasta, tp53.reads, "--site", "R175H", "--all-candidates", "-t", 1]
    line += ["--annotation", tp53.genes, "--catalog", catalog, "--force", force]
    for option in of_call:
        line += [option.opts[-1], folder / option.name] if option.name in outputs else []
    result = CliRunner().invoke(commands, list(map(str, line)))
    assert result.exit_code == 0, result.output
    assert re.search(r"726 G>A: called\n.*\n +catalogued in +lab", result.stdout)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("name", ["call", "explain", "scan"])
def test_the_help_groups_the_options(name):
    text = CliRunner().invoke(commands, [name, "--help"]).stdout
    sections = dict(re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", text, re.MULTILINE))
    assert "--reference" in sections["The assay"]
    others = re.findall(r"--[\w-]+", sections["Other options"])
    assert others == ["--threads", "--quiet", "--help"]
