"""Molecules that are told apart by their tags."""

import pytest

import micado
from micado import InputError, Settings, SettingsError
from micado.model.edit import apply_edits
from micado.molecules import tagged as tagged_reads
from micado.reads import batches as read_files
from tests.support.builders import Lab, body, deletion, dna, records, run, snv, table
from tests.support.libraries import (
    amplicon,
    copied,
    duplexes,
    other_strand,
    pairs_of,
    sheared,
    tagged,
    write_tagged,
)

SIMPLEX = {"read_structure": "10M+T +T"}
DUPLEX = {"read_structure": "6M+T 6M+T", "duplex": True}


def qc_row(lab, **settings):
    lab.call({"qc": lab.folder / "qc.tsv"}, **settings)
    return table((lab.folder / "qc.tsv").read_text())[0]


@pytest.mark.parametrize("seed", range(3))
def test_depths_count_molecules_despite_errors_in_reads_and_tags(tmp_path, seed):
    lab = Lab(tmp_path, seed=seed)
    edits = snv(lab.reference, 40), deletion(lab.reference, 120, 4)
    molecules = tagged(lab, amplicon(lab, 500, (20, edits[0]), (50, edits[1])))
    write_tagged(lab, "S", molecules * 5, errors=0.003)
    row = qc_row(lab, **SIMPLEX)
    assert {(call.position, call.ref, call.alt) for call in lab.result.calls} == set(
        map(lab.allele, edits)
    )
    assert [lab.cell(edit, "S")["AD"][1] for edit in edits] == pytest.approx([20, 50], abs=1)
    assert int(row["molecules"]) == pytest.approx(500, abs=8)
    assert (row["median_family"], row["counted"]) == ("5", "molecules by their tags")
    fates = ("placed", "unplaced", "divergent", "duplicate", "qc_failed")
    assert sum(int(row[fate]) for fate in fates) == int(row["reads_in"]) == 5000


def test_a_family_that_holds_half_of_the_reads_is_one_molecule(lab):
    error = snv(lab.reference, 40)
    jackpot, *others = tagged(lab, amplicon(lab, 400, (1, error)))
    write_tagged(lab, "S", [jackpot] * 1200 + others * 3, errors=0.002)
    row = qc_row(lab, **SIMPLEX)
    assert not lab.result.calls
    assert int(row["largest_family"]) == pytest.approx(1200, abs=6)
    assert not lab.warning("tag")


def test_an_allele_far_under_one_percent_passes_by_default(lab):
    edit = snv(lab.reference, 40)
    for name, carriers in ("S", 8), ("wt1", 0), ("wt2", 0):
        molecules = tagged(lab, amplicon(lab, 3000, (carriers, edit)))
        write_tagged(lab, name, molecules * 3, errors=0.003)
    assert lab.call(**SIMPLEX) == {"S": {lab.allele(edit): pytest.approx(8 / 3000, rel=0.2)}}


def test_small_families_count_unless_more_copies_are_demanded(lab):
    edit = snv(lab.reference, 40)
    lone = tagged(lab, amplicon(lab, 100, (30, edit)), 14)
    write_tagged(lab, "S", lone + tagged(lab, amplicon(lab, 100, (10, edit)), 14) * 3)
    lab.call(read_structure="14M+T +T")
    assert lab.cell(edit, "S")["AD"] == (160, 40)
    row = qc_row(lab, read_structure="14M+T +T", min_family_size=2)
    assert lab.cell(edit, "S")["AD"] == (90, 10)
    assert (row["single_share"], row["qc_failed"]) == ("0.5", "200")


def test_one_tag_at_two_places_is_two_molecules(lab):
    tags = [tag for _, tag, _ in tagged(lab, range(20))]
    pieces = [lab.reference[start : start + 150] for start in (0, 150, 300)]
    write_tagged(lab, "S", [(piece, tag, "") for piece in pieces for tag in tags] * 2)
    assert qc_row(lab, **SIMPLEX)["molecules"] == "60"


def test_an_allele_on_one_strand_of_a_duplex_counts_for_nothing(lab):
    damage, true = snv(lab.reference, 40), snv(lab.reference, 130)
    molecules = duplexes(lab, amplicon(lab, 300, (15, true)))
    damaged = [(apply_edits(bases, [damage]), *tags) for bases, *tags in molecules[-60:]]
    lone_strands = duplexes(lab, amplicon(lab, 100, (50, damage)))
    strands = molecules[:-60] + damaged + list(map(other_strand, molecules)) + lone_strands
    write_tagged(lab, "S", strands * 2, errors=0.001)
    lab.call(read_structure=DUPLEX["read_structure"], all_candidates=True)
    assert lab.cell(damage, "S")["AD"][1] == pytest.approx(110, abs=3)
    row = qc_row(lab, all_candidates=True, **DUPLEX)
    assert lab.allele(damage) not in records(lab.vcf)
    assert [call.position for call in lab.result.calls] == [131]
    assert lab.cell(true, "S")["AD"] == pytest.approx((285, 15), abs=3)
    assert float(row["duplex_share"]) == pytest.approx(0.75, abs=0.02)


