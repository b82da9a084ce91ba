"""Finding junctions: each kind, from each kind of read, and what must not pass for one."""

import os

import numpy as np
import pytest

from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from tests.support.builders import ADAPTERS, dna, mates, snv
from tests.support.libraries import misread
from tests.support.panels import FOREIGN, A, B, Panel, spelled

FUSION = A[:400] + B[302:]
INTRON = "GTAAGT" + dna(400, 4) + "TTTCTCTTTCCTTTCAG"
# A molecule for each kind of junction, under the row that it should give.
KINDS = {
    "fusion A:400+ B:303+": FUSION,
    "fusion B:302+ A:401+": B[:302] + A[400:],
    "fusion A:400+ B:302-": A[:400] + reverse_complement(B[:302]),
    "fusion A:401- B:303+": reverse_complement(A[400:]) + B[302:],
    "splice A:400+ A:547+": A[:400] + A[546:],
    "duplication A:546+ A:401+": A[:546] + A[400:],
    "inversion A:400+ A:546-": A[:400] + reverse_complement(A[:546])[:146],
    "unknown_partner A:400+ ?": A[:400] + FOREIGN[302:],
    "unknown_partner ? B:303+": FOREIGN[:400] + B[302:],
}


@pytest.fixture
def panel(tmp_path):
    """A folder whose reference has the genes A and B."""
    return Panel(tmp_path)


def test_each_kind_is_found_in_sheared_pairs_with_its_fraction(panel):
    for number, molecule in enumerate(KINDS.values()):
        wild = A if molecule.startswith(A[:50]) else B
        panel.shear(f"S{number}", (molecule, 60), (wild, 140))
    assert panel.junctions() == [f"S{number} {kind}" for number, kind in enumerate(KINDS)]
    for row, molecule in zip(panel.rows, KINDS.values(), strict=True):
        assert row["sequence"] in molecule
        assert len(row["sequence"]) >= 120
        assert 0.18 < float(row["fraction"]) < 0.42
        assert float(row["p_value"]) < 1e-20
    assert set(panel.result.results.values()) == {"positive"}


def test_reads_and_pairs_are_counted_once_each(panel):
    crossing = [FUSION[start : start + 130] for start in range(320, 350, 3)]  # in both mates
    around = [FUSION[start : start + 280] for start in range(240, 280, 10)]
    staying = [A[start : start + 130] for start in range(305, 365, 2)]
    panel.write_pairs("S", panel.turned(crossing + around + staying), 100)
    assert panel.junctions() == ["S fusion A:400+ B:303+"]
    assert [panel.rows[0][name] for name in ("reads", "pairs", "depth", "fraction")] == [
        "10",
        "4",
        "40",
        "0.25",
    ]


@pytest.mark.parametrize("seed", range(4))
def test_any_junction_is_spelled_as_its_molecule_and_shifted_right(tmp_path, seed):
    rng = np.random.default_rng(seed)
    records = {"A": dna(700, seed + 10), "B": dna(700, seed + 20)}
    panel, molecules = Panel(tmp_path, seed, **records), []
    for number in range(6):
        one, other = (panel.turned([bases])[0] for bases in rng.permutation(list(records.values())))
        first, second, inserted = *rng.integers(150, 550, 2), rng.choice([0, 0, 3, 20, 70])
        molecules.append(one[:first] + dna(inserted, number) + other[second:])
        fragments = panel.pieces((molecules[-1], 60))
        panel.write_pairs(f"S{number}", [misread(panel, bases, 0.003) for bases in fragments], 100)
    assert len(panel.junctions()) == len(molecules)
    for row, molecule in zip(panel.rows, molecules, strict=True):
        bases = spelled(records, row)
        assert bases in molecule or reverse_complement(bases) in molecule
        step = 1 if row["strand1"] == "+" else -1
        further = spelled(records, row | {"position1": int(row["position1"]) + step})
        assert further[24] != bases[25]


@pytest.mark.parametrize("kind", ["fusion A:400+ B:303+", "splice A:400+ A:547+"])
def test_two_percent_of_a_thousand_fragments_are_found(panel, kind):
    panel.shear("S", (KINDS[kind], 20), (A, 980))
    assert panel.junctions() == [f"S {kind}"]
    assert 0.01 < float(panel.rows[0]["fraction"]) < 0.035


