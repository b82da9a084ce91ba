"""--bam, and the pile-ups that are drawn from the same alignments."""

import re
import shutil
import subprocess
from collections import Counter

import numpy as np
import pysam
import pytest

import micado
from micado import OutputError, Settings
from micado.graph import alleles
from micado.model.edit import Edit, apply_edits, normalised
from micado.model.sequence import reverse_complement
from micado.outputs.viewing.batches import batches_of
from micado.outputs.viewing.examples import PileupCollector
from micado.outputs.viewing.pileups import pileup_html
from micado.pipeline.assay import open_assay
from micado.samples.cohort import find_samples
from tests.support.builders import Lab, deletion, dna, duplication, fasta, mates, run, snv
from tests.support.libraries import amplicon, sheared, tagged, write_tagged
from tests.support.mangling import FUZZ_ROUNDS, mangled, misread


def lines(lab, sample="S", **options):
    lab.call({"bam": lab.folder / "bam"}, **options)
    with pysam.AlignmentFile(str(lab.folder / "bam" / f"{sample}.bam")) as file:
        assert file.check_index()
        return list(file.fetch(until_eof=True))


def indels(line):
    found, position = [], line.reference_start
    for kind, size in line.cigartuples:
        if kind in (pysam.CINS, pysam.CDEL):
            found.append((position, size if kind == pysam.CINS else -size))
        position += size * (kind in (pysam.CMATCH, pysam.CDEL))
    return found


@pytest.mark.parametrize(
    "make",
    [
        lambda gene: duplication(gene, 150, 180),
        lambda gene: duplication(gene, 200, 45, "GATTC"),
        lambda gene: deletion(gene, 120, 200),
        lambda gene: Edit(250, "", dna(70, 9)),
    ],
)
def test_a_long_edit_is_one_operation_in_noisy_reads_of_either_strand(lab, make):
    edit = normalised(lab.reference, make(lab.reference))
    lab.write("S", lab.turned(lab.sequence((0.3, edit), depth=200)))
    found = lines(lab)
    carriers = [line for line in found if line.get_tag("XH") != "ref"]
    (name,) = {line.get_tag("XH") for line in carriers}
    assert name == f"{edit.start}{lab.record(edit).info['TYPE']}{abs(edit.growth)}"
    assert (len(found), len(carriers)) == (200, lab.cell(edit, "S")["AD"][1])
    for line in carriers:
        ((position, growth),) = (indel for indel in indels(line) if abs(indel[1]) > 10)
        assert (position, growth) == pytest.approx((edit.start, edit.growth), abs=4)


def test_short_reads_show_a_duplication_from_wherever_they_begin(lab):
    edit = normalised(lab.reference, duplication(lab.reference, 200, 60))
    mutant = apply_edits(lab.reference, [edit])
    lab.write("S", [mutant[start : start + 130] for start in range(100, 330)])
    for line in lines(lab):
        start = 100 + int(line.query_name[4:-1])
        assert line.get_tag("NM") == sum(growth for _, growth in indels(line))
        if edit.start - 55 < start < edit.start + 45:
            assert [growth for _, growth in indels(line)] == [60]


def test_pairs_keep_their_bases_and_know_their_mates(lab):
    edit = snv(lab.reference, 80)
    fragments = [molecule[20:130] for molecule in amplicon(lab, 40, (10, edit))]
    fragments += [lab.reference[200:350] + dna(150, 7), dna(300, 8)]
    lab.write_pairs("S", fragments)
    found = lines(lab)
    assert Counter((line.flag, line.cigarstring, line.template_length) for line in found) == {
        (99, "110M40S", 110): 40,
        (147, "40S110M", -110): 40,
        (73, "150M", 0): 1,
        (133, None, 0): 1,
        (77, None, 0): 1,
        (141, None, 0): 1,
    }
    sequenced = sorted(read for reads in mates(fragments) for read in reads)
    assert sorted(line.get_forward_sequence() for line in found) == sequenced
    named = Counter(line.get_tag("XH") for line in found if line.is_mapped)
    assert named == {"ref": 61, "{}{}>{}".format(*lab.allele(edit)): 20}