def bcl_convert(name, tag):
    return f"M1:7:FC:1:1101:{name}:5:{tag[:5]}+{tag[5:]} 1:N:0:ACGTACGT"


@pytest.mark.parametrize(
    ("umi", "title"),
    [("name", bcl_convert), ("name", "r{}_{}".format), ("RX", "r{}\tRX:Z:{}".format), ("RX", None)],
    ids=["bcl-convert", "umi-tools", "comment", "sam"],
)
def test_tags_in_names_and_in_sam_give_the_records_of_tags_in_reads(lab, umi, title):
    copies = copied(lab, tagged(lab, amplicon(lab, 200, (20, snv(lab.reference, 40)))), 3)
    write_tagged(lab, "S", copies)
    lab.call(**SIMPLEX)
    expected, lines = body(lab.vcf), [[], []]
    for mate, reads in enumerate(pairs_of(lab, [(bases, "", "") for bases, *_ in copies])):
        for n, ((_, tag, _), read) in enumerate(zip(copies, reads, strict=True)):
            flag = 77 + 64 * mate + 1024 * (n % 2)  # a duplicate's flag must not shrink a family
            sam = f"r{n}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{read}\t{'I' * len(read)}\tRX:Z:{tag}\n"
            lines[mate].append(
                f"@{title(n, tag)}\n{read}\n+\n{'I' * len(read)}\n" if title else sam
            )
    files = [lab.reads / "S_R1.fastq", lab.reads / "S_R2.fastq"]
    if not title:
        files, lines = [lab.folder / "S.sam"], [lines[0] + lines[1]]
    for path, entries in zip(files, lines, strict=True):
        path.write_text("".join(entries))
    lab.call(reads=files, umi=umi)
    assert body(lab.vcf) == expected
    assert len(expected) == 2
    lab.call(reads=files)
    assert bool(lab.warning("Add --umi name")) == (umi == "name")


@pytest.mark.parametrize("options", [SIMPLEX, DUPLEX], ids=["simplex", "duplex"])
def test_order_threads_buffers_and_evidence_files_change_no_record(lab, options, monkeypatch):
    pieces = sheared(lab, 400, (0.1, snv(lab.reference, 250)))
    molecules = duplexes(lab, pieces) if options is DUPLEX else tagged(lab, pieces)
    molecules += list(map(other_strand, molecules)) * (options is DUPLEX)
    pairs = list(zip(*pairs_of(lab, copied(lab, molecules, 3), 0.004), strict=True))

    def called(pairs, **settings):
        for mate, reads in enumerate(zip(*pairs, strict=True), 1):
            lab.write(f"S_R{mate}", reads)
        lab.call(all_candidates=True, **options, **settings)
        return body(lab.vcf)

    expected = called(pairs)
    assert len(expected) > 1
    micado.scan(lab.fasta, [lab.reads], lab.folder / "S.evidence", Settings(**options))
    lab.call(reads=[lab.folder / "S.evidence"], all_candidates=True, **options)
    assert body(lab.vcf) == expected
    monkeypatch.setattr(read_files, "BATCH_BASES", 5000)
    monkeypatch.setattr(tagged_reads, "PART_BASES", 40_000)
    assert called(pairs[::-1], threads=2) == expected


@pytest.mark.parametrize(
    ("scanned", "called", "words"),
    [
        (SIMPLEX, {}, "with --read-structure 10M[+]T [+]T, and this run has none"),
        ({}, SIMPLEX, "without --read-structure"),
        (SIMPLEX, SIMPLEX | {"min_family_size": 2}, "with --min-family-size 1"),
        ({"duplicates": "keep"}, {"duplicates": "collapse"}, "with --duplicates keep"),
    ],
)
def test_evidence_that_was_counted_in_another_way_is_refused(lab, scanned, called, words):
    write_tagged(lab, "S", tagged(lab, amplicon(lab, 30)) * 2)
    micado.scan(lab.fasta, [lab.reads], lab.folder / "S.evidence", Settings(**scanned))
    with pytest.raises(InputError, match=f"S.evidence: it was scanned {words}"):
        lab.call(reads=[lab.folder / "S.evidence"], **called)


