"""Each sample's one result, and the warnings that explain it."""

import pytest

import micado
from micado.model.edit import Edit
from micado.model.sequence import reverse_complement
from tests.support.builders import ADAPTERS, Lab, dna, records, snv, table, vcf


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path, dna(300), noise=0)
    lab.add_wild_types(4, depth=200)
    return lab


def on_one_strand(lab, name, edit, fraction):
    forward = lab.sequence((2 * fraction, edit), depth=200)
    lab.write(name, forward + [reverse_complement(lab.reference)] * 200)


def listing(lab, *edits):
    rows = (("gene", position, ".", ref, alt) for position, ref, alt in map(lab.allele, edits))
    return vcf(lab.folder / "listed.vcf", *rows)


def test_each_result_is_in_the_qc_table_and_the_report(lab):
    lab.add("mutant", (0.3, snv(lab.reference, 100)), depth=200)
    on_one_strand(lab, "strand", snv(lab.reference, 150), 0.25)
    lab.add("low", depth=33)
    lab.write("empty", [])
    lab.call({"qc": lab.folder / "qc.tsv", "report": lab.folder / "report.html"})
    expected = dict.fromkeys(["wt0", "wt1", "wt2", "wt3"], "negative")
    expected |= {
        "mutant": "positive",
        "strand": "review",
        "low": "incomplete",
        "empty": "incomplete",
    }
    rows = table((lab.folder / "qc.tsv").read_text())
    assert list(rows[0])[-1] == "result"
    assert {row["sample"]: row["result"] for row in rows} == lab.result.results == expected
    assert "strand (gene:151" in lab.warning("strong or catalogued")
    assert lab.warning("Depth is low").endswith(" in low.")
    assert "at 25% has filter strand_bias" in (lab.folder / "report.html").read_text()


@pytest.mark.parametrize(("is_listed", "result"), [(True, "review"), (False, "negative")])
def test_a_weak_filtered_allele_matters_only_if_catalogued(lab, is_listed, result):
    edit = snv(lab.reference, 100)
    lab.add("weak", (0.008, edit), depth=3000)
    lab.add("stray", (0.005, edit), depth=200)
    lab.call(catalogs=listing(lab, edit if is_listed else snv(lab.reference, 50)))
    assert (lab.result.results["weak"], lab.result.results["stray"]) == (result, "negative")
    assert not records(lab.vcf)


def test_a_strong_allele_under_min_vaf_is_for_review(lab):
    lab.add("S", (0.5, snv(lab.reference, 100)), depth=200)
    lab.call(min_vaf=1)
    assert lab.result.results["S"] == "review"
    assert "write 0.01" in lab.warning("--min-vaf")


def test_inherited_alleles_are_not_for_review(lab):
    known, private = snv(lab.reference, 100), snv(lab.reference, 200)
    lab.add("S", (0.5, known), depth=200)
    lab.call(known=listing(lab, known), catalogs=listing(lab, known), controls="S")
    assert set(lab.result.results.values()) == {"negative"}
    assert not lab.warning("control")
    for name in ("S", "blood"):
        on_one_strand(lab, name, private, 0.25)
    lab.call(normal="blood")
    assert set(lab.result.results.values()) == {"negative"}


@pytest.mark.parametrize("seed", range(2))
def test_catalogued_noise_puts_no_wild_type_under_review(tmp_path, seed):
    lab = Lab(tmp_path, dna(100, seed) + "A" + "C" * 7 + "T" + dna(101, seed), noise=2, seed=seed)
    lab.add_wild_types(8, depth=300)
    every = [snv(lab.reference, at, step) for at in range(5, 200) for step in (1, 2, 3)]
    lab.call(catalogs=listing(lab, Edit(101, "C", ""), *every))
    assert set(lab.result.results.values()) == {"negative"}


def test_a_positive_sample_is_warned_of_for_its_failed_amplicon(tmp_path):
    lab = Lab(tmp_path, noise=0)
    first, second = lab.reference[:200], lab.reference[300:]
    lab.write("whole", [first, second] * 50)
    lab.write("dropout", [first] * 50)
    lab.add("mutant", (0.5, snv(first, 100)), template=first, depth=50)
    lab.call(primers=lab.primers((0, 200), (300, 500)))
    assert lab.result.results == {
        "whole": "negative",
        "dropout": "incomplete",
        "mutant": "positive",
    }
    assert lab.warning("at some amplicon").endswith(" in dropout, mutant.")


@pytest.mark.parametrize(
    ("regions", "result"),
    [([(0, 200)], "negative"), ([(50, 260)], "incomplete"), ([(0, 200), (400, 450)], "incomplete")],
)
def test_a_target_beyond_the_amplicons_is_incomplete(tmp_path, regions, result):
    lab, bed = Lab(tmp_path, noise=0), tmp_path / "targets.bed"
    lab.write("S", [lab.reference[:200]] * 50)
    bed.write_text("".join(f"gene\t{start}\t{end}\n" for start, end in regions))
    lab.call(primers=lab.primers((0, 200)), targets=bed)
    assert lab.result.results == {"S": result}


def test_a_gap_between_mates_is_incomplete(tmp_path):
    lab = Lab(tmp_path, noise=0)
    lab.write_pairs("S", [lab.reference] * 50)
    lab.call(primers=lab.primers((0, 500)))
    assert lab.result.results == {"S": "incomplete"}