def test_noisy_long_reads_give_one_junction(panel):
    def noisy(bases):
        kept = panel.rng.random(len(bases)) > 0.02
        return misread(panel, "".join(np.array(list(bases))[kept]), 0.03)

    adapter = dna(50, 9)
    molecules = [FUSION] * 30 + [A] * 100 + [B] * 50
    panel.write("S", [noisy(adapter + bases + adapter) for bases in panel.turned(molecules)])
    assert panel.junctions() == ["S fusion A:400+ B:303+"]
    assert int(panel.rows[0]["reads"]) >= 27


def test_a_variant_beside_a_junction_is_no_insertion(panel):
    changed = "A" if B[308] != "A" else "C"
    panel.shear("S", (A[:400] + B[302:308] + changed + B[309:], 40))
    assert panel.junctions() == ["S fusion A:400+ B:303+"]
    assert panel.rows[0]["inserted"] == ""


def test_a_fusion_is_listed_once_on_the_first_of_its_splice_forms(tmp_path):
    forms = {"A": A, "A2": A[:150] + A[330:], "A3": A[200:400] + A[546:], "B": B, "B2": B[280:700]}
    panel = Panel(tmp_path, **forms)
    panel.shear("S", (FUSION, 30), (forms["A2"][:220] + B[302:], 30), (forms["A3"], 50), (A, 50))
    assert panel.junctions() == ["S fusion A:400+ B:303+"]


def test_a_weak_fusion_of_an_abundant_gene_is_judged_by_its_scarcer_partner(panel):
    panel.shear("S", (FUSION, 16), (A[250:550], 2500))
    assert panel.junctions() == ["S fusion A:400+ B:303+"]
    assert float(panel.rows[0]["fraction"]) < 0.01


def test_a_piece_of_intron_in_a_fusion_keeps_its_splice_site(panel):
    at = next(at for at in range(300, 400) if B[at - 1] == "G" and B[at - 2] != "A")
    panel.shear("S", (A[:400] + INTRON[-58:] + B[at:], 60))
    assert panel.junctions() == [f"S fusion A:400+ B:{at + 1}+"]
    assert panel.rows[0]["inserted"] == INTRON[-58:]


def test_small_edits_are_no_junctions(panel):
    panel.shear(
        "S", (A[:400] + A[445:], 50), (B[:400] + B[360:], 50), (A[:200] + dna(30) + A[200:], 50)
    )
    assert panel.junctions(all_candidates=True) == []
    assert len(panel.result.calls) == 3


@pytest.mark.parametrize("size", [4, 11, 45])
def test_a_chimera_does_not_lead_the_tips_of_a_small_edit_away(panel, size):
    edited = A[:400] + dna(size, 7) + A[400:]
    misread_copy = apply_edits(edited, [snv(edited, 402)])
    ligated = [edited[360 : 414 + size] + B[302:400], misread_copy[340:430] + FOREIGN[:90]] * 2
    panel.write_pairs("S", panel.pieces((edited, 200), (B, 50)) + ligated, 150)
    assert panel.junctions() == []


def test_a_chimera_of_every_sample_is_noise_and_a_stronger_one_is_not(panel):
    for number in range(5):
        panel.amplify(f"wt{number}", (FUSION, 8 + number), (A, 200), (B, 200))
    panel.amplify("tumour", (FUSION, 120), (A, 200), (B, 200))
    assert panel.junctions() == ["tumour fusion A:400+ B:303+"]
    assert "wt0 fusion A:400+ B:303+ recurrent" in panel.junctions(all_candidates=True)
    (panel.reads / "tumour.fastq").unlink()
    assert panel.junctions() == []
    assert "1 recurrent" in panel.warning("Junctions that were filtered")


def test_a_fusion_that_every_sample_plainly_has_passes(panel):
    for number in range(5):
        panel.amplify(f"S{number}", (FUSION, 50), (A, 50))
    assert len(panel.junctions()) == 5


def test_copies_of_one_ligation_are_a_chimera(panel):
    panel.write("S", [FUSION[340:460]] * 12 + [bases[:120] for bases in panel.pieces((A, 100))])
    assert panel.junctions(all_candidates=True) == ["S fusion A:400+ B:303+ chimera"]