def test_a_read_of_two_targets_has_a_line_on_each(lab):
    other = dna(300, 5)
    fasta(lab.fasta, gene=lab.reference, other=other)
    lab.write("S", [lab.reference[:200] + "N" + reverse_complement(other)])
    first, second = lines(lab)
    assert (first.reference_name, first.flag, first.cigarstring) == ("gene", 2048, "200M301H")
    assert (second.reference_name, second.flag, second.cigarstring) == ("other", 16, "300M201S")
    assert first.get_tag("SA") == "other,1,-,300M201S,60,0;"


def test_targets_lie_on_the_whole_genome(lab):
    fasta(lab.fasta, first=dna(50), gene=dna(1000, 3) + lab.reference)
    (lab.folder / "panel.bed").write_text("gene\t1150\t1300\n")
    lab.write("S", [lab.reference[120:330]])
    (line,) = lines(lab, targets=lab.folder / "panel.bed")
    assert (line.reference_id, line.reference_start, line.header.lengths) == (1, 1120, (50, 1500))


def test_copies_are_flagged_and_families_are_one_read(lab):
    molecules = sheared(lab, 100)
    lab.write_pairs("S", molecules * 3, 100)
    flagged = Counter(line.is_duplicate for line in lines(lab))
    assert flagged == {
        False: lab.result.reads["S"]["placed"],
        True: lab.result.reads["S"]["duplicate"],
    }
    assert flagged[True] >= 400
    families = tagged(lab, molecules)
    write_tagged(lab, "S", families * 3)
    found = lines(lab, read_structure="10M+T +T")
    assert sorted(
        (line.get_tag("RX"), line.get_tag("XF")) for line in found if line.is_read1
    ) == sorted((tag, 3) for _, tag, _ in families)


def test_odd_names_stay_text_and_evidence_is_said_to_have_no_reads(lab):
    reads = lab.write("S", [lab.reference] * 3)
    reads.write_text(reads.read_text().replace("@read0x", "@@é*=x\tRG:Z:other"))
    micado.scan(lab.fasta, reads, lab.folder / "old.evidence")
    sheet = lab.folder / "sheet.csv"
    sheet.write_text(f"sample,file\n../26/1 Müller,{reads}\nold,old.evidence\n")
    found = lines(lab, "%2E.%2F26%2F1 Müller", reads=[], samples=sheet)
    assert found[0].header["RG"][0]["SM"] == "../26/1 Müller"
    assert {(line.query_name, line.get_tag("RG")) for line in found} >= {("___*=x", "1")}
    assert "nothing for old" in lab.warning("hold no reads")
    assert len(list((lab.folder / "bam").iterdir())) == 2


def test_no_input_is_overwritten_and_a_failed_run_leaves_no_folder(lab):
    lab.write("S", [lab.reference] * 3)
    lines(lab)
    with pytest.raises(OutputError, match=r"S\.bam: it is also an input"):
        lines(lab, reads=[lab.folder / "bam"])
    with pytest.raises(OutputError, match="takes a folder"):
        lab.call({"bam": lab.folder / "calls.bam"})
    lab.write("S", [dna(200, 4)])
    with pytest.raises(micado.InputError):
        lab.call({"bam": lab.folder / "new"})
    assert not (lab.folder / "new").exists()


def test_reads_from_a_pipe_are_written_too(lab):
    text = lab.write("S", [lab.reference] * 3).read_text()
    run("call", "-r", lab.fasta, "--name", "P", "--bam", lab.folder / "bam", "-", input=text)
    assert pysam.view("-c", str(lab.folder / "bam" / "P.bam")) == "3\n"