def test_explain_lists_the_families_behind_an_allele(lab):
    edit = snv(lab.reference, 40)
    molecules = tagged(lab, amplicon(lab, 200, (4, edit)))
    write_tagged(lab, "S", molecules * 3 + molecules[:1] * 4)
    text = lab.explain(edit, "S", **SIMPLEX)
    assert all(tag in text for _, tag, _ in molecules[:4])
    assert f"{molecules[0][1]} 7 copies" in text
    assert molecules[4][1] not in text


@pytest.mark.parametrize(
    ("tag", "structure", "words"),
    [
        (lambda n: "ACGTTGCAAC", "10M+T +T", "the same tag in S"),
        (lambda n: "".join("ACGT"[n >> 2 * at & 3] for at in range(3)), "3M+T +T", "too short"),
        (lambda n: "", "10M+T +T", "the reference's own bases in S"),
        (lambda n: "ACGT", "4M200S+T +T", "do not fit --read-structure in S"),
        (lambda n: "ACGT", "4M+T", "Second mates were taken as all template"),
    ],
)
def test_tags_that_cannot_tell_molecules_apart_are_warned_of(lab, tag, structure, words):
    write_tagged(lab, "S", [(bases, tag(n), "") for n, bases in enumerate(amplicon(lab, 300))])
    write_tagged(lab, "other", [(bases, "A" * 210, "") for bases in amplicon(lab, 3)])
    lab.write("other_R1", ["A" * 204 + lab.reference[:100]] * 3)
    lab.call(read_structure=structure)
    assert lab.warning(words)
    assert lab.result.results["S"] != "negative"


def test_reads_with_no_tag_or_no_mate_are_refused_by_name(lab):
    lab.write("S", [lab.reference] * 5)
    with pytest.raises(InputError, match=r"S\.fastq: read 'read0x' does not end in a tag"):
        lab.call(umi="name")
    with pytest.raises(InputError, match=r"S\.fastq: read 'read0x' has no bases in a tag RX"):
        lab.call(umi="RX")
    with pytest.raises(InputError, match=r"S\.fastq: the reads are single, and --duplex needs"):
        lab.call(**DUPLEX)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"read_structure": "12X+T"}, "not understood"),
        ({"read_structure": "+M10T"}, "Only the last length"),
        ({"read_structure": "12M"}, "no template"),
        ({"read_structure": "5T3M+T"}, "only one template"),
        ({"read_structure": "+T +T 8M"}, "one structure for each mate"),
        ({"read_structure": "8M+T", "umi": "name"}, "exclude each other"),
        ({"read_structure": "8M+T +T", "duplex": True}, "one length on each mate"),
        ({"duplex": True}, "--duplex needs tags"),
        ({"min_family_size": 2}, "--min-family-size needs tags"),
        ({"umi": "header"}, "a SAM tag such as RX"),
    ],
)
def test_settings_that_cannot_hold_are_refused(settings, words):
    with pytest.raises(SettingsError, match=words):
        Settings(**settings)


def test_the_command_says_how_it_counted(lab):
    write_tagged(lab, "S", tagged(lab, amplicon(lab, 100, (10, snv(lab.reference, 40)))) * 2)
    said = run("call", "-r", lab.fasta, "--read-structure", "10M+T +T", lab.reads)
    assert "Counted: molecules by their tags" in said.stderr
    assert ":90,10:" in said.stdout


@pytest.mark.parametrize("make", [lambda gene: deletion(gene, 61, 2), lambda gene: snv(gene, 30)])
def test_a_few_duplex_molecules_show_what_one_strand_often_gets_wrong(tmp_path, make):
    lab = Lab(tmp_path, dna(60) + "CTGTGTGTGA" + dna(130))
    edit = make(lab.reference)
    for name, carriers in ("S", 3), ("wild", 0):
        molecules = duplexes(lab, amplicon(lab, 1500, (carriers, edit)))
        write_tagged(lab, name, molecules + list(map(other_strand, molecules)))
    assert lab.call(**DUPLEX) == {"S": {lab.allele(edit): pytest.approx(0.002, rel=0.05)}}


def test_simsen_seq_has_h1047r_and_no_other_substitution(real):
    folder = real / "umi-simsen"
    settings = Settings(read_structure="12M16S+T")
    calls = micado.call(folder / "reference.fa", [folder / "sample.fastq.gz"], settings).calls
    (call,) = (call for call in calls if call.type == "snv")
    assert (call.position, call.ref, call.alt) == (77, "A", "G")
    assert 0.015 < call.fraction < 0.035