@pytest.mark.parametrize("between", ["", ADAPTERS[0]])
def test_joined_amplicons_are_no_junction(panel, between):
    one, other, third = A[100:400], B[302:600], A[546:850]
    joined = [(one + between + second, 30) for second in (other, third, one)]
    panel.amplify("S", (one, 100), (other, 100), (third, 100), *joined)
    assert panel.junctions() == []
    assert [row.split()[-1] for row in panel.junctions(all_candidates=True)] == ["joined"] * 3


def test_a_primer_that_bound_elsewhere_is_no_junction(tmp_path):
    other = B[:391] + A[116:125] + B[400:]  # the primer's end can pair there
    panel = Panel(tmp_path, A=A, B=other)
    misprimed = [A[100:128] + FOREIGN[:200]] * 30 + [A[100:125] + other[400:600]] * 30
    panel.write_pairs("S", [A[100:400]] * 100 + [other[302:600]] * 100 + misprimed)
    assert panel.junctions() == []


def test_a_primer_may_lie_next_to_a_true_junction(tmp_path):
    panel = Panel(tmp_path, A=A, B=B[:296] + A[394:400] + B[302:])  # as BCR and ABL1 are alike
    panel.write_pairs("S", [FUSION[377:550]] * 200)
    assert panel.junctions() == ["S fusion A:400+ B:303+"]
    assert panel.rows[0]["reads"] == "200"


def test_fragments_from_one_anchored_primer_are_no_copies(panel):
    fused = [FUSION[start:450] for start in panel.rng.integers(100, 300, 100)]
    wild = [B[start:352] for start in panel.rng.integers(0, 200, 100)]
    sheared = panel.pieces((A, 20))
    panel.write_pairs("S", [*map(reverse_complement, fused + wild), *sheared], 100)
    assert panel.junctions() == ["S fusion A:400+ B:303+"]


def test_a_short_exon_may_lie_between_two_junctions(panel):
    panel.shear("S", (A[:200] + A[360:400] + B[302:], 80))
    assert [row.split()[1] for row in panel.junctions()] == ["splice", "fusion"]


def test_reads_of_fifty_bases_show_a_fusion(panel):
    panel.shear("S", (FUSION, 60), (A, 300), length=50)
    assert panel.junctions() == ["S fusion A:400+ B:303+"]


def test_a_rare_chimera_of_every_sample_passes_in_none(panel):
    for number, count in enumerate([0, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8]):
        panel.amplify(f"S{number}", (FUSION[250:550], count), (A[250:550], 200), (B[150:450], 200))
    assert panel.junctions() == []


def test_a_weak_fusion_of_most_samples_passes_where_one_plainly_lacks_it(panel):
    for number, count in enumerate([0, 20, 25, 30, 35]):
        panel.amplify(f"S{number}", (FUSION[250:550], count), (A[250:550], 300))
    assert len(panel.junctions()) == 4


def test_adapters_and_tails_are_no_partners(panel):
    fragments = panel.pieces((A, 300), (B[:600] + "A" * 100, 100), size=90)
    fragments += [A[start:400] for start in range(310, 340)]
    panel.write("S", mates(fragments)[0])
    assert panel.junctions() == []


def test_reads_that_turn_to_noise_have_no_partner(panel):
    panel.shear("S", (A, 100), (A[:400] + "GGCAGCGT" + "C" * 16 + FOREIGN, 40))
    assert panel.junctions(all_candidates=True) == []


def test_reads_of_a_paralogue_are_no_junction(panel):
    domain = apply_edits(A, [snv(A, at) for at in range(320, 480, 20)])[300:480]
    relative = FOREIGN[:200] + domain + FOREIGN[500:700]
    panel.shear("S", (A, 100), (relative, 100))
    assert panel.junctions() == []


def test_an_unknown_partner_of_most_samples_is_taken_for_a_pseudogene(panel):
    for number in range(4):
        panel.shear(f"S{number}", (A[:400] + FOREIGN[302:], 40), (A, 40))
    assert panel.junctions() == []
    panel.shear("wild", (A, 80))
    assert panel.junctions() == []
    assert len(panel.junctions(controls=["wild"])) == 4


def test_a_change_of_template_between_two_relatives_is_no_fusion(tmp_path):
    relative = "".join(b if at % 7 else reverse_complement(b) for at, b in enumerate(A))
    relative = relative[:380] + A[380:420] + relative[420:]
    panel = Panel(tmp_path, A=A, B=relative[:600] + B[600:], C=FOREIGN)
    panel.amplify("S", (A[:400] + relative[400:600], 30), (A[:600], 100), (relative[:600], 100))
    assert panel.junctions() == []