def odd_sample(tmp_path, seed):
    rng = np.random.default_rng(seed)
    lab = Lab(tmp_path, dna(150, seed) + "CA" * 15 + dna(200, seed) + "T" * 12 + dna(90, seed))
    clones = [lab.reference, *(mangled(rng, [lab.reference]) for _ in range(5))]
    molecules = [misread(rng, clones[n], 0.02) for n in rng.integers(6, size=60)]
    molecules += [bases[rng.integers(len(bases) + 1) :][:150] for bases in molecules]
    if seed % 2:
        lab.write_pairs("S", [*molecules, lab.reference], 100)
    else:
        lab.write("S", [*molecules, lab.reference])
    return lab


@pytest.mark.parametrize("seed", range(FUZZ_ROUNDS // 12))
def test_any_read_is_written_once_and_lies_where_its_line_says(tmp_path, seed):
    lab = odd_sample(tmp_path, seed)
    found = lines(lab, max_divergence=0.4, duplicates="keep")
    primary = [line for line in found if not line.is_supplementary]
    assert len(primary) == sum(lab.result.reads["S"].values())
    assert sum(line.is_mapped for line in primary) == lab.result.reads["S"]["placed"]
    wrong = aligned = 0
    for line in (line for line in found if line.is_mapped):
        assert re.fullmatch(r"(\d+[SH])?\d+M((\d+D)?(\d+I)?\d+M)*(\d+[SH])?", line.cigarstring)
        pairs = line.get_aligned_pairs(matches_only=True)
        mismatches = sum(line.query_sequence[at] != lab.reference[to] for at, to in pairs)
        assert line.get_tag("NM") == mismatches + sum(abs(size) for _, size in indels(line))
        wrong, aligned = wrong + mismatches, aligned + len(pairs)
    assert wrong < 0.06 * aligned


@pytest.mark.skipif(not shutil.which("PicardCommandLine"), reason="Picard is not installed")
def test_picard_finds_no_fault(tmp_path):
    lab = odd_sample(tmp_path, 1)
    lines(lab, max_divergence=0.4)
    command = ["PicardCommandLine", "ValidateSamFile", f"I={tmp_path / 'bam' / 'S.bam'}"]
    assert "No errors found" in subprocess.run(command, capture_output=True, text=True).stdout


def pileup_of(lab, edit):
    with open_assay(lab.fasta, Settings()) as assay:
        scanner = assay.one_window().whole_scanner()
    edit = normalised(lab.reference, edit).moved(1)
    examples = PileupCollector(scanner.reference, {alleles.key_of(edit): edit})
    with find_samples([lab.reads], Settings()) as (sample,):
        for batch in batches_of(scanner, sample, with_duplicates=False):
            examples.add(batch)
    (pileup,) = examples.pileups().values()
    return re.sub("</?pre[^>]*>", "", pileup_html(pileup)).splitlines()


@pytest.mark.parametrize("kind", ["snv", "deletion", "insertion"])
def test_a_pile_up_shows_reads_for_and_against_on_each_strand(tmp_path, kind):
    lab = Lab(tmp_path, dna(100) + "GATTACAGGCTCAAGTCCAT" + dna(100, 1))
    edit, site, allele, wild = {
        "snv": (Edit(101, "A", "C"), "A", "C", "·"),
        "deletion": (
            Edit(101, "ATTACAGGCTCAAGTC", ""),
            "ATTACA…CAAGTC",
            "------…------",
            "······…······",
        ),
        "insertion": (Edit(101, "", "CCT"), "   ", "CCT", "   "),
    }[kind]
    molecules = [apply_edits(lab.reference, [edit])] * 4 + [lab.reference] * 4
    lab.write("S", molecules + list(map(reverse_complement, molecules[2:])))
    before, after = lab.reference[81:101], lab.reference[edit.end : edit.end + 20]

    def row(label, letters):
        return f"{label:<11}{'·' * 20}<mark>{letters.replace('-', chr(0x2013))}</mark>{'·' * 20}"

    assert pileup_of(lab, edit) == [
        f"reference  {before}<mark>{site}</mark>{after}",
        *[row("for     →", allele)] * 3,
        *[row("for     ←", allele)] * 2,
        *[row("against →", wild)] * 3,
        *[row("against ←", wild)] * 3,
    ]