def test_controls_with_mutations_or_leaks_are_named(lab):
    edit = snv(lab.reference, 100)
    lab.add("donor", (0.6, edit), depth=200)
    lab.add("swapped", (0.4, snv(lab.reference, 200)), depth=200)
    for name in ("leak1", "leak2"):
        lab.add(name, (0.06, edit), depth=500)
    lab.call(controls=["swapped", "leak1", "leak2", "wt0"])
    assert "gene:201" in lab.warning("control swapped is not wild type")
    assert "strong in donor" in lab.warning("contamination of the control leak1")
    assert not lab.warning("wt0")


@pytest.mark.parametrize(
    ("read", "k", "words"),
    [
        (lambda gene: gene[50:75], 16, "too short"),
        (lambda gene: gene[50:81], 32, "too short for a k-mer of 32"),
        (lambda gene: "N".join(gene[n : n + 24] for n in range(0, 200, 25)), 32, "Lower --kmer"),
        (lambda gene: dna(200, 9), 16, "another gene"),
        (lambda gene: gene[:22] + ADAPTERS[0] + "G" * 90, 16, "dimers"),
        (lambda gene: gene[:22] + reverse_complement(gene[100:122]), 16, "dimers"),
        (lambda gene: "N" * 150, 16, "mostly N"),
    ],
)
def test_lost_reads_are_explained(lab, read, k, words):
    lab.write("lossy", [read(lab.reference)] * 60 + [lab.reference] * 40)
    lab.call(kmer_size=k)
    assert words in lab.warning("Most reads were set aside in lossy")


def test_a_run_of_short_reads_stops_with_the_cause(lab):
    with pytest.raises(micado.InputError, match="too short"):
        lab.call(reads=lab.write("short", [lab.reference[:25]] * 9))


@pytest.mark.parametrize(
    ("output", "name", "words"),
    [
        ("vcf", "x.tsv", "use --table"),
        ("table", "x.vcf.gz", "use --output"),
        ("qc", "x.HTML", "use --report"),
        ("vcf", "x.vcf.zst", "not be compressed"),
        ("vcf", "x.tsv.vcf.gz", ""),
        ("table", "x.txt", ""),
    ],
)
def test_an_ending_that_contradicts_its_option_is_warned_of(lab, output, name, words):
    outputs = micado.Outputs(**{output: lab.folder / name})
    warnings = micado.call(lab.fasta, lab.reads, micado.Settings(threads=1), outputs).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_scan_makes_its_folder_unless_it_fails(lab):
    with pytest.raises(micado.MicadoError):
        micado.scan(lab.fasta, lab.reads, lab.folder / "new" / "deep" / "S.evidence")
    assert not (lab.folder / "new").exists()
    micado.scan(lab.fasta, lab.reads / "wt0.fastq", lab.folder / "new" / "deep" / "S.evidence")
    assert (lab.folder / "new" / "deep" / "S.evidence").exists()


def test_what_all_samples_share_is_for_review_unless_it_is_slippage_or_in_a_control(tmp_path):
    lab = Lab(tmp_path, dna(100) + "A" + "C" * 4 + "T" + dna(101), noise=0)
    slippage, substitution = Edit(101, "C", ""), snv(lab.reference, 50)
    for edit, controls, result in (
        (slippage, (), "negative"),
        (substitution, (), "review"),
        (substitution, "wt0", "negative"),
    ):
        for number in range(5):
            lab.add(f"wt{number}", (0.08, edit), depth=300)
        lab.call(catalogs=listing(lab, edit), controls=controls)
        assert set(lab.result.results.values()) == {result}


def test_what_all_samples_share_on_one_strand_is_not_for_review(tmp_path):
    lab = Lab(tmp_path, dna(300), noise=0)
    error = snv(lab.reference, 50)
    for number in range(5):
        on_one_strand(lab, f"wt{number}", error, 0.08)
    lab.call()
    assert list(lab.record(error).filter) == ["recurrent"]
    assert set(lab.result.results.values()) == {"negative"}


@pytest.mark.parametrize("paired", [False, True])
def test_with_no_primers_the_space_between_amplicons_is_not_judged(tmp_path, paired):
    lab = Lab(tmp_path, noise=0)
    first, second = lab.reference[:230], lab.reference[270:]
    stray = [lab.reference[100:250]]
    for name, molecules in (("whole", [first, second]), ("lacking", [first])):
        (lab.write_pairs if paired else lab.write)(name, lab.turned(molecules * 200 + stray))
        stray = []
    lab.call()
    assert lab.result.results == {"whole": "negative", "lacking": "incomplete"}


def test_with_no_primers_a_gap_between_mates_is_incomplete(tmp_path):
    lab = Lab(tmp_path, dna(340), noise=0)
    lab.write_pairs("S", lab.turned([lab.reference] * 200))
    lab.call()
    assert lab.result.results == {"S": "incomplete"}


def test_adapters_where_two_tiles_overlap_are_no_insertion(tmp_path):
    lab = Lab(tmp_path, noise=0)
    adapter, tiles = dna(60, 7), ((0, 265), (240, 500))
    reads = [
        adapter + lab.reference[start:end] + reverse_complement(adapter) for start, end in tiles
    ]
    lab.write("S", lab.turned(reads * 200))
    lab.call(primers=lab.primers(*tiles))
    assert not lab.warning("could not be rebuilt")