def test_introns_are_no_partners_and_a_lone_strong_lookalike_is_one(panel):
    unspliced = A[:400] + INTRON + A[400:]
    panel.shear("unspliced", (unspliced, 40), (A, 100))
    panel.shear("fused", (B[:302] + "GTAAGT" + FOREIGN, 60))
    assert [row[:23] for row in panel.junctions()] == ["fused unknown_partner B"]
    assert sum(row.endswith("intron") for row in panel.junctions(all_candidates=True)) == 2


def test_a_fragment_that_folds_back_is_no_inversion(tmp_path):
    stem = A[392:400]
    gene = A[:470] + reverse_complement(stem) + A[478:]
    panel = Panel(tmp_path, A=gene)
    panel.shear("S", (gene, 100), (gene[:478] + reverse_complement(gene[:392]), 30))
    assert [row.split()[1::3] for row in panel.junctions(all_candidates=True)] == [
        ["inversion", "hairpin"]
    ]


def test_what_the_normal_has_is_inherited(panel):
    skipped = KINDS["splice A:400+ A:547+"]
    panel.shear("tumour", (B[:302] + A[700:], 40), (skipped, 50), (A, 50))
    panel.shear("blood", (skipped, 50), (A, 50), (B, 50))
    assert [row[:13] for row in panel.junctions(normal="blood")] == ["tumour fusion"]


def test_a_trace_of_another_samples_fusion_is_flagged(panel):
    panel.amplify("donor", (FUSION, 500))
    panel.amplify("next", (FUSION, 5), (A, 400))
    assert len(panel.junctions()) == 2
    assert [row["possible_contamination"] for row in panel.rows] == ["no", "yes"]


def test_the_order_of_reads_and_the_threads_change_nothing(panel):
    fragments = panel.pieces(*((molecule, 20) for molecule in KINDS.values()))
    fragments = [misread(panel, bases, 0.005) for bases in fragments]
    tables = []
    for threads, ordered in ((1, fragments), (2, fragments[::-1])):
        panel.write_pairs("S", ordered, 100)
        assert len(panel.junctions(threads=threads, all_candidates=True)) >= len(KINDS)
        tables.append(panel.table.read_text())
    assert tables[0] == tables[1]


def awkward_records(rng):
    """A reference of short records, splice forms, repeats of both strands, runs and N."""
    unit, gene = (
        dna(int(rng.integers(20, 120)), int(rng.integers(99))),
        dna(500, int(rng.integers(99))),
    )
    parts = [
        unit,
        reverse_complement(unit),
        "A" * 40,
        "CA" * 30,
        "N" * 9,
        gene[:150],
        gene[100:300],
    ]
    records = {"gene": gene, "form": gene[:200] + gene[300:]}
    for number in range(3):
        pieces = [*rng.choice(parts, rng.integers(1, 5)), dna(int(rng.integers(200)), number)]
        records[f"r{number}"] = "".join(rng.permutation(pieces))
    return records


@pytest.mark.parametrize("seed", range(int(os.environ.get("MICADO_FUZZ_ROUNDS", "6"))))
def test_any_pieces_of_an_awkward_reference_give_sound_rows(tmp_path, seed):
    rng = np.random.default_rng(seed)
    records = awkward_records(rng)
    panel, molecules = Panel(tmp_path, seed, **records), []
    for _ in range(8):
        pieces = []
        for bases in panel.turned(rng.choice([*records.values(), FOREIGN], rng.integers(2, 4))):
            start = rng.choice([0, rng.integers(len(bases))])
            pieces.append(bases[start : rng.choice([len(bases), start + rng.integers(1, 300)])])
        molecules.append(("".join(pieces), int(rng.integers(3, 20))))
    panel.shear("pairs", *molecules)
    panel.amplify("whole", *molecules, (records["gene"], 20))
    panel.junctions(all_candidates=True, kmer_size=int(rng.choice([11, 16, 25])))
    for row in panel.rows:
        assert 0 < int(row["reads"]) <= int(row["depth"])
        for side in "12":
            if contig := row[f"contig{side}"]:
                assert 1 <= int(row[f"position{side}"]) <= len(records[contig])
        if row["contig1"] and row["contig2"]:
            assert spelled(records, row) in row["sequence"]
